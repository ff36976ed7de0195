"""Score one agent against the perfect-foresight bound.

`agent` is named as in `mgrestore benchmark --help`.
The folder `out` gets results.json, episodes.csv, the table in Markdown and LaTeX, and two pictures.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from mgrestore_agents import Result, evaluate
from mgrestore_agents.benchmark.entry import Entry, split_learner, split_suffixes
from mgrestore_agents.benchmark.evaluation import single_row
from mgrestore_agents.benchmark.outputs import EVALUATION_FILES, RESULTS, read_results, save_evaluation
from mgrestore_agents.benchmark.runs import without_score_warnings
from mgrestore_agents.benchmark.standings import printable, score_table
from mgrestore_agents.files.out_folder import claimed
from mgrestore_agents.registry import AGENTS, LEARNERS
from mgrestore_cli import scoring


@dataclass
class Config(scoring.ScoringConfig):
    """The keys of conf/evaluate.yaml."""

    agent: str | None
    checkpoint: str | None
    microgrid: str | None
    controls: str | None


def register(overrides: Sequence[str]) -> None:
    """Here `agent` is a plain key, even if `train` has made it a config group earlier in this process."""
    ConfigStore.instance().repo.pop("agent", None)


def run(config: Config) -> None:
    """One evaluation."""
    result = _evaluate(config, progress=True)
    print(score_table([result]))
    energy = f"{result.served_kwh:,.0f} of {result.demand_kwh:,.0f} kWh served"
    print(f"In a mean episode: {energy}, and {result.fuel_used:,.0f} of fuel used.")
    shares = {family: share for family, share in result.to_dict()["violating_steps_by_family"].items() if share}
    if shares:
        print("Share of steps that break:", ", ".join(f"{family} {share:.2%}" for family, share in shares.items()))
    if result.diagnostics:
        own = ", ".join(f"{name} {value:.3g}" for name, value in result.diagnostics.items())
        print(printable(f"Means per episode: {own}"))
    print(f"Wrote {', '.join(EVALUATION_FILES)} to {config.out}")


def is_reusable(config: Config) -> bool:
    """Whether an earlier sitting has finished this run of a sweep. Raises a ValueError if it is stale."""
    return Path(config.out, EVALUATION_FILES[-1]).exists() and scoring.is_reusable(config, entries_of(config))


def job(config: Config) -> list[dict[str, Any]]:
    """One evaluation of a sweep."""
    if not is_reusable(config):
        scoring.score_anew(config, entries_of(config), _evaluate)
    return [read_results(Path(config.out, RESULTS))]


def _evaluate(config: Config, progress: bool = False) -> Result:
    with claimed(config.out, EVALUATION_FILES, config.overwrite) as folder, without_score_warnings():
        result = evaluate(_agent(config), progress=progress, **scoring.arguments(config))
        save_evaluation(result.to_dict() | {"checkpoint": config.checkpoint}, result, folder)
    return result


def entries_of(config: Config) -> list[Entry]:
    """The agent, unless it is left to the microgrid."""
    return [] if config.agent is None else single_row(_agent(config))


def _agent(config: Config) -> Any:
    if config.checkpoint is None:
        return config.agent
    name, _, _ = split_suffixes(config.agent or "")
    learner, _ = split_learner(f"{name}@{config.checkpoint}")
    if not learner or (learner in AGENTS and learner not in LEARNERS):
        raise ValueError(
            f"checkpoint= goes with agent={', '.join(LEARNERS)} or the module of your own learner; "
            "or name the checkpoint as agent=."
        )
    return {config.agent: f"{name}@{config.checkpoint}"}
