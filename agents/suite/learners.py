"""Training a learner's module within a trial."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.pools import GENERATED, Pool
from mgrestore_agents.checkpoints import CHECKPOINT_FILE
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.suite.protocol import HELD_OUT, level_of
from mgrestore_agents.suite.trial import Trial
from mgrestore_agents.training.folder import CURVES_FILE
from mgrestore_agents.training.learners import fits_any_microgrid, learner
from mgrestore_agents.training.run import Run
from mgrestore_agents.training.runner import call_learner, repeatable
from mgrestore_agents.training.setup import Setup, prepare
from mgrestore_env import Array, Codec


def setup_of(name: str, task: str, settings: Mapping[str, Any], steps: int) -> Setup:
    """The learner on this task. A field `steps` of its `Config` is the budget, unless the settings give it."""
    kind = learner(name).Config
    names = [field.name for field in fields(kind) if field.init]
    if unknown := [key for key in settings if key not in names]:
        raise ValueError(f"{name} has no setting {unknown[0]!r:.80}. Its settings are {', '.join(names)}.")
    config = kind(**({"steps": steps} if "steps" in names else {}) | dict(settings))
    return prepare(name, config, GENERATED if task == HELD_OUT else task, None, level_of(task), DEFAULT_LOOKAHEAD)


def trained(setup: Setup, trial: Trial, folder: Path, before_saving: Callable[[], None]) -> Any:
    """The learner's policy. Its checkpoint, its own curves and its state for a resume go to `folder`."""
    with repeatable(trial.seed, threads=1):
        run = _TrialRun(setup, trial, folder, before_saving)
        try:
            call_learner(setup, run)
        finally:
            run.curves.close()
        run.curves.save(folder / CURVES_FILE)
        return setup.module.make(run.codec, folder / CHECKPOINT_FILE)


class _TrialRun(Run):
    """Its codec has only the training weather, its scores are the trial's, and its loops end with the budget."""

    def __init__(self, setup: Setup, trial: Trial, folder: Path, before_saving: Callable[[], None]) -> None:
        codec = Codec(trial.microgrid, DEFAULT_LOOKAHEAD, trial.controls)
        how: dict[str, Any] = {"progress": False, "workers": 1, "source": trial.task, "before_saving": before_saving}
        how["any_microgrid"] = fits_any_microgrid(setup.module)
        if isinstance(trial.microgrids, Pool):
            how |= {"pool": trial.microgrids, "source": None}
        super().__init__(folder, setup.name, codec, setup.config, trial.seed, **how)
        self._trial = trial

    def loop(self, name: str, total: int, /, **state: Any) -> Iterator[int]:
        trial, last_turn = self._trial, {"steps": 0}
        for turn in super().loop(name, total, **state, **{"run.trial": trial, "run.last_turn": last_turn}):
            before = trial.steps_used
            if before + last_turn["steps"] > trial.steps:
                return
            yield turn
            last_turn["steps"] = trial.steps_used - before

    @property
    def scores_due(self) -> bool:
        return self._trial.report_due

    def log_scores(self, step: int, agent: Any) -> None:
        self._trial.report(agent)

    def save(self, arrays: Mapping[str, Array], steps: int | None = None) -> None:
        if steps is not None and steps > self._trial.steps_used == 0:  # it has played in other processes
            self._trial.declare(steps)
        super().save(arrays, self._trial.steps_used + self._trial.declared_steps)
