"""Scoring one agent."""

import os
from collections.abc import Mapping
from typing import Any

from mgrestore_agents.benchmark.entrants import SHIELD, BuiltIn, Factory, maker_for
from mgrestore_agents.benchmark.parallel import check_workers, progress_bar
from mgrestore_agents.benchmark.rollout import play
from mgrestore_agents.benchmark.runs import run_agent, run_bounds
from mgrestore_agents.benchmark.scores import Result, score
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_env import Codec, Microgrid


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
    check_workers(workers)
    if isinstance(agent, str) and agent.endswith(SHIELD):
        agent, shield = agent.removesuffix(SHIELD), True
    if isinstance(agent, str | os.PathLike):
        agent = maker_for(agent)
    made_here = isinstance(agent, BuiltIn | Factory)
    label = (agent.label if made_here else getattr(agent, "__name__", type(agent).__name__)) + SHIELD * shield
    _check_fit(agent, task)
    first = task.seeds[:1]
    with progress_bar(f"{label} on {task.microgrid.name}", len(task.seeds), progress) as bar:
        if made_here:
            played = run_agent(agent, task, shield, first, workers, bar)
        else:
            played = []
            for episode in play(agent, task, task.seeds, shield, first):
                played.append(episode)
                bar.update()
    return score(label, task, [bound.value for bound in run_bounds(task, workers, progress)], {label: played})


def _check_fit(agent: Any, task: Task) -> None:
    """A microgrid and its storm twin have the same spaces, so nothing else would notice the mix-up."""
    codec = getattr(agent, "codec", None)
    if not isinstance(codec, Codec):
        return
    if codec.microgrid.identity != task.microgrid.identity:
        raise ValueError(f"The agent was made for {codec.microgrid.name}, not {task.microgrid.name}; set microgrid=.")
    if codec.lookahead != task.lookahead:
        raise ValueError(f"The agent was made with lookahead={codec.lookahead}; pass the same to evaluate.")
