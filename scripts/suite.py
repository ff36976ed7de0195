"""Train algorithms on the standard tasks and seeds, and write a paper's tables and figures.

    mgrestore suite algorithms=[mine.py:train] preset=quick
    mgrestore suite algorithms=[mine.py:train,ppo_lagrangian] out=paper
    mgrestore suite -m hydra/launcher=ray algorithms=[mine.py:train] out=paper
    mgrestore suite algorithms=[mine.py:train,graph_ppo] track=any-feeder out=general
    mgrestore suite results=[paper,theirs/suite.json] out=both

Each of `algorithms` is one of:

    mine.py:train    a function that takes a trial and returns a policy
    my_learner       a learner's module, as for `mgrestore train`
    ppo_lagrangian   built in; so are ppo_pid, ppo_penalty, sb3_ppo, constant and model_based

The folder `out` gets suite.json, table.md, table.tex, four figures as PNG and PDF, and report.html.
With -m, the jobs go to one of Hydra's launchers. The exit status is 1 if any job failed.
"""

import shlex
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig

from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_agents.suite import Suite, load_suite, run_suite, save_suite
from mgrestore_agents.suite.job import JOBS_FOLDER, Job
from mgrestore_agents.suite.outputs import REPORT, beside_references
from mgrestore_agents.suite.running import Launcher
from mgrestore_cli import quoting, settings
from mgrestore_cli.launchers import launcher_settings

_TRAINING_KEYS = ("settings", "tasks", "seeds", "steps", "split", "preset", "track")


@dataclass
class Config:
    """The keys of conf/suite.yaml."""

    algorithms: Any
    results: Any
    settings: dict[str, Any]
    preset: str
    track: str
    tasks: Any
    seeds: Any
    steps: int | None
    split: str | None
    reference: bool
    workers: int | None
    out: str
    overwrite: bool

    def __post_init__(self) -> None:
        if (self.algorithms is None) == (self.results is None):
            raise ValueError("Give either algorithms=[...] to train and score, or results=[...] to draw.")
        given = [key for key in _TRAINING_KEYS if getattr(self, key) not in (None, {}, "standard")]
        if self.results is not None and given:
            raise ValueError(f"{given[0]}= goes with algorithms=; results= are drawn as they were run.")


def run(config: Config, launcher: Launcher | None = None) -> int:
    """One suite."""
    suite = _drawn(config) if config.algorithms is None else _trained(config, launcher)
    print(f"{beside_references(suite) if config.reference else suite}\n\nReport: {Path(config.out, REPORT)}")
    if suite.failures:
        print(f"mgrestore suite: {len(suite.failures)} of the jobs failed.", file=sys.stderr)
    return 1 if suite.failures else 0


def launch(overrides: Sequence[str]) -> int:
    """With -m: the same, with the jobs run by the launcher that the overrides name."""
    config = settings.load("suite", [item for item in overrides if not item.lstrip("+~").startswith("hydra")])
    with settings.hydra_for("suite", overrides, "sweep") as quoted:
        compose(settings.PRIMARY, quoted)  # a wrong launcher is refused before any folder is made
    return run(config, partial(_through_hydra, overrides))


def _drawn(config: Config) -> Suite:
    suite = load_suite(*map(str, config.results if is_list(config.results) else [config.results]))
    save_suite(suite, config.out, reference=config.reference, overwrite=config.overwrite)
    return suite


def _trained(config: Config, launcher: Launcher | None) -> Suite:
    print(f"Working in {config.out}; after a kill, add out={shlex.quote(config.out)} to resume.", flush=True)
    keys = {key: getattr(config, key) for key in (*_TRAINING_KEYS, "reference", "workers", "out")}
    return run_suite(config.algorithms, launcher=launcher, **keys)


def _through_hydra(overrides: Sequence[str], jobs: Sequence[Job]) -> Iterator[Job]:
    """A job that the launcher loses, as to a time limit, has no outcome, and so counts as failed."""
    with settings.hydra_for("suite", overrides, "sweep") as quoted:
        launcher = compose(settings.PRIMARY, quoted, return_hydra_config=True).hydra.launcher
        extra, _ = launcher_settings(launcher, len(jobs))
        logs = quoting.as_string(str(jobs[0].out / JOBS_FOLDER / ".launcher"))
        extra += [f"+job=range({len(jobs)})", f"hydra.sweep.dir={logs}"]
        try:
            GlobalHydra.instance().hydra.multirun(settings.PRIMARY, partial(_one, jobs), [*quoted, *extra])  # type: ignore[union-attr]
        except Exception as error:
            print(f"mgrestore suite: the launcher stopped: {type(error).__name__}: {error}", file=sys.stderr)
    yield from jobs


def _one(jobs: Sequence[Job], config: DictConfig) -> None:
    job = jobs[config.job]
    job()
    print(f"Job {config.job + 1} of {len(jobs)} has ended.", flush=True)
