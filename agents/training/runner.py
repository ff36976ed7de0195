"""A whole training run: the learner, its files, and its score on the training split."""

import csv
import io
import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.evaluation import evaluate
from mgrestore_agents.files import write_atomically
from mgrestore_agents.registry import LEARNERS
from mgrestore_agents.training.checkpoint import CHECKPOINT_FILE
from mgrestore_agents.training.folder import CURVES_FILE, FORMAT, RESULTS_FILE, claimed
from mgrestore_agents.training.ranges import check_range
from mgrestore_agents.training.run import Run
from mgrestore_env import Codec, Microgrid, import_extra, load_microgrid

SCORES = ("safe_score", "score", "cost", "violating_steps", "clean_episodes", "bound", "act_ms")


def learner(name: str) -> ModuleType:
    """The module of a trainable agent."""
    if name not in LEARNERS:
        raise ValueError(f"agent must be one of {', '.join(LEARNERS)}, not {name!r}.")
    return import_module(f"mgrestore_agents.{name}")


def check_numbers(arguments: object) -> None:
    """Raise a ValueError if one of `train`'s numbers is out of range."""
    check_range(arguments, "seed", "score_episodes", at_least=0, at_most=2**32 - 1)
    check_range(arguments, "threads", "workers", at_least=1, at_most=1024)


def train(
    agent: str,
    microgrid: str | os.PathLike[str] | Microgrid = "ieee36",
    *,
    out: str | os.PathLike[str],
    config: Any = None,
    seed: int = 0,
    lookahead: int = 5,
    score_episodes: int = 20,
    threads: int = 1,
    workers: int | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Train `agent` into the folder `out`, and return what is written to its `results.json`.

    `config` is the agent's `Config`. Called again with the same arguments, it resumes a killed run and does not
    repeat a finished one. The scores are of the *training* split, since they serve to choose among runs.
    """
    check_numbers(SimpleNamespace(seed=seed, score_episodes=score_episodes, threads=threads, workers=workers))
    module, codec, out = learner(agent), Codec(load_microgrid(microgrid), lookahead), Path(out)
    config = module.Config() if config is None else config
    if not isinstance(config, module.Config):
        raise ValueError(f"config must be a {module.__name__}.Config, not {config!r:.80}.")
    config = config.resolved(codec.microgrid) if hasattr(config, "resolved") else config
    with _torch(seed, threads), claimed(out, _settings(agent, codec, seed, config)):
        results = _finished(out)
        if results is None:
            training = _learn(module, config, Run(out, agent, codec, config, seed, progress, workers))
            results = {"format": FORMAT, "agent": agent, "microgrid": codec.microgrid.name, "seed": int(seed)}
            results |= {"training": training, "split": "train", "episodes": 0}
            write_atomically(out / RESULTS_FILE, json.dumps(results, indent=2) + "\n")
        shutil.rmtree(out / "state", ignore_errors=True)
        if score_episodes and results["episodes"] != score_episodes:
            results |= _score(module.make(codec, out / CHECKPOINT_FILE), codec, score_episodes, workers, progress)
            write_atomically(out / RESULTS_FILE, json.dumps(results, indent=2) + "\n")
    return results


def _settings(agent: str, codec: Codec, seed: int, config: Any) -> dict[str, Any]:
    """All that decides the outcome of a run. The microgrid's identity leaves out its weather, so that is added."""
    weather = codec.microgrid.weather
    series = (weather.forecast, weather.actual, weather.demand, weather.hour, weather.persistence, weather.noise)
    numbers = np.concatenate([np.ravel(values) for values in (*series, weather.train_starts)])
    return {
        "learner": agent,
        "microgrid": codec.microgrid.name,
        "identity": codec.microgrid.identity,
        "weather": f"{zlib.crc32(numbers.astype('<f4').tobytes()):08x}",
        "seed": int(seed),
        "lookahead": codec.lookahead,
        "agent": asdict(config),
    }


def _learn(module: ModuleType, config: Any, run: Run) -> dict[str, float]:
    try:
        module.train(run.codec.microgrid, config, run)
    finally:
        run.curves.close()
    table = io.StringIO()
    rows = [(name, *point) for name, points in run.curves.points.items() for point in points]
    csv.writer(table, lineterminator="\n").writerows([("name", "step", "value"), *rows])
    write_atomically(run.out / CURVES_FILE, table.getvalue())
    return {name: round(value, 2) for name, value in run.elapsed().items()}


def _score(agent: Any, codec: Codec, episodes: int, workers: int | None, progress: bool) -> dict[str, Any]:
    result = evaluate(
        agent, codec.microgrid, episodes, split="train", lookahead=codec.lookahead, workers=workers, progress=progress
    )
    return {"episodes": episodes} | {name: getattr(result, name) for name in SCORES}


def _finished(out: Path) -> dict[str, Any] | None:
    """The results of a run whose training has ended. They are written last, so everything else is there."""
    path = out / RESULTS_FILE
    if not (path.exists() and (out / CHECKPOINT_FILE).exists()):
        return None
    try:
        results = json.loads(path.read_bytes())
    except ValueError:
        results = None
    if not isinstance(results, dict) or not {"training", "episodes"} <= results.keys():
        raise ValueError(f"{path} is not the result of this training run; move it away, or choose another out=.")
    return results


@contextmanager
def _torch(seed: int, threads: int) -> Iterator[None]:
    """Seed torch and fix the thread count, on which the rounding of sums depends. The caller gets both back."""
    torch = import_extra("torch", "learn")
    import_extra("tensorboard", "learn")
    before = torch.get_num_threads()
    with threadpool_limits(threads), torch.random.fork_rng(devices=[]):
        torch.set_num_threads(threads)
        torch.default_generator.manual_seed(int(seed))
        try:
            yield
        finally:
            torch.set_num_threads(before)
