"""From a task and an agent to a data set."""

import math
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym
from tqdm import tqdm

from mgrestore_agents.benchmark.evaluation import single_entry
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.datasets.any_agent import agent_episodes
from mgrestore_agents.datasets.episodes import Logged
from mgrestore_agents.datasets.stages import MIXED, STAGES, stage_episodes
from mgrestore_agents.suite.protocol import short_name
from mgrestore_env import ENV_ID, TASKS, __version__, import_extra, whole_number

FORMAT = 1  # of what the infos and the metadata hold
MOST_STEPS = 10**9
_ID = re.compile(r"([-\w]+/)*[-\w]+-v\d+", re.ASCII)


def make_dataset(
    task: str,
    agent: Any = MIXED,
    steps: int = 1_000_000,
    seed: int = 0,
    *,
    dataset_id: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Any:
    """Log `steps` steps on a named task's training weather, rounded up to whole episodes. Returns the `MinariDataset`.

    `agent` is "early", "middle" or "final", the stages of the suite's `ppo_lagrangian`; "mixed", a third of each; or
    anything that `evaluate` takes, which is logged at its own level. The same arguments give the same episodes.
    `infos["cost"]` is 1 on a step that breaks a limit, and `infos["cost_by_family"]` has a column for each of the
    metadata's `families`.

    It is stored as `dataset_id` under `out`. By default that is Minari's own folder, so `minari.load_dataset` finds it.
    One that exists is never replaced. It needs the extra `datasets`.
    """
    minari = import_extra("minari", "datasets")
    import_extra("h5py", "datasets")
    from mgrestore_agents.datasets.storage import write_dataset

    task = _task_id(task)
    steps, seed = whole_number("steps", steps, 1, MOST_STEPS), whole_number("seed", seed, 0, 2**30)
    played = make_task(task, 1, 0, None, "train", DEFAULT_LOOKAHEAD)
    # No two seeds share an episode, and none has those that `evaluate` plays on the training split.
    first = (seed + 1) * 2**32
    played = replace(played, seeds=range(first, first + math.ceil(steps / played.microgrid.steps)))
    name, level, batches = _episodes(task, agent, played)
    plain_name = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[-40:] or "agent"
    dataset_id = dataset_id or f"mgrestore/{short_name(task)}/{plain_name}-{steps}-seed{seed}-v0"
    folder = _new_folder(minari.storage.get_dataset_path() if out is None else out, dataset_id)
    env = gym.make(ENV_ID, microgrid=TASKS[task].microgrid, controls=level, cost="count")
    metadata = {
        "dataset_id": dataset_id,
        "algorithm_name": name,
        "description": f"{name} on the training weather of {task}, at the level {level}, with seed {seed}.",
        "mgrestore": __version__,
        "mgrestore_format": FORMAT,
        "task": task,
        "cost_limit": played.cost_limit,
        "families": list(played.codec().constraint_layout),
    }
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as draft:
        (whole := Path(draft, "set")).mkdir()
        write_dataset(whole, env, _followed(batches, len(played.seeds), progress), metadata)
        whole.rename(folder)
    return minari.MinariDataset(folder / "data")


def _task_id(task: Any) -> str:
    ids = {name: name for name in TASKS} | {short_name(name): name for name in TASKS}
    if not isinstance(task, str) or task not in ids:
        raise ValueError(f"task must be a named task, as `mgrestore list` shows them, not {task!r:.120}.")
    return ids[task]


def _episodes(task: str, agent: Any, played: Task) -> tuple[str, str, Iterator[Logged]]:
    """The agent's name, its level, and its episodes."""
    if isinstance(agent, str) and agent in (*STAGES, MIXED):
        return agent, played.controls, stage_episodes(task, agent, played.seeds)
    entry = single_entry(agent)
    if entry.shield:
        raise ValueError("An agent behind the shield cannot be logged, since its actions would not give its rewards.")
    level = entry.level() or played.controls
    return entry.label, level, agent_episodes(entry, replace(played, controls=level))


def _new_folder(root: str | os.PathLike[str], dataset_id: Any) -> Path:
    if not isinstance(dataset_id, str) or not _ID.fullmatch(dataset_id):
        raise ValueError(
            f"dataset_id must be like group/name-v0, in letters, digits, - and _, not {dataset_id!r:.120}."
        )
    folder = Path(root).expanduser().absolute() / dataset_id
    if os.path.lexists(folder):
        raise ValueError(f"{folder} exists. Choose another dataset_id, or delete it.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    return folder


def _followed(batches: Iterator[Logged], episodes: int, progress: bool) -> Iterator[Logged]:
    with tqdm(desc="dataset", total=episodes, unit="episode", disable=not progress or None) as bar:
        for batch in batches:
            yield batch
            bar.update(len(batch.seeds))
