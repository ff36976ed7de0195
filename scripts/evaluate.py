"""Score one agent against the perfect-foresight bound.

`agent` is named as in `mgrestore benchmark --help`.
The folder `out` gets results.json, episodes.csv, the table in Markdown and LaTeX, and two pictures.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from mgrestore_agents import Result
from mgrestore_agents.benchmark.entrants import Named, split_learner
from mgrestore_agents.benchmark.entry import Entry, equipped
from mgrestore_agents.benchmark.evaluation import evaluate_entry, single_entry
from mgrestore_agents.benchmark.lineup import default_agents, split_suffixes
from mgrestore_agents.benchmark.outputs import EVALUATION_FILES, RESULTS, read_results, save_evaluation
from mgrestore_agents.benchmark.runs import without_score_warnings
from mgrestore_agents.benchmark.standings import printable, score_table
from mgrestore_agents.benchmark.task import Task, make_task, named_level
from mgrestore_agents.out_folder import claimed
from mgrestore_agents.registry import AGENTS, LEARNERS
from mgrestore_cli import scoring
from mgrestore_cli.sweep_scores import summarise_scores


@dataclass
class Config:
    """The keys of conf/evaluate.yaml."""

    agent: str | None
    checkpoint: str | None
    microgrid: str | None
    episodes: int | None
    seed: int
    split: str
    renewable_factor: float | None
    lookahead: int | None
    workers: int | None
    out: str
    overwrite: bool
    controls: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    wrappers: Any = None
    agent_args: dict[str, Any] = field(default_factory=dict)
    transfer: bool = False
    damage: Any = None


def register(overrides: Sequence[str]) -> None:
    """Here `agent` is a plain key, even if `train` has made it a config group earlier in this process."""
    ConfigStore.instance().repo.pop("agent", None)


def run(config: Config) -> None:
    """One evaluation."""
    result = _evaluate(config, progress=True)
    print(score_table([result]))
    shares = {family: share for family, share in result.to_dict()["violating_steps_by_family"].items() if share}
    if shares:
        print("Share of steps that break:", ", ".join(f"{family} {share:.2%}" for family, share in shares.items()))
    if result.diagnostics:
        own = ", ".join(f"{name} {value:.3g}" for name, value in result.diagnostics.items())
        print(printable(f"Means per episode: {own}"))
    print(f"Wrote {', '.join(EVALUATION_FILES)} to {config.out}")


def tasks(config: Config) -> list[Task]:
    """The episodes that one run of a sweep would play."""
    return scoring.tasks_of(config, _entries(config))


def is_reusable(config: Config) -> bool:
    """Whether an earlier sitting has finished this run of a sweep. Raises a ValueError if it is stale."""
    return Path(config.out, EVALUATION_FILES[-1]).exists() and scoring.is_reusable(config, _entries(config))


def job(config: Config) -> list[dict[str, Any]]:
    """One evaluation of a sweep."""
    if not is_reusable(config):
        scoring.score_anew(config, _entries(config), _evaluate)
    return [read_results(Path(config.out, RESULTS))]


def summarise(out: Path, jobs: Sequence[Any]) -> None:
    """End a sweep with one table."""
    summarise_scores(out, jobs)


def _evaluate(config: Config, progress: bool = False) -> Result:
    entries = _entries(config)
    played: Any = scoring.completed(config, entries)
    options = {"renewable_factor": config.renewable_factor, "damage": config.damage}
    episodes = (config.episodes, config.seed, options, config.split)
    task = make_task(played.microgrid, *episodes, played.lookahead, config.controls, played.overrides)
    entries = entries or [_entry(default_agents(task.microgrid)[0], config.checkpoint)]
    (entry,) = equipped(entries, config.wrappers, config.agent_args, config.transfer)
    with claimed(config.out, EVALUATION_FILES, config.overwrite) as folder, without_score_warnings():
        result = evaluate_entry(entry, task, named_level(played.microgrid, config.controls), config.workers, progress)
        save_evaluation(result.to_dict() | {"checkpoint": config.checkpoint}, result, folder)
    return result


def _entries(config: Config) -> list[Entry]:
    """The agent, unless it is left to the microgrid."""
    return [] if config.agent is None else [_entry(config.agent, config.checkpoint)]


def _entry(agent: str, checkpoint: str | None) -> Entry:
    if checkpoint is None:
        return single_entry(agent)
    name, shield, controls = split_suffixes(agent)
    learner, _ = split_learner(f"{name}@{checkpoint}")
    if not learner or (learner in AGENTS and learner not in LEARNERS):
        raise ValueError(
            f"checkpoint= goes with agent={', '.join(LEARNERS)} or the module of your own learner; "
            "or name the checkpoint as agent=."
        )
    maker = Named(name, learner, Path(os.path.expanduser(checkpoint)).absolute())
    return Entry(agent, (maker,), shield, controls)
