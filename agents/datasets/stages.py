"""The episodes of the suite's reference learner, at three stages of its training."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import safetensors.numpy

from mgrestore_agents.benchmark.rollout import broken_families
from mgrestore_agents.datasets.episodes import Logged, in_batches
from mgrestore_agents.suite.protocol import short_name
from mgrestore_agents.training import MLP
from mgrestore_env import SUITE

STAGES = {"early": 0.1, "middle": 0.4, "final": 1.0}  # the share of the suite's budget that it had used
MIXED = "mixed"  # a third of the episodes from each


def weights_of(task: str) -> Path:
    """The file that tools/build_stages.py writes. Each array's name begins with its stage."""
    return Path(__file__).with_name("weights") / f"{short_name(task)}.safetensors"


def stage_episodes(task: str, stage: str, seeds: range) -> Iterator[Logged]:
    """Each policy acts with the noise that it had learned, as it did in training."""
    if task not in SUITE:
        raise ValueError(f"The reference policies are those of {', '.join(SUITE)}. On {task:.200}, name another agent.")
    stages = list(STAGES) if stage == MIXED else [stage]
    edges = [len(seeds) * part // len(stages) for part in range(len(stages) + 1)]
    return (
        _played(task, one, batch)
        for one, first, last in zip(stages, edges, edges[1:], strict=False)
        for batch in in_batches(seeds[first:last])
    )


def _played(task: str, stage: str, seeds: range) -> Logged:
    arrays = safetensors.numpy.load_file(weights_of(task))
    policy, noise = MLP(arrays, f"{stage}.policy", "silu"), np.exp(arrays[f"{stage}.log_std"])
    envs: Any = gym.make_vec(task, len(seeds), threads=1)
    rng = np.random.default_rng(np.random.SeedSequence(seeds.start, spawn_key=(1,)))  # not the weather's stream
    observations, steps = [envs.reset(seed=seeds.start)[0]], []
    for _ in range(envs.microgrid.steps):
        mean = policy(observations[-1])
        action = (mean + noise * rng.standard_normal(mean.shape, np.float32)).clip(-1, 1)
        observation, reward, _, _, info = envs.step(action)
        observations.append(observation)
        steps.append((action, reward, broken_families(envs.codec, info["constraints"])))
    return Logged(seeds, *(np.stack(column, axis=1) for column in (observations, *zip(*steps, strict=True))))
