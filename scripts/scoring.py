"""What `evaluate` and `benchmark` share: the task that the keys stand for, and the rules of their sweeps."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, TypeVar

from mgrestore_agents.benchmark.entrants import Factory, Maker, Named, SavedModel
from mgrestore_agents.benchmark.entry import Entry, checkpoints_of
from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_agents.benchmark.outputs import RESULTS
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.checkpoints import CHECKPOINT_FILE, trained_task
from mgrestore_agents.fingerprint import Fingerprint, forget, is_recorded
from mgrestore_agents.sb3.files import usual_normalisers
from mgrestore_agents.user_code import dotted
from mgrestore_env import __version__

ScoringConfig = TypeVar("ScoringConfig", bound=Any)

_NOT_DECIDING = ("out", "overwrite", "workers")


def completed(config: ScoringConfig, entries: Sequence[Entry]) -> ScoringConfig:
    """With the microgrid, the overrides and the look-ahead of the checkpoints, where the user gave none."""
    paths = checkpoints_of(entries)
    return replace(config, **trained_task(paths, config.microgrid, config.overrides, config.lookahead)._asdict())


def tasks_of(config: Any, entries: Sequence[Entry]) -> list[Task]:
    """The episodes that would be played on each microgrid."""
    config = completed(config, entries)
    episodes = (config.episodes, config.seed, None, getattr(config, "split", "test"))
    microgrids = config.microgrid if is_list(config.microgrid) else [config.microgrid]
    return [make_task(one, *episodes, config.lookahead, None, config.overrides) for one in microgrids]


def refuse_overlap(tasks: Sequence[Task]) -> None:
    """Runs with different seeds look like independent repeats, so they may share no episode."""
    runs = {(task.microgrid.name, task.split, task.seeds.start, task.seeds.stop) for task in tasks}
    for (*place, seed, stop), (*other_place, later_seed, later_stop) in combinations(sorted(runs), 2):
        if place == other_place and seed < later_seed < stop:
            seeds = {task.seeds.start for task in tasks}
            step = max(len(task.seeds) for task in tasks)
            apart = ",".join(str(min(seeds) + number * step) for number in range(len(seeds)))
            raise ValueError(
                f"The runs with seed={seed} and seed={later_seed} would share {min(stop, later_stop) - later_seed} of "
                f"{stop - seed} episodes, since episode i has the seed seed + i. For runs that share none, sweep "
                f"seed={apart}."
            )


def _fingerprint(config: Any, entries: Sequence[Entry]) -> Fingerprint:
    """All that decides the scores."""
    config = completed(config, entries)
    settings = {key: value for key, value in vars(config).items() if key not in _NOT_DECIDING}
    makers = [maker for entry in entries for maker in entry.makers]
    code = [*(name for maker in makers if (name := _code(maker))), *_texts(config.wrappers)]
    arguments = [Path(os.path.expanduser(text)) for text in _texts(config.agent_args)]
    return Fingerprint.of(
        settings | {"mgrestore's version": __version__},
        [task.microgrid for task in tasks_of(config, entries)],
        [dotted(name).partition(":")[0] for name in code],
        [*(path for maker in makers for path in _weights(maker)), *filter(os.path.isfile, arguments)],
    )


def is_reusable(config: Any, entries: Sequence[Entry]) -> bool:
    """Whether the finished run in `config.out` is this very run. One that records nothing is scored again."""
    out = Path(config.out)
    if config.overwrite or not is_recorded(out):
        return False
    advice = "Add overwrite=true to score every run again, or choose another out=."
    _fingerprint(config, entries).check(out, advice)
    return True


def score_anew(config: Any, entries: Sequence[Entry], score: Callable[[Any], object]) -> None:
    """Score one run of a sweep, and record what its results come from."""
    out, fingerprint = Path(config.out), _fingerprint(config, entries)
    if (out / RESULTS).exists() and not is_recorded(out):
        print(f"Scoring {out} again, since it does not record what its results came from.", flush=True)
    forget(out)
    # Left to choose, a run starts in this process, where the files that its agent reads are seen. The sweep has
    # already limited its cores to `workers`.
    score(replace(config, overwrite=True, workers=None))
    fingerprint.record(out, [RESULTS])


def _code(maker: Maker) -> str | None:
    if isinstance(maker, Factory):
        return str(maker.make)
    return maker.name if isinstance(maker, Named) and not maker.built_in else None


def _weights(maker: Maker) -> list[Path]:
    paths = [value for value in vars(maker).values() if isinstance(value, Path)]
    if isinstance(maker, SavedModel) and maker.normaliser is None:
        paths += filter(os.path.isfile, usual_normalisers(maker.path))
    return [path / CHECKPOINT_FILE if path.is_dir() else path for path in paths]


def _texts(value: Any) -> list[str]:
    """The strings in a setting, however deep in its lists and mappings."""
    if isinstance(value, dict | list):
        return [text for item in (value.values() if isinstance(value, dict) else value) for text in _texts(item)]
    return [value] if isinstance(value, str) else []
