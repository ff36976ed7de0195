"""All the episodes of a task, in parallel: their bounds, and an agent's play."""

import hashlib
import sys
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext
from functools import partial
from pickle import PicklingError
from typing import Any

from gymnasium import Space
from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.bound import Bound, episode_bound
from mgrestore_agents.benchmark.entrants import BuiltIn, Factory, Instance, Maker
from mgrestore_agents.benchmark.parallel import progress_bar, spread
from mgrestore_agents.benchmark.rollout import Episode, describe_error, play, seeded
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.protocol import AgentError
from mgrestore_env import Codec

_BLOCKS = 12


def run_bounds(task: Task, workers: int | None, progress: bool) -> list[Bound]:
    """Each episode's `Bound`. Episodes with the same weather share one."""
    keys, jobs = [], {}
    for seed in task.seeds:
        weather = task.weather(seed)
        keys.append(hashlib.sha256(weather.available_kw.tobytes() + weather.demand_factor.tobytes()).digest())
        jobs[keys[-1]] = partial(episode_bound, task.microgrid, weather)
    bounds = {}
    with progress_bar(f"bound on {task.microgrid.name}", len(jobs), progress) as bar:
        # Most are cache hits, which no number of workers makes quicker.
        for key, bound in zip(jobs, spread(list(jobs.values()), workers, patient=True), strict=True):
            bounds[key] = bound
            bar.update()
    return [bounds[key] for key in keys]


def run_agent(maker: Maker, task: Task, shield: bool, traced: range, workers: int | None, bar: Any) -> list[Episode]:
    """An agent's episodes, or an AgentError for the first that fails."""
    episodes: list[Episode] = []
    if isinstance(maker, Instance):
        _check_fit(maker.agent, task)
        for episode in play(maker.agent, task, task.seeds, shield, traced):
            episodes.append(episode)
            bar.update()
        return episodes
    jobs = [partial(_play_block, maker, task, seeds, shield, traced) for seeds in _blocks(task.seeds)]
    try:
        for block in spread(jobs, workers, patient=workers is None):
            if isinstance(block, AgentError):
                raise block
            episodes += block
            bar.update(len(block))
    except BrokenExecutor as error:
        raise AgentError(f"Its worker process died: {' '.join(str(error).split())}") from error
    except PicklingError as error:
        raise AgentError("It cannot be pickled for a worker; name it as module:factory, or use workers=1.") from error
    return episodes


def _blocks(seeds: range) -> list[range]:
    """Each block gets a new agent, and the cuts ignore the workers, so not even an agent with a memory can tell."""
    size = max(2, -(-(len(seeds) - 2) // _BLOCKS))
    # Two single episodes come first, to show cheaply whether the agent is slow.
    blocks = [seeds[:1], seeds[1:2], *(seeds[start : start + size] for start in range(2, len(seeds), size))]
    return [block for block in blocks if block]


def _play_block(
    maker: BuiltIn | Factory, task: Task, seeds: range, shield: bool, traced: range
) -> list[Episode] | AgentError:
    """A failure is returned, so that the one reported is the first in order and not the first in time."""
    with maker.at_home() if isinstance(maker, Factory) else nullcontext():
        try:
            agent, spaces = _make(maker, task)
            with threadpool_limits(1):
                return list(play(agent, task, seeds, shield, traced, spaces))
        except AgentError as error:
            return error


def _make(maker: BuiltIn | Factory, task: Task) -> tuple[Any, list[Space[Any]]]:
    """The agent, and the spaces from which it may sample."""
    try:
        if not isinstance(maker, Factory):
            return maker(task.codec()), []
        make, env = maker.resolve(), task.practice_env()
        # Every block must get the same agent, even if its weights are drawn at random. A factory that imports torch
        # itself has drawn them before torch could be seeded, and is asked again.
        for _ in range(2):
            had_torch = "torch" in sys.modules
            with seeded(0, [env.action_space]):
                agent = make(env)
            if had_torch or "torch" not in sys.modules:
                break
        return agent, [env.action_space]
    except (Exception, SystemExit) as error:
        raise AgentError(f"Could not be made: {describe_error(error)}") from error


def _check_fit(agent: Any, task: Task) -> None:
    """A microgrid and its storm twin have the same spaces, so nothing else would notice the mix-up."""
    codec = getattr(agent, "codec", None)
    if not isinstance(codec, Codec):
        return
    if codec.microgrid.identity != task.microgrid.identity:
        raise AgentError(f"The agent was made for {codec.microgrid.name}, not {task.microgrid.name}.")
    if codec.lookahead != task.lookahead:
        raise AgentError(f"The agent was made with lookahead={codec.lookahead}, not {task.lookahead}.")
