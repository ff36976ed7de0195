"""An entry's episodes, in parallel, and its result."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pickle import PicklingError
from typing import Any

from gymnasium import Space
from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.entry import Entry, name_of
from mgrestore_agents.benchmark.episode_bounds import LazyBound
from mgrestore_agents.benchmark.fit import trained_share, transfer_note, weather_doubts
from mgrestore_agents.benchmark.harness import Harness, Wrap
from mgrestore_agents.benchmark.lineup import Row, playing_on
from mgrestore_agents.benchmark.parallel import FEWEST_SHARED, progress_bar, spread
from mgrestore_agents.benchmark.rollout import Episode, Played, describe_error, play, seeded
from mgrestore_agents.benchmark.scores import Result, score
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.files.settings import as_json
from mgrestore_agents.protocol import AgentError
from mgrestore_agents.registry import OPTIMISERS, SWITCHES_ONLY
from mgrestore_agents.user_code.loading import working_in

_BLOCKS = 12


class ScoreWarning(UserWarning):
    """A score may not be what it seems. The same sentence is in the result's `caveats`."""


@contextmanager
def without_score_warnings() -> Iterator[None]:
    """For a caller that prints the caveats itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScoreWarning)
        yield


def run_row(row: Row, task: Task, traced: range, workers: int | None, progress: bool) -> dict[str, Played]:
    """Each training seed's episodes. One that fails fails the row: the mean of its survivors would flatter it."""
    entries, runs = playing_on(task.microgrid, row), {}
    title = printable(f"{row[0].label} on {task.microgrid.name}")
    with progress_bar(title, len(entries) * len(task.seeds), progress) as bar:
        for name, entry in entries.items():
            try:
                runs[name] = _run_agent(Harness(task, entry), traced, workers, bar)
            except AgentError as error:
                if len(entries) == 1:
                    raise
                raise AgentError(f"{name}: {error}") from error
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
        wrappers=(*map(name_of, entry.wrappers), *own_wrappers),
        training_runs=tuple(played.training for played in runs.values() if played.training),
    )


def _run_agent(harness: Harness, traced: range, workers: int | None, bar: Any) -> Played:
    """An agent's episodes, or an AgentError for the first that fails."""
    entry, seeds = harness.entry, harness.task.seeds
    if entry.kind == "instance":  # a copy for a worker might not be possible, or not be wanted
        return play(entry.source, harness, seeds, traced, after_each=bar.update)
    # Each block gets a new agent, and the cuts ignore the workers, so not even an agent with a memory can tell.
    size = math.ceil(len(seeds) / _BLOCKS)
    jobs = [partial(_play_block, harness, seeds[at : at + size], traced) for at in range(0, len(seeds), size)]
    is_slow = entry.source in (*OPTIMISERS, *SWITCHES_ONLY) and len(seeds) >= FEWEST_SHARED
    blocks = []
    try:
        for block in spread(jobs, workers or (-1 if is_slow else 1)):
            if isinstance(block, AgentError):
                raise block
            blocks.append(block)
            bar.update(len(block.episodes))
    except BrokenExecutor as error:
        raise AgentError(f"Its worker process died: {' '.join(str(error).split())}") from error
    except PicklingError as error:
        raise AgentError("It cannot be pickled for a worker; name it as module:factory, or use workers=1.") from error
    return replace(blocks[0], episodes=[episode for block in blocks for episode in block.episodes])


def _play_block(harness: Harness, seeds: range, traced: range) -> Played | AgentError:
    """A failure is returned, so that the one reported is the first in order and not the first in time."""
    with working_in(harness.entry.folder):
        try:
            agent, spaces = _make(harness)
            with threadpool_limits(1):
                return play(agent, harness, seeds, traced, spaces)
        except AgentError as error:
            return error


def watched(entry: Entry, task: Task, watch: Wrap) -> Callable[[range], list[Episode]]:
    """A function that plays the episodes of some seeds in this process, with `watch` around the environment."""
    with working_in(entry.folder):
        agent, spaces = (entry.source, []) if entry.kind == "instance" else _make(Harness(task, entry))
    harness = Harness(task, replace(entry, wrappers=(watch,)))

    def play_seeds(seeds: range) -> list[Episode]:
        with working_in(entry.folder), threadpool_limits(1):
            return play(agent, harness, seeds, range(0), spaces).episodes

    return play_seeds


def _make(harness: Harness) -> tuple[Any, list[Space[Any]]]:
    """The agent, and the spaces from which it may sample."""
    try:
        env = harness.practice_env() if harness.entry.kind == "factory" else None
        spaces = [] if env is None else [env.action_space]
        # Every block must get the same agent, even if its weights are drawn at random. A factory that imports torch
        # itself has drawn them before torch could be seeded, and is asked again.
        for _ in range(2):
            had_torch = "torch" in sys.modules
            with seeded(0, spaces):
                agent = harness.entry.make(harness.task.codec(), env)
            if had_torch or "torch" not in sys.modules:
                break
        return agent, spaces
    except (Exception, SystemExit) as error:
        raise AgentError(f"Could not be made: {describe_error(error)}") from error
