"""Train OmniSafe's own PPOLag and CPO on both levels of ieee36-storm, and score them. It runs in .venv-omnisafe.

    .venv-omnisafe/bin/python tools/omnisafe_runs.py outputs/omnisafe

Each finished run leaves NAME.json in that folder, and is skipped the next time. tools/omnisafe_table.py publishes them.
"""

import contextlib
import copy
import csv
import gc
import json
import sys
import time
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import gymnasium as gym
import omnisafe

from mgrestore_agents import Result, evaluate
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import TASKS
from mgrestore_env.wrappers.omnisafe import load_policy

ALGORITHMS = ("PPOLag", "CPO")
TASK_IDS = ("mgrestore/ieee36-storm-supply-v0", "mgrestore/ieee36-storm-balance-v0")
SEEDS = (0, 1000, 2000)  # far apart, because environment i draws its weather from seed + i
EPOCHS = 210
STEPS_PER_EPOCH = 4800  # two whole episodes in each environment
EPOCHS_PER_POINT = 21  # of the curves
TEST_EPISODES = 300
CURVE_EPISODES = 100


def settings(algorithm: str, cost_limit: float, seed: int, folder: Path) -> dict[str, Any]:
    """All that differs from OmniSafe's defaults."""
    config: dict[str, Any] = {
        "seed": seed,
        "train_cfgs": {"total_steps": EPOCHS * STEPS_PER_EPOCH, "vector_env_nums": 100, "torch_threads": 1},
        "algo_cfgs": {"steps_per_epoch": STEPS_PER_EPOCH, "batch_size": 400},
        "logger_cfgs": {"log_dir": str(folder), "save_model_freq": EPOCHS_PER_POINT, "use_tensorboard": False},
    }
    if algorithm == "CPO":
        config["algo_cfgs"] |= {"cost_limit": cost_limit, "update_iters": 2, "fvp_sample_freq": 8}
    else:
        config["algo_cfgs"] |= {"update_iters": 3}
        config["lagrange_cfgs"] = {"cost_limit": cost_limit}
        config["model_cfgs"] = {"exploration_noise_anneal": True, "actor": {"lr": 1e-3}, "critic": {"lr": 1e-3}}
    return config


def run(algorithm: str, task_id: str, seed: int, folder: Path) -> dict[str, Any]:
    """One training run, the test scores of its last policy, and its curve on training weather."""
    config = settings(algorithm, TASKS[task_id].cost_limit, seed, folder)
    folder.mkdir(parents=True, exist_ok=True)
    started = time.process_time()
    with (folder / "log.txt").open("w", encoding="utf-8") as log, contextlib.redirect_stdout(log):
        agent = omnisafe.Agent(algorithm, task_id, custom_cfgs=copy.deepcopy(config))
        agent.learn()
    cpu_seconds = time.process_time() - started
    saved = Path(agent.agent.logger.log_dir)
    progress = list(csv.DictReader((saved / "progress.csv").read_text(encoding="utf-8").splitlines()))
    curve = []
    for epoch in range(0, EPOCHS + 1, EPOCHS_PER_POINT):
        result = score(saved, epoch, task_id, "train", CURVE_EPISODES)
        logged = progress[max(0, epoch - EPOCHS_PER_POINT) : max(1, epoch)]  # since the last point
        cost = fmean(float(row["Metrics/EpCost"]) for row in logged)
        curve.append(result.to_dict() | {"steps": epoch * STEPS_PER_EPOCH, "training_cost": cost})
    return {
        "algorithm": algorithm,
        "task": task_id,
        "seed": seed,
        "settings": config,
        "cpu_seconds": cpu_seconds,
        "test": score(saved, EPOCHS, task_id, "test", TEST_EPISODES).to_dict(),
        "curve": curve,
    }


def score(saved: Path, epoch: int, task_id: str, split: str, episodes: int) -> Result:
    """The mean action of the policy after `epoch`."""
    policy = load_policy(saved / f"torch_save/epoch-{epoch}.pt", gym.make(task_id))
    return evaluate(policy, task_id, episodes, split=split, workers=1)


def main(out: Path) -> None:
    """Every run that `out` does not hold yet."""
    # OmniSafe makes millions of small tensors, and each full collection would also walk all that is imported.
    gc.freeze()
    gc.set_threshold(100_000)
    for seed, task_id, algorithm in product(SEEDS, TASK_IDS, ALGORITHMS):
        name = f"{algorithm}-{TASKS[task_id].controls}-{seed}"
        if not (out / f"{name}.json").exists():
            record = run(algorithm, task_id, seed, out / name)
            write_atomically(out / f"{name}.json", json.dumps(record, indent=2))
            print(f"{name}: safe_score {record['test']['safe_score']:.3f} in {record['cpu_seconds']:.0f} CPU-s")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).expanduser())
