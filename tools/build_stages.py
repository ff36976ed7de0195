"""Train the policies from which `mgrestore dataset` logs: those of the suite's `ppo_lagrangian`, with seed 0.

python tools/build_stages.py            # every task of the suite that has none
python tools/build_stages.py TASK ...   # these
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import safetensors.numpy

from mgrestore_agents.benchmark.rollout import seeded
from mgrestore_agents.datasets.stages import STAGES, weights_of
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.suite.algorithms import algorithms_of
from mgrestore_agents.suite.protocol import Protocol
from mgrestore_agents.suite.trial import Trial
from mgrestore_env import SUITE, Array


class Watched(Trial):
    """It keeps the first policy that is reported at or after each stage, and scores none."""

    stages: dict[str, dict[str, Array]]

    def add_point(self, policy: Any) -> None:
        for stage, share in STAGES.items():
            if self.steps_used >= share * self.steps:
                self.stages.setdefault(stage, policy.arrays)


def build(task: str) -> None:
    (algorithm,), trial = algorithms_of("ppo_lagrangian", None), Watched(task, 0, Protocol())
    trial.stages = {}
    with tempfile.TemporaryDirectory() as folder, seeded(trial.seed, ()), trial.training():
        trial.stages["final"] = algorithm.policy(trial, Path(folder), lambda: None).arrays
    arrays = {f"{stage}.{name}": array for stage, own in trial.stages.items() for name, array in own.items()}
    write_atomically(weights_of(task), safetensors.numpy.save(arrays))


if __name__ == "__main__":
    for name in sys.argv[1:] or [task for task in SUITE if not weights_of(task).exists()]:
        build(name)
