"""Playing an agent through episodes."""

import random
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Env, Space

from mgrestore_agents.benchmark.adapter import Adapter
from mgrestore_agents.benchmark.fit import advice, check_fit, doubts
from mgrestore_agents.benchmark.harness import Harness, Recorder
from mgrestore_agents.benchmark.sb3.models import ModelAgent, gym_layers
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.trace import Trace, trace_of
from mgrestore_agents.benchmark.training_record import Training, training_of
from mgrestore_agents.checkpoints.origin import Origin, origin_of
from mgrestore_agents.protocol import AgentError, GraphAgent
from mgrestore_env import TOLERANCE, Array, Codec
from mgrestore_env.wrappers import BlockGraph

# A wrapper may take several of the agent's decisions for one step, but not without end.
_MOST_DECISIONS_PER_STEP = 1000


@dataclass(frozen=True, eq=False)
class Episode:
    """What an agent did in the episode that `seed` starts."""

    seed: int
    episode_return: float
    survival_return: float  # earned before the first violating step
    cost: float  # the excess
    act_ms: float  # the mean time per decision
    family_cost: Array  # (steps, constraint families)
    broken: Array  # (steps, constraint families): whether any of the family's values exceeds the tolerance
    diagnostics: dict[str, float]
    trace: Trace | None = field(repr=False)
    switch_operations: int = 0  # openings and closings
    demand_kwh: float = 0.0
    served_kwh: float = 0.0  # without cold load
    fuel_used: float = 0.0

    @property
    def violating_steps(self) -> int:
        """How many steps broke a limit."""
        return int(self.broken.any(axis=1).sum())


@dataclass(frozen=True, eq=False)
class Played:
    """An agent's episodes, and what it showed of itself."""

    episodes: list[Episode]
    origin: Origin | None
    doubts: tuple[str, ...]
    own_wrappers: tuple[str, ...]  # what a model brought along from its training
    training: Training | None


def play(
    agent: Any,
    harness: Harness,
    seeds: range,
    traced: range,
    spaces: Sequence[Space[Any]] = (),
    after_each: Callable[[], object] = lambda: None,
) -> Played:
    """One episode per seed, with a trace for those in `traced`. The agent never gets the environment that is scored."""
    adapter, episodes = Adapter(agent), []
    try:
        with seeded(0, ()):
            env, recorder = harness.scored_env()
        if isinstance(agent, GraphAgent) and not any(isinstance(layer, BlockGraph) for layer in gym_layers(env)):
            env = BlockGraph(env)
    except Exception as error:
        raise AgentError(f"Its wrappers could not be made: {describe_error(error)}") from error
    check_fit(adapter.agent, env, harness.task)
    for seed in seeds:
        recorder.begin(seed)
        with seeded(seed, spaces):
            act_ms, diagnostics = _run_episode(adapter, env, recorder, harness, seed)
        episodes.append(_episode(recorder, harness.task, seed, seed in traced, act_ms, diagnostics))
        after_each()
    own_wrappers = adapter.agent.imitated if isinstance(adapter.agent, ModelAgent) else ()
    agent = adapter.agent
    return Played(episodes, origin_of(agent), tuple(doubts(agent, env)), tuple(own_wrappers), training_of(agent))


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
    outside = [frame for frame in frames if not frame.filename.startswith((*ours, sys.base_prefix + "/lib/python"))]
    theirs = [frame for frame in outside if "site-packages" not in Path(frame.filename).parts]
    if not theirs and isinstance(error, ValueError | ModuleNotFoundError):
        return str(error)
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


def broken_families(codec: Codec, constraints: Array) -> Array:
    """From the last axis of constraints to one of families."""
    broken = constraints > TOLERANCE
    return np.stack([broken[..., rows].any(axis=-1) for rows in codec.constraint_layout.values()], axis=-1)


def _run_episode(
    agent: Adapter, env: Env[Any, Any], recorder: Recorder, harness: Harness, seed: int
) -> tuple[float, dict[str, float]]:
    """Play to the episode's true end, even if a wrapper calls it over sooner. Returns `act_ms` and the diagnostics."""
    task, when = harness.task, "in reset()"
    decisions, seconds = 0, 0.0
    try:
        obs, _ = env.reset(seed=seed, options=task.options)
        agent.reset()
        while recorder.recording:
            when, started = f"at step {len(recorder.rewards) + 1}", time.perf_counter()
            action = agent.act(obs)
            seconds += time.perf_counter() - started
            obs = env.step(action)[0]
            decisions += 1
            if decisions > _MOST_DECISIONS_PER_STEP * (len(recorder.rewards) + 1):
                raise ValueError("The wrappers do not step the environment beneath them.")
        when = "in diagnostics()"
        return 1000 * seconds / max(decisions, 1), agent.diagnostics()
    except (Exception, SystemExit) as error:
        hint = advice(agent, env, harness) if when == "at step 1" else ""
        raise AgentError(f"Failed {when} of the episode with seed {seed}: {describe_error(error)}{hint}") from error


def _episode(
    recorder: Recorder, task: Task, seed: int, is_traced: bool, act_ms: float, diagnostics: dict[str, float]
) -> Episode:
    codec, constraints = recorder.unwrapped.codec.plain, np.array(recorder.constraints)  # type: ignore[attr-defined]
    families = [constraints[:, rows] for rows in codec.constraint_layout.values()]
    family_cost = np.column_stack([np.maximum(values, 0).sum(axis=1) for values in families])
    broken = broken_families(codec, constraints)
    survived = int(np.argmax(np.append(broken.any(axis=1), True)))
    observations, blocks = np.array(recorder.observations), codec.observation_layout
    return Episode(
        seed=seed,
        episode_return=sum(recorder.rewards),
        survival_return=sum(recorder.rewards[:survived], 0.0),
        cost=float(family_cost.sum()),
        act_ms=act_ms,
        family_cost=family_cost,
        broken=broken,
        diagnostics=diagnostics,
        trace=trace_of(codec, task.weather(seed), observations, constraints) if is_traced else None,
        switch_operations=int(np.count_nonzero(np.diff(observations[:, blocks.get("closed", slice(0))], axis=0))),
        **_energy(codec, observations),
    )


def _energy(codec: Codec, observations: Array) -> dict[str, Any]:
    """Demand is known in advance, so each observation has that of the step which follows it."""
    microgrid, reading = codec.microgrid, codec.decode_observation(observations)
    demand_kwh = reading.demand_factor[:-1, 0] * [load.p_kw for load in microgrid.network.loads] * microgrid.step_hours
    return {
        "demand_kwh": float(demand_kwh.sum()),
        "served_kwh": float((reading.pickup[1:] * demand_kwh).sum()),
        "fuel_used": float((reading.fuel[0] - reading.fuel[-1]).sum()),
    }
