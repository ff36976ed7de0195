"""Run the shipped agents on ieee36 and ieee36-storm, and draw a restoration.

The folder `out` gets restoration.png, report.html, results.json and episodes.csv.
"""

from dataclasses import dataclass
from pathlib import Path

from mgrestore_agents import Benchmark, Result, make_agent, run_benchmark
from mgrestore_agents.benchmark.outputs import BENCHMARK_FILES, REPORT, claim, save_benchmark
from mgrestore_env import MicrogridEnv, OperatingPoint

PICTURE = "restoration.png"
LINEUPS = {
    "ieee36": ("mpc", "mpc_reserve", "apg", "cpo", "bfl"),
    "ieee36-storm": ("mpc", "mpc_reserve", "apg"),
}
_LEGEND = """\
score is mean return / mean perfect-foresight bound, and breaking limits can inflate it.
safe_score counts every episode with a violating step as zero.
The first run also compiles the simulator and solves the bounds; both are then cached."""


@dataclass
class Config:
    """The keys of conf/demo.yaml."""

    episodes: int
    seed: int
    workers: int | None
    out: str
    overwrite: bool


def run(config: Config) -> int:
    """The demo."""
    folder, rankings = claim(config.out, (PICTURE, *BENCHMARK_FILES), config.overwrite), []
    print(f"{_LEGEND}\n", flush=True)
    for microgrid, agents in LINEUPS.items():
        rankings += run_benchmark(agents, microgrid, config.episodes, config.seed, workers=config.workers).rankings
        print(f"{rankings[-1]}\n", flush=True)
    benchmark = Benchmark(rankings)
    save_benchmark(benchmark, folder)
    if rows := [(ranking.results, _midway(ranking.results[0])) for ranking in rankings if ranking.results]:
        from mgrestore_agents.benchmark import plots

        plots.save_figure(plots.demo_figure(rows), folder / PICTURE)
        print(f"Picture: {Path(config.out, PICTURE)}")
    print(f"Report:  {Path(config.out, REPORT)}")
    return 1 if benchmark.failures else 0


def _midway(result: Result) -> OperatingPoint:
    """The feeder halfway through this agent's first episode."""
    env = MicrogridEnv(result.task.microgrid, split="test")
    agent = make_agent(result.agent, env)
    obs, _ = env.reset(seed=result.task.seeds[0])
    agent.reset()
    for _ in range(env.microgrid.steps // 2):
        obs = env.step(agent.act(obs))[0]
    return env.operating_point()
