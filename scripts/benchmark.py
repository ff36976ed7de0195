"""Compare agents on the same episodes. The folder `out` gets report.html, results.json and tables.

    mgrestore benchmark agents=[mpc,apg,my_pkg.policies:make] microgrid=[ieee36,ieee36-storm]

Each of `agents` is one of:

    mpc                    built in; `mgrestore list` names them all
    runs/0                 a checkpoint, or the folder of a training run; runs/* names several
    my_learner@runs/0      the same, trained by a module of yours
    ppo.zip                a Stable-Baselines3 model; ppo.zip+vecnormalize.pkl names its normaliser, and
                           ppo.zip+none states that it has none. Loading either file runs code.
    my_pkg.policies:make   make(env) returns an agent, or a function from observation to action
    NAME+shield            any of those, acting through the shield
    NAME+balance           any of those, at that level
    [a:make,b:make]        the training seeds of one agent; checkpoints that differ only in seed need no brackets
    {mine:NAME}            any of those under your own name

An agent that fails is reported with the cause. The exit status is 1 only if no agent has a result.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mgrestore_agents import Benchmark, run_benchmark
from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.lineup import lineup
from mgrestore_agents.benchmark.outputs import REPORT, RESULTS, read_results
from mgrestore_agents.benchmark.runs import without_score_warnings
from mgrestore_cli import scoring


@dataclass
class Config(scoring.ScoringConfig):
    """The keys of conf/benchmark.yaml."""

    agents: Any
    drawn_episodes: int


def run(config: Config) -> int:
    """One benchmark."""
    benchmark = _benchmark(config, progress=True)
    print(f"{benchmark}\n\nReport: {Path(config.out, REPORT)}")
    if not benchmark.results:
        print("mgrestore benchmark: every agent failed.", file=sys.stderr)
    return 0 if benchmark.results else 1


def is_reusable(config: Config) -> bool:
    """Whether an earlier sitting has finished this run without a failure. Raises a ValueError if it is stale."""
    if config.overwrite or not Path(config.out, REPORT).exists() or read_results(Path(config.out, RESULTS))["failures"]:
        return False
    return scoring.is_reusable(config, entries_of(config))


def job(config: Config) -> list[dict[str, Any]]:
    """One benchmark of a sweep."""
    if not is_reusable(config):
        scoring.score_anew(config, entries_of(config), _benchmark)
    content = read_results(Path(config.out, RESULTS))
    if not content["results"]:
        raise ValueError(" ".join(f"{failure['agent']}: {failure['cause']}" for failure in content["failures"]))
    return content["results"] + content["failures"]


def _benchmark(config: Config, progress: bool = False) -> Benchmark:
    agents = None if config.agents is None else _as_names(config.agents)
    with without_score_warnings():
        output: dict[str, Any] = {
            "out": config.out,
            "overwrite": config.overwrite,
            "drawn_episodes": config.drawn_episodes,
        }
        return run_benchmark(agents, progress=progress, **scoring.arguments(config) | output)


def entries_of(config: Config) -> list[Entry]:
    """The agents, unless they are left to the microgrid."""
    return [] if config.agents is None else [entry for row in lineup(_as_names(config.agents)) for entry in row]


def _as_names(agents: Any) -> Any:
    """Hydra reads a sweep's run folder, such as 0, as a number."""
    if isinstance(agents, dict):
        return {label: _as_names(item) for label, item in agents.items()}
    return [_as_names(item) for item in agents] if isinstance(agents, list) else str(agents)
