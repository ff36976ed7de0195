"""What each of Hydra's launchers needs to run a sweep."""

import os
from importlib import import_module
from pathlib import Path

import joblib
from omegaconf import DictConfig, OmegaConf


def launcher_settings(launcher: DictConfig, jobs: int) -> tuple[list[str], int]:
    """Overrides that this launcher needs, and the cores that it gives each job."""
    if "n_jobs" in launcher:
        workers = min(joblib.effective_n_jobs(launcher.n_jobs), jobs)
        return [f"hydra.launcher.n_jobs={workers}"], max(1, joblib.cpu_count() // workers)
    if "ray" in launcher:
        cores = max(1, int(OmegaConf.select(launcher, "ray.remote.num_cpus") or 1))
        if OmegaConf.select(launcher, "ray.init.address") in (None, "local"):
            return _private_ray(dashboard=bool(OmegaConf.select(launcher, "ray.init.include_dashboard"))), cores
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        return [], cores
    return [], launcher.get("cpus_per_task") or 1


def _private_ray(dashboard: bool) -> list[str]:
    """Prepare a new instance that stays on loopback and asks nobody, and return its overrides."""
    # Ray's API server asks the clouds' metadata addresses where it runs, even with the dashboard and usage reporting
    # off. Only this file stops it, so a sweep, which has no other use for the server, does not start it.
    if dashboard and not Path("~/ray_bootstrap_config.yaml").expanduser().is_file():
        raise ValueError(
            "Ray's dashboard asks cloud metadata addresses where it runs, unless ~/ray_bootstrap_config.yaml exists. "
            "Create that file, which may be empty, or leave out include_dashboard."
        )
    os.environ.pop("RAY_ADDRESS", None)
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # Despite its name this holds on Linux too: Ray takes loopback as its address, and seeks no route to 8.8.8.8.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    # Ray reads that variable on import, which a user's module may already have caused.
    import_module("ray._private.ray_constants").ENABLE_RAY_CLUSTER = False  # type: ignore[attr-defined]
    if not dashboard:
        import_module("ray._private.node").Node.start_api_server = lambda *_, **__: None
    return [
        "++hydra.launcher.ray.init.address=local",  # with none, Ray joins any cluster that it finds running
        "++hydra.launcher.ray.init.resources.TPU=0",  # Ray asks Google's metadata address about a TPU that it detects
        f"++hydra.launcher.ray.init.include_dashboard={dashboard}",
    ]
