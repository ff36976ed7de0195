"""Training and playing all that the paper reports for one microgrid."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from mgrestore_agents.registry import make_agent
from mgrestore_agents.reproduction.presets import Effort, Training, compared, swept
from mgrestore_agents.reproduction.scenes import FACTORS, Scene, play
from mgrestore_agents.training import train
from mgrestore_agents.training.folder import CURVES_FILE
from mgrestore_env import Array, Codec, Microgrid, load_microgrid

Results = Mapping[Training, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Curve:
    """The seeds of one setting."""

    training: Training
    returns: Array  # (seeds, episodes)
    results: list[dict[str, Any]]  # each seed's results.json


@dataclass(frozen=True, eq=False)
class Study:
    """`scenes` and `trained` are keyed by the method's label."""

    microgrid: Microgrid
    scenes: dict[str, dict[float, Scene]]
    trained: dict[str, tuple[Training, dict[str, Any]]]
    curves: list[Curve]


def train_all(efforts: Mapping[str, Effort], out: Path, workers: int | None) -> Results:
    """Every run's results. A finished run is not repeated, and a killed one resumes."""
    runs = [run for name, effort in efforts.items() for run in _runs(name, effort)]
    count = min(workers or joblib.cpu_count(), len(runs))
    jobs = (joblib.delayed(_train)(run, out, efforts[run.microgrid].scored, count == 1) for run in runs)
    results = joblib.Parallel(count, return_as="generator")(jobs)
    return dict(zip(runs, tqdm(results, "runs", len(runs), unit="run", disable=None), strict=True))


def study(name: str, effort: Effort, out: Path, results: Results) -> Study:
    """Play the trained agents and MPC, and gather the training curves."""
    microgrid, learners = load_microgrid(name), compared(name, effort)
    agents = {label: make_agent(run.agent, Codec(microgrid), _folder(out, run)) for label, run in learners.items()}
    agents["MPC"] = make_agent("mpc", Codec(microgrid))
    scenes = {label: {factor: play(agent, microgrid, factor) for factor in FACTORS} for label, agent in agents.items()}
    curves = [
        Curve(seeds[0], np.array([_returns(_folder(out, run)) for run in seeds]), [results[run] for run in seeds])
        for seeds in swept(name, effort)
    ]
    return Study(microgrid, scenes, {label: (run, results[run]) for label, run in learners.items()}, curves)


def _runs(name: str, effort: Effort) -> list[Training]:
    """The run that is drawn may also be one of a curve's."""
    runs = [*compared(name, effort).values(), *(run for seeds in swept(name, effort) for run in seeds)]
    return list(dict.fromkeys(runs))


def _folder(out: Path, run: Training) -> Path:
    return out / "runs" / run.microgrid / run.name


def _train(run: Training, out: Path, scored: int, progress: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"config": run.config(), "seed": run.seed, "score_episodes": scored}
    return train(run.agent, run.microgrid, out=_folder(out, run), workers=1, progress=progress, **settings)


def _returns(folder: Path) -> list[float]:
    with (folder / CURVES_FILE).open(newline="") as file:
        return [float(row["value"]) for row in csv.DictReader(file) if row["name"] == "episode_return"]
