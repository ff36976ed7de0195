"""A whole training run: the learner, its files, and the scores by which runs are compared."""

import json
import logging
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.rollout import describe_error, seeded
from mgrestore_agents.checkpoints import CHECKPOINT_FILE, load_checkpoint
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.out_folder import locked
from mgrestore_agents.files.settings import finite
from mgrestore_agents.registry import LEARNERS
from mgrestore_agents.training.folder import CURVES_FILE, RESULTS_FILE, RESULTS_FORMAT, holds_work, write_settings
from mgrestore_agents.training.learners import fits_any_microgrid, importable
from mgrestore_agents.training.ranges import check_range
from mgrestore_agents.training.reuse import remarks, reusable_results
from mgrestore_agents.training.run import Run
from mgrestore_agents.training.scores import CURVES, FIGURES, training_scores
from mgrestore_agents.training.setup import Setup, prepare
from mgrestore_agents.user_code.fingerprint import forget
from mgrestore_env import Microgrid, __version__, import_extra

MicrogridLike = str | os.PathLike[str] | Microgrid


def check_numbers(arguments: object) -> None:
    """Raise a ValueError if one of `train`'s numbers is out of range."""
    check_range(arguments, "seed", "score_episodes", at_least=0, at_most=2**32 - 1)
    check_range(arguments, "threads", "workers", at_least=1, at_most=1024)


def train(
    agent: str | ModuleType,
    microgrid: MicrogridLike | Sequence[MicrogridLike] = "ieee36",
    *,
    out: str | os.PathLike[str],
    config: Any = None,
    controls: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    lookahead: int = 5,
    score_episodes: int = 20,
    threads: int = 1,
    workers: int | None = None,
    progress: bool = True,
    split: str | None = None,
) -> dict[str, Any]:
    """Train `agent` into the folder `out`, and return what is written to its `results.json`.

    `agent` is a built-in learner, or your own module or its name, and `config` is its `Config`. `microgrid` may be a
    named task's id, which sets `controls`; otherwise that defaults to "setpoints". Called again with the same
    arguments, it resumes a killed run and reuses a finished one, unless the microgrid or your code has changed.
    The scores serve to choose among runs, so their `split` is "validation" where there is one, and else "train".

    A learner with `ANY_MICROGRID = True` defaults to "supply", and may train on many: a list, "generated", or a range
    of seeds such as "generated:0-99". It finds them in `run.microgrids`.
    """
    check_numbers(SimpleNamespace(seed=seed, score_episodes=score_episodes, threads=threads, workers=workers))
    out = Path(os.path.expanduser(out))
    setup = prepare(agent, config, microgrid, overrides, controls, lookahead, split)
    fingerprint = setup.fingerprint(threads)
    with repeatable(seed, threads), locked(out), importable(setup.name):
        setup = setup.as_started_in(out)
        results = reusable_results(out, setup, seed, fingerprint)
        write_settings(out, setup.settings(seed))
        said = remarks(out, setup)
        if holds_work(out):
            said.insert(0, f"Reusing the finished run in {out}." if results else f"Resuming the run in {out}.")
        else:
            forget(out)
            (out / RESULTS_FILE).unlink(missing_ok=True)  # left by a run whose checkpoint was deleted
        if said:
            logging.getLogger("mgrestore").warning(" ".join(said))
        if results is None:
            run = Run(
                out,
                setup.name,
                setup.codec,
                setup.config,
                seed,
                progress,
                workers,
                score_episodes,
                split=setup.task.split,
                source=setup.source,
                overrides=setup.task.overrides,
                before_saving=partial(fingerprint.record, out),
                pool=setup.pool,
                any_microgrid=fits_any_microgrid(setup.module),
            )
            results = _learn(setup, run)
            fingerprint.record(out, [CHECKPOINT_FILE])
            write_atomically(out / RESULTS_FILE, json.dumps(results, indent=2) + "\n")
        shutil.rmtree(out / "state", ignore_errors=True)
        scored_on = {"split": setup.task.split, "episodes": score_episodes, "cost_limit": setup.task.cost_limit}
        if score_episodes and not (results.items() >= scored_on.items() and results.keys() >= set(FIGURES)):
            trained = setup.module.make(setup.codec, out / CHECKPOINT_FILE)
            task = replace(setup.task, seeds=range(score_episodes))
            results |= scored_on | finite(training_scores(trained, task, setup.pool, workers, progress))
            write_atomically(out / RESULTS_FILE, json.dumps(results, indent=2) + "\n")
    return results


def _learn(setup: Setup, run: Run) -> dict[str, Any]:
    """Train, write the curves, and return the results before they have scores."""
    try:
        with run.stopwatch.without_compiling():
            call_learner(setup, run)
        elapsed = run.elapsed()
        load_checkpoint(setup.name, run.codec, run.out / CHECKPOINT_FILE)  # weights that have diverged are no result
        if run.scores_due and CURVES[0] not in run.curves.points:
            last = max((step for points in run.curves.points.values() for step, _ in points), default=0)
            run.log_scores(last, setup.module.make(run.codec, run.out / CHECKPOINT_FILE))
    finally:
        run.curves.close()
    run.curves.save(run.out / CURVES_FILE)
    return {
        "format": RESULTS_FORMAT,
        "mgrestore": __version__,
        "agent": setup.name,
        "microgrid": (setup.pool or run.codec.microgrid).name,
        "overrides": setup.task.overrides,
        "controls": run.codec.controls,
        "seed": int(run.seed),
        "training": {name: round(value, 2) for name, value in elapsed.items()},
        "split": setup.task.split,
        "episodes": 0,
    }


def call_learner(setup: Setup, run: Run) -> None:
    """Have the learner train, and leave its checkpoint."""
    try:
        setup.module.train(run.codec.microgrid, setup.config, run)
    except ValueError as error:
        if setup.name in LEARNERS:
            raise
        # The command shows a ValueError without its traceback, and the learner's author needs the line.
        raise ValueError(describe_error(error)) from error
    if not (run.out / CHECKPOINT_FILE).exists():
        raise ValueError(f"{setup.name}.train returned without calling run.save(arrays), so there is no checkpoint.")


@contextmanager
def repeatable(seed: int, threads: int) -> Iterator[None]:
    """Seed the global generators, and fix the thread count, on which rounding depends. The caller gets both back."""
    torch = import_extra("torch", "learn")
    import_extra("tensorboard", "learn")
    before = torch.get_num_threads()
    with threadpool_limits(threads), seeded(int(seed), []):
        torch.set_num_threads(threads)
        torch.default_generator.manual_seed(int(seed))
        try:
            yield
        finally:
            torch.set_num_threads(before)
