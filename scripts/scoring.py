"""What `evaluate` and `benchmark` share: the task that the keys stand for, and the rules of their sweeps."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_agents.benchmark.outputs import RESULTS
from mgrestore_agents.benchmark.sb3.files import usual_normalisers
from mgrestore_agents.benchmark.task import Task, make_task, tuning_split
from mgrestore_agents.checkpoints import CHECKPOINT_FILE, trained_task
from mgrestore_agents.user_code.fingerprint import Fingerprint, forget, is_recorded
from mgrestore_agents.user_code.loading import module_name
from mgrestore_env import __version__

_NOT_DECIDING = ("out", "overwrite", "workers", "drawn_episodes")


@dataclass
class ScoringConfig:
    """The keys that both commands have."""

    microgrid: Any
    controls: Any
    overrides: dict[str, Any]
    transfer: bool
    agent_args: dict[str, Any]
    wrappers: Any
    episodes: int | None
    seed: int
    split: str | None
    renewable_factor: float | None
    forecast_error: float | None
    noise: float
    damage: Any
    lookahead: int | None
    workers: int | None
    out: str
    overwrite: bool


def arguments(config: ScoringConfig) -> dict[str, Any]:
    """Those keys as `evaluate` and `run_benchmark` take them, without the output's."""
    keys = {name: getattr(config, name) for name in ScoringConfig.__annotations__ if name not in ("out", "overwrite")}
    options = {name: keys.pop(name) for name in ("renewable_factor", "forecast_error", "damage")}
    return keys | {"options": options, "split": config.split or "test"}


def tasks_of(config: Any, entries: Sequence[Entry]) -> list[Task]:
    """The episodes that would be played on each microgrid."""
    checkpoints = {entry.name: entry.stored for entry in entries if entry.stored}
    microgrids, overrides, lookahead = trained_task(checkpoints, config.microgrid, config.overrides, config.lookahead)
    episodes = (config.episodes, config.seed, None, config.split or "test")
    microgrids = microgrids if is_list(microgrids) else [microgrids]
    return [make_task(microgrid, *episodes, lookahead, None, overrides) for microgrid in microgrids]


def for_a_sweep(config: Any, entries: Sequence[Entry]) -> Any:
    """A sweep serves to choose, so unless a split is named it plays the validation split, where there is one."""
    splits = {tuning_split(task.microgrid, "test") for task in tasks_of(config, entries)}
    return replace(config, split=config.split or (splits.pop() if len(splits) == 1 else "test"))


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
    settings = {key: value for key, value in vars(config).items() if key not in _NOT_DECIDING}
    code = [*(entry.source for entry in entries if entry.kind in ("learner", "factory")), *_texts(config.wrappers)]
    named = [Path(os.path.expanduser(text)) for text in _texts(config.agent_args)]
    return Fingerprint.of(
        settings | {"mgrestore's version": __version__},
        [task.microgrid for task in tasks_of(config, entries)],
        [module_name(name).partition(":")[0] for name in code],
        [*(path for entry in entries for path in _weights(entry)), *filter(os.path.isfile, named)],
    )


def is_reusable(config: Any, entries: Sequence[Entry]) -> bool:
    """Whether the finished run in `config.out` is this very run. One that records nothing is scored again."""
    out = Path(config.out)
    if config.overwrite or not is_recorded(out):
        return False
    advice = "Add overwrite=true to score every run again, or choose another out=."
    _fingerprint(for_a_sweep(config, entries), entries).check(out, advice)
    return True


def score_anew(config: Any, entries: Sequence[Entry], score: Callable[[Any], object]) -> None:
    """Score one run of a sweep, and record what its results come from."""
    config = for_a_sweep(config, entries)
    out, fingerprint = Path(config.out), _fingerprint(config, entries)
    if (out / RESULTS).exists() and not is_recorded(out):
        print(f"Scoring {out} again, since it does not record what its results came from.", flush=True)
    forget(out)
    # By default the user's agents play in this process, where the files that they read are seen.
    score(replace(config, overwrite=True, workers=None))
    fingerprint.record(out, [RESULTS])


def _weights(entry: Entry) -> list[Path]:
    if entry.weights is None:
        return []
    if entry.kind == "model":
        return [entry.weights, *([entry.source] if entry.source else usual_normalisers(entry.weights))]
    return [entry.weights / CHECKPOINT_FILE if entry.weights.is_dir() else entry.weights]


def _texts(value: Any) -> list[str]:
    """The strings in a setting, however deep in its lists and mappings."""
    if isinstance(value, dict | list):
        return [text for item in (value.values() if isinstance(value, dict) else value) for text in _texts(item)]
    return [value] if isinstance(value, str) else []
