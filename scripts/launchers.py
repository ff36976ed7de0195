"""What each of Hydra's launchers needs to run a sweep."""

import os

import joblib
from omegaconf import DictConfig, OmegaConf


def launcher_settings(launcher: DictConfig, jobs: int) -> tuple[list[str], int]:
    """Overrides that this launcher needs, and the cores that it gives each job."""
    if "n_jobs" in launcher:
        workers = min(joblib.effective_n_jobs(launcher.n_jobs), jobs)
        return [f"hydra.launcher.n_jobs={workers}"], max(1, joblib.cpu_count() // workers)
    if "ray" in launcher:
        # A sweep has no use for a web server, and should not report to anyone unless it is told to.
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        chosen = OmegaConf.select(launcher, "ray.init.include_dashboard") is not None
        cores = OmegaConf.select(launcher, "ray.remote.num_cpus") or 1
        return [] if chosen else ["++hydra.launcher.ray.init.include_dashboard=false"], max(1, int(cores))
    return [], launcher.get("cpus_per_task") or 1
