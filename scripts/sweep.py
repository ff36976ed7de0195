"""`-m`: one job for each combination of the listed values, through Hydra's joblib, Ray or submitit launcher."""

import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product
from pathlib import Path
from types import ModuleType
from typing import Any

import joblib
import yaml
from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from mgrestore_agents.benchmark.parallel import check_workers
from mgrestore_agents.files.out_folder import LOCK_FILE, locked
from mgrestore_cli import quoting, scoring, settings
from mgrestore_cli.launchers import launcher_settings
from mgrestore_cli.main import USER_ERRORS, print_any_letter
from mgrestore_cli.sweep_rows import Job
from mgrestore_cli.sweep_scores import summarise_scores

MAX_JOBS = 10_000


def sweep(name: str, overrides: Sequence[str]) -> int:
    """Run the jobs, keeping the others when one fails, and return the exit status."""
    module = settings.command(name)
    with ExitStack() as held:
        with settings.hydra_for(name, overrides, "sweep") as quoted:
            swept, combinations = _combinations(quoted)
            # A bad value should not wait for hours of good runs.
            configs = [_config(combination) for combination in combinations]
            if scores := hasattr(module, "entries_of"):
                _check_seeds(module, configs)
            config = compose(settings.PRIMARY, combinations[0], return_hydra_config=True)
            out = held.enter_context(locked(config.hydra.sweep.dir))
            _check_folder(out, quoted)
            for number, one in enumerate(configs):
                one.out = str(out / str(number))
                module.is_reusable(one)  # it refuses stale work now, before new runs are mixed with it
            extra, cores = launcher_settings(config.hydra.launcher, len(combinations))
            task = partial(_job, name, swept, cores)
            extra.append(f"hydra.sweep.dir={quoting.as_string(str(out))}")
            batches = GlobalHydra.instance().hydra.multirun(settings.PRIMARY, task, [*quoted, *extra])  # type: ignore[union-attr]
        jobs = [job.return_value for batch in batches for job in batch]
        status = (summarise_scores if scores else module.summarise)(out, jobs)
    if reused := [job.out.name for job in jobs if job.reused and not job.error]:
        print(f"Reused {len(reused)} of {len(jobs)} runs, which had finished before: {', '.join(reused)}.")
    failed = [job for job in jobs if job.error]
    for job in failed:
        print(f"mgrestore {name}: run {job.out.name} ({_label(job.choices)}) failed: {job.error}", file=sys.stderr)
    return 1 if failed else status or 0


def _config(combination: list[str]) -> Any:
    with settings.short_errors(combination):
        return settings.typed(compose(settings.PRIMARY, combination))


def _check_seeds(module: ModuleType, configs: Sequence[Any]) -> None:
    if len({config.seed for config in configs}) == 1:
        return
    tasks = []
    for config in configs:
        with suppress(*USER_ERRORS):  # that run fails in its turn, and spares the others
            tasks += scoring.tasks_of(config, module.entries_of(config))
    scoring.refuse_overlap(tasks)


def _job(name: str, swept: Sequence[str], cores: int, config: DictConfig) -> Job:
    print_any_letter()
    hydra = HydraConfig.get()
    given = {override.partition("=")[0]: override for override in hydra.overrides.task}
    job = Job(Path(hydra.runtime.output_dir), {key.lstrip("+"): quoting.as_typed(given[key]) for key in swept})
    # A worker may stand elsewhere, and relative paths and the user's modules are meant from where the command ran.
    if Path(hydra.runtime.cwd).is_dir():
        os.chdir(hydra.runtime.cwd)
    module = settings.command(name)
    try:
        job = replace(job, config=settings.typed(config))
        job.config.out = str(job.out)
        check_workers(job.config.workers)
        with _share_of_machine(min(cores, job.config.workers or cores)):
            job = replace(job, reused=module.is_reusable(job.config))
            results = module.job(job.config)
    except USER_ERRORS as error:
        return replace(job, error=str(error))
    except Exception as error:
        traceback.print_exc()
        return replace(job, error=f"{type(error).__name__}: {error}")
    print(f"{'Reused' if job.reused else 'Finished'} {job.out} ({_label(job.choices)})", flush=True)
    return replace(job, results=results)


@contextmanager
def _share_of_machine(cores: int) -> Iterator[None]:
    """Keep a job's thread pools and worker processes within its own cores."""
    before = {name: os.environ.get(name) for name in ("OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT")}
    os.environ.update(dict.fromkeys(before, str(cores)))
    try:
        # Inside one of its workers, joblib would otherwise turn a job's own processes into threads.
        with threadpool_limits(cores), joblib.parallel_config(backend="loky"):
            yield
    finally:
        for name, value in before.items():
            del os.environ[name]
            os.environ.update({} if value is None else {name: value})


def _combinations(overrides: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """The swept keys, and the overrides of each job."""
    swept, choices, count = [], [], 1
    for text in overrides:
        override = quoting.parsed(text)
        if not override.is_sweep_override():
            choices.append([text])
            continue
        key = override.get_key_element()
        if key == "out" or not override.is_discrete_sweep():
            raise ValueError(f"Cannot sweep '{text}': list values as key=a,b,c, with one out= for all the runs.")
        values = [f"{key}={value}" for value in islice(override.sweep_string_iterator(), MAX_JOBS + 1)]
        count *= len(values)
        if not 0 < count <= MAX_JOBS:
            raise ValueError(f"A sweep has from 1 to {MAX_JOBS} runs; '{text}' takes it outside that.")
        swept.append(key)
        choices.append(values)
    return swept, [list(combination) for combination in product(*choices)]


def _check_folder(out: Path, overrides: Sequence[str]) -> None:
    """Only the sweep that filled a folder may use it again, to resume."""
    if all(path.name == LOCK_FILE for path in out.iterdir()):
        return
    try:
        before = _identity(yaml.safe_load((out / "multirun.yaml").read_bytes())["hydra"]["overrides"]["task"])
    except (OSError, yaml.YAMLError, HydraException, KeyError, TypeError):
        raise ValueError(f"{out} is not empty; choose another out=.") from None
    if before != _identity(overrides):
        raise ValueError(f"{out} holds the sweep `{' '.join(before)}`. Repeat it to resume, or choose another out=.")


def _identity(overrides: Sequence[str]) -> list[str]:
    """The overrides that decide the runs, however they were quoted."""
    words = []
    for text in overrides:
        key = text.partition("=")[0].lstrip("+")
        if key not in ("out", "overwrite", "score_episodes", "workers") and not key.startswith("hydra"):
            values = [quoting.as_typed(choice) for (choice,) in _combinations([text])[1]]
            words.append(f"{key}={','.join(values)}")
    return words


def _label(choices: dict[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in choices.items()) or "no swept keys"
