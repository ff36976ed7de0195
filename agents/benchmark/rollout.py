"""Playing an agent through episodes."""

import random
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space

from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.trace import Trace, trace_of
from mgrestore_agents.protocol import Adapter, AgentError
from mgrestore_env import TOLERANCE, Array, MicrogridEnv
from mgrestore_env.wrappers import Shield


@dataclass(frozen=True, eq=False)
class Episode:
    """What an agent did in the episode that `seed` starts."""

    seed: int
    episode_return: float
    cost: float
    act_seconds: float
    family_cost: Array  # (steps, constraint families)
    broken: Array  # (steps, constraint families): whether any of the family's values exceeds the tolerance
    diagnostics: dict[str, float]
    trace: Trace | None = field(repr=False)

    @property
    def violating_steps(self) -> int:
        """How many steps broke a limit."""
        return int(self.broken.any(axis=1).sum())

    @property
    def act_ms(self) -> float:
        """The mean time per decision."""
        return 1000 * self.act_seconds / len(self.broken)


def play(
    agent: Any, task: Task, seeds: range, shield: bool, traced: range, spaces: Sequence[Space[Any]] = ()
) -> Iterator[Episode]:
    """One episode per seed, with a trace for those in `traced`. The agent never gets the environment that is scored."""
    adapter, env = Adapter(agent), MicrogridEnv(task.microgrid, task.lookahead, task.split)
    scored = Shield(env) if shield else env
    for seed in seeds:
        with seeded(seed, spaces):
            episode = _episode(adapter, scored, task, seed, seed in traced)
        yield episode


@contextmanager
def seeded(seed: int, spaces: Sequence[Space[Any]]) -> Iterator[None]:
    """Seed the generators that an agent may draw from, so that its luck is the episode's and not the worker's."""
    torch = sys.modules.get("torch")
    before = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()  # noqa: NPY002
    # A stream of its own: draws from the episode's would foretell its weather.
    scrambled = int(np.random.SeedSequence(seed, spawn_key=(1,)).generate_state(1)[0])
    random.seed(scrambled)
    np.random.seed(scrambled)  # noqa: NPY002
    for space in spaces:
        space.seed(scrambled)
    if torch:
        torch.default_generator.manual_seed(scrambled)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002
        if torch:
            torch.set_rng_state(before[2])


def describe_error(error: BaseException) -> str:
    """An exception in a line, with the last place in the user's own code that it passed through."""
    ours = (str(Path(__file__).parents[1]), str(Path(sys.modules["mgrestore_env"].__path__[0])), sys.prefix, "<")
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((*ours, sys.base_prefix + "/lib/python"))]
    if not theirs and isinstance(error, ValueError | ModuleNotFoundError):
        return str(error)
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


def _episode(agent: Adapter, env: Any, task: Task, seed: int, traced: bool) -> Episode:
    codec, steps = env.unwrapped.codec, task.microgrid.steps
    obs, info = env.reset(seed=seed, options=task.options)
    observations, constraints = np.empty((steps, len(obs)), np.float32), np.empty((steps, len(info["constraints"])))
    earned, cost, seconds, when = 0.0, 0.0, 0.0, "in reset()"
    try:
        agent.reset()
        for step in range(steps):
            when, started = f"at step {step + 1}", time.perf_counter()
            action = agent.act(obs)
            seconds += time.perf_counter() - started
            obs, reward, _, _, info = env.step(action)
            observations[step], constraints[step] = obs, info["constraints"]
            earned, cost = earned + float(reward), cost + float(info["cost"])
        when = "in diagnostics()"
        diagnostics = agent.diagnostics()
    except (Exception, SystemExit) as error:
        raise AgentError(f"Failed {when} of the episode with seed {seed}: {describe_error(error)}") from error
    families = [constraints[:, rows] for rows in codec.constraint_layout.values()]
    return Episode(
        seed=seed,
        episode_return=earned,
        cost=cost,
        act_seconds=seconds,
        family_cost=np.column_stack([np.maximum(values, 0).sum(axis=1) for values in families]),
        broken=np.column_stack([(values > TOLERANCE).any(axis=1) for values in families]),
        diagnostics=diagnostics,
        trace=trace_of(codec, task.weather(seed), observations, constraints) if traced else None,
    )
