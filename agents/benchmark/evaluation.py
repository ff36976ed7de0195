"""Scoring one agent."""

import os
from collections.abc import Mapping
from typing import Any

from mgrestore_agents.benchmark.entrants import SHIELD, Instance, Maker, label_of, maker_for
from mgrestore_agents.benchmark.parallel import check_workers, progress_bar
from mgrestore_agents.benchmark.runs import run_agent, run_bounds
from mgrestore_agents.benchmark.scores import Result, score
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_env import Microgrid


def evaluate(
    agent: Any,
    microgrid: str | os.PathLike[str] | Microgrid = "ieee36",
    episodes: int = 100,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    split: str = "test",
    *,
    shield: bool = False,
    lookahead: int = 5,
    workers: int | None = None,
    progress: bool = True,
) -> Result:
    """Score an agent against the perfect-foresight bound. Episode i is `reset(seed=seed + i, options=options)`.

    `agent` is an `Agent` or a function from observation to action, which then plays in this process. Or it is a name
    (built-in, a checkpoint's path or `module:factory`), and plays in up to `workers` processes. With `shield`, or a
    name that ends in "+shield", it acts through `mgrestore_env.wrappers.Shield`.

    Raises `AgentError` if the agent raises, or returns NaN or a wrong shape.
    """
    task = make_task(microgrid, episodes, seed, options, split, lookahead)
    if isinstance(agent, str) and agent.endswith(SHIELD):
        agent, shield = agent.removesuffix(SHIELD), True
    maker = maker_for(agent) if isinstance(agent, str | os.PathLike) else Instance(label_of(agent), agent)
    return evaluate_maker(maker, task, shield, workers, progress)


def evaluate_maker(maker: Maker, task: Task, shield: bool, workers: int | None, progress: bool) -> Result:
    """The agent plays before the bounds are solved, so that a broken one is found at once."""
    check_workers(workers)
    label = maker.label + SHIELD * shield
    with progress_bar(f"{label} on {task.microgrid.name}", len(task.seeds), progress) as bar:
        played = run_agent(maker, task, shield, task.seeds[:1], workers, bar)
    return score(label, task, [bound.value for bound in run_bounds(task, workers, progress)], {label: played})
