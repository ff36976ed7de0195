"""An entry's episodes, in parallel, and its result."""

import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pickle import PicklingError
from typing import Any

from gymnasium import Space
from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.entrants import Factory, Instance, Maker, Named, SavedModel
from mgrestore_agents.benchmark.entry import Entry, wrapper_names
from mgrestore_agents.benchmark.episode_bounds import LazyBound
from mgrestore_agents.benchmark.fit import trained_share, transfer_note, weather_doubts
from mgrestore_agents.benchmark.harness import Harness
from mgrestore_agents.benchmark.parallel import progress_bar, spread
from mgrestore_agents.benchmark.rollout import Played, describe_error, play, seeded
from mgrestore_agents.benchmark.scores import Result, score
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.task import Task, as_json
from mgrestore_agents.protocol import AgentError
from mgrestore_agents.sb3.files import load_model
from mgrestore_agents.user_code import working_in

_BLOCKS = 12


class ScoreWarning(UserWarning):
    """A score may not be what it seems. The same sentence is in the result's `caveats`."""


@contextmanager
def without_score_warnings() -> Iterator[None]:
    """For a caller that prints the caveats itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScoreWarning)
        yield


def run_entry(entry: Entry, task: Task, traced: range, workers: int | None, progress: bool) -> dict[str, Played]:
    """Each training seed's episodes. One that fails fails the entry: the mean of its survivors would flatter it."""
    harness = Harness(task, entry.shield, entry.wrappers)
    makers = entry.makers_on(task.microgrid)
    runs = {}
    title = printable(f"{entry.label} on {task.microgrid.name}")
    with progress_bar(title, len(makers) * len(task.seeds), progress) as bar:
        for label, maker in makers.items():
            try:
                runs[label] = _run_agent(maker, harness, traced, workers, bar)
            except AgentError as error:
                if len(makers) == 1:
                    raise
                raise AgentError(f"{label}: {error}") from error
    return runs


def result_of(entry: Entry, task: Task, bounds: list[LazyBound], runs: dict[str, Played]) -> Result:
    """The scores with their caveats. Those that the user may not expect are also raised as warnings."""
    shares: list[float | None] = []
    doubts: list[str] = []
    transfers: list[str] = []
    for played in runs.values():
        shares.append(trained_share(played.origin, task))
        doubts += [*played.doubts, *weather_doubts(played.origin, shares[-1], task)]
        transfers += transfer_note(played.origin, task)
    for doubt in dict.fromkeys(doubts):
        warnings.warn(printable(f"{entry.label}: {doubt}"), ScoreWarning, stacklevel=4)
    episodes = {label: played.episodes for label, played in runs.items()}
    own_wrappers = dict.fromkeys(name for played in runs.values() for name in played.own_wrappers)
    known = [share for share in shares if share is not None]
    result = score(entry.label, task, [bound.value for bound in bounds], episodes)
    return replace(
        result,
        trained_on=max(known) if any(known) or len(known) == len(shares) else None,
        caveats=tuple(dict.fromkeys([*result.caveats, *doubts, *transfers])),
        agent_args=as_json(entry.arguments),
        wrappers=(*wrapper_names(entry), *own_wrappers),
        training_runs=tuple(played.training for played in runs.values() if played.training),
    )


def _run_agent(maker: Maker, harness: Harness, traced: range, workers: int | None, bar: Any) -> Played:
    """An agent's episodes, or an AgentError for the first that fails."""
    seeds = harness.task.seeds
    if isinstance(maker, Instance):
        return play(maker.agent, harness, seeds, traced, after_each=bar.update)
    jobs = [partial(_play_block, maker, harness, block, traced) for block in _blocks(seeds)]
    blocks = []
    try:
        for block in spread(jobs, workers, patient=workers is None):
            if isinstance(block, AgentError):
                raise block
            blocks.append(block)
            bar.update(len(block.episodes))
    except BrokenExecutor as error:
        raise AgentError(f"Its worker process died: {' '.join(str(error).split())}") from error
    except PicklingError as error:
        raise AgentError("It cannot be pickled for a worker; name it as module:factory, or use workers=1.") from error
    return replace(blocks[0], episodes=[episode for block in blocks for episode in block.episodes])


def _blocks(seeds: range) -> list[range]:
    """Each block gets a new agent, and the cuts ignore the workers, so not even an agent with a memory can tell."""
    size = max(2, -(-(len(seeds) - 2) // _BLOCKS))
    # Two single episodes come first, to show cheaply whether the agent is slow.
    blocks = [seeds[:1], seeds[1:2], *(seeds[start : start + size] for start in range(2, len(seeds), size))]
    return [block for block in blocks if block]


def _play_block(
    maker: Named | Factory | SavedModel, harness: Harness, seeds: range, traced: range
) -> Played | AgentError:
    """A failure is returned, so that the one reported is the first in order and not the first in time."""
    with nullcontext() if isinstance(maker, Named) and maker.built_in else working_in(maker.folder):
        try:
            agent, spaces = _make(maker, harness)
            with threadpool_limits(1):
                return play(agent, harness, seeds, traced, spaces)
        except AgentError as error:
            return error


def _make(maker: Named | Factory | SavedModel, harness: Harness) -> tuple[Any, list[Space[Any]]]:
    """The agent, and the spaces from which it may sample."""
    try:
        if isinstance(maker, Named):
            with seeded(0, ()):
                return maker.make(harness.task.codec()), []
        if isinstance(maker, SavedModel):
            with seeded(0, ()):  # loading a model seeds the global generators
                return load_model(maker.path, maker.normaliser), []
        make, env = maker.resolve(), harness.practice_env()
        # Every block must get the same agent, even if its weights are drawn at random. A factory that imports torch
        # itself has drawn them before torch could be seeded, and is asked again.
        for _ in range(2):
            had_torch = "torch" in sys.modules
            with seeded(0, [env.action_space]):
                agent = make(env, **maker.arguments)
            if had_torch or "torch" not in sys.modules:
                break
        return agent, [env.action_space]
    except (Exception, SystemExit) as error:
        raise AgentError(f"Could not be made: {describe_error(error)}") from error
