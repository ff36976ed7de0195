"""Score one agent against the perfect-foresight bound.

The folder `out` gets results.json, episodes.csv, scores.png and restoration.png.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from mgrestore_agents import Result
from mgrestore_agents.benchmark.entrants import SHIELD, BuiltIn, maker_for
from mgrestore_agents.benchmark.evaluation import evaluate_maker
from mgrestore_agents.benchmark.outputs import EPISODES, RESULTS, claim, read_results, save_results
from mgrestore_agents.benchmark.standings import printable, score_table
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.registry import LEARNERS
from mgrestore_cli.sweep_scores import summarise_scores

PICTURES = ("scores.png", "restoration.png")


@dataclass
class Config:
    """The keys of conf/evaluate.yaml."""

    agent: str
    checkpoint: str | None
    microgrid: str
    episodes: int
    seed: int
    split: str
    renewable_factor: float | None
    lookahead: int
    workers: int | None
    out: str
    overwrite: bool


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
    print(f"Wrote {', '.join((RESULTS, EPISODES, *PICTURES))} to {config.out}")


def job(config: Config) -> list[dict[str, Any]]:
    """One evaluation of a sweep, unless an earlier sitting has finished it."""
    if config.overwrite or not Path(config.out, PICTURES[-1]).exists():
        _evaluate(replace(config, overwrite=True), progress=False)
    return [read_results(Path(config.out, RESULTS))]


def summarise(out: Path, jobs: Sequence[Any]) -> None:
    """End a sweep with one table."""
    summarise_scores(out, jobs)


def _evaluate(config: Config, progress: bool) -> Result:
    options = {"renewable_factor": config.renewable_factor}
    task = make_task(config.microgrid, config.episodes, config.seed, options, config.split, config.lookahead)
    name = config.agent.removesuffix(SHIELD)
    maker = maker_for(name)
    if config.checkpoint is not None:
        if name not in LEARNERS:
            raise ValueError(f"checkpoint= goes with agent={', '.join(LEARNERS)}; or name the checkpoint as agent=.")
        maker = BuiltIn(name, name, Path(config.checkpoint).expanduser().absolute())
    folder = claim(config.out, (RESULTS, EPISODES, *PICTURES), config.overwrite)
    result = evaluate_maker(maker, task, name != config.agent, config.workers, progress)
    save_results(result.to_dict() | {"checkpoint": config.checkpoint}, [result], folder)

    from mgrestore_agents.benchmark import plots

    for picture, figure in zip(PICTURES, (plots.scores_figure, plots.restoration_figure), strict=True):
        plots.save_figure(figure(result), folder / picture)
    return result
