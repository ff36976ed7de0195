"""Run the shipped agents on ieee36 and ieee36-storm, and animate the switching on case33-damaged.

The folder `out` gets restoration.png, switching.gif, report.html, results.json and tables.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mgrestore_agents import Benchmark, Result, make_agent, run_benchmark
from mgrestore_agents.benchmark.comparison import DRAWN_EPISODES, save_with_plans
from mgrestore_agents.benchmark.outputs import BENCHMARK_FILES, REPORT
from mgrestore_agents.files.out_folder import claimed
from mgrestore_env import MICROGRIDS, MicrogridEnv, OperatingPoint

PICTURE, ANIMATION = "restoration.png", "switching.gif"
LINEUPS = {
    "ieee36": ("mpc", "mpc_reserve", "apg", "cpo", "bfl"),
    "ieee36-storm": ("mpc", "mpc_reserve", "apg"),
    "case33-damaged": ("mpc_switching", "rules"),  # the best here is animated
}
_MOST_DAMAGED_EPISODES = 3  # each takes seconds
_LEGEND = """\
score is mean return / mean perfect-foresight bound, and breaking limits can inflate it.
safe_score counts every episode with a violating step as zero.
survival_score counts only what was earned before an episode's first violating step.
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
    with claimed(config.out, (PICTURE, ANIMATION, "restoration.pdf", *BENCHMARK_FILES), config.overwrite) as folder:
        return _demo(config, folder)


def _demo(config: Config, folder: Path) -> int:
    from mgrestore_agents.benchmark import plots

    rankings = []
    print(f"{_LEGEND}\n", flush=True)
    for microgrid, agents in LINEUPS.items():
        episodes = config.episodes if microgrid in MICROGRIDS else min(config.episodes, _MOST_DAMAGED_EPISODES)
        rankings += run_benchmark(agents, microgrid, episodes, config.seed, workers=config.workers).rankings
        print(f"{rankings[-1]}\n", flush=True)
    benchmark = Benchmark(rankings)
    *intact, damaged = rankings
    save_with_plans(benchmark, folder, DRAWN_EPISODES, config.workers, progress=True)
    if rows := [(ranking.results, _midway(ranking.results[0])) for ranking in intact if ranking.results]:
        plots.save_figure(plots.demo_figure(rows), folder / PICTURE)
        print(f"Picture:   {Path(config.out, PICTURE)}")
    for result in damaged.results[:1]:
        plots.save_animation(result, [env.render() for env in _replay(result)], folder / ANIMATION)
        print(f"Animation: {Path(config.out, ANIMATION)}")
    print(f"Report:    {Path(config.out, REPORT)}")
    return 1 if benchmark.failures else 0


def _midway(result: Result) -> OperatingPoint:
    """The feeder halfway through this agent's first episode."""
    return next(islice(_replay(result), result.task.microgrid.steps // 2, None)).operating_point()


def _replay(result: Result) -> Iterator[MicrogridEnv]:
    """The environment after the reset of this agent's first episode, and after each step."""
    env = MicrogridEnv(result.task.microgrid, split="test", render_mode="rgb_array", controls=result.controls)
    agent = make_agent(result.agent, env)
    obs, _ = env.reset(seed=result.task.seeds[0])
    agent.reset()
    yield env
    for _ in range(env.microgrid.steps):
        obs = env.step(agent.act(obs))[0]
        yield env
