"""The perfect-foresight bound: the optimum of the relaxed problem over a whole episode whose weather is known."""

from __future__ import annotations

import contextlib
import hashlib
import os
import threading
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import platformdirs
import safetensors.numpy

from mgrestore_agents.files import write_atomically
from mgrestore_agents.mpc.plan import Plan
from mgrestore_agents.mpc.tables import column
from mgrestore_env import Array, EpisodeWeather, Microgrid

if TYPE_CHECKING:
    from mgrestore_agents.mpc.relaxation import Relaxation

# Raise it when the relaxed problem or `Plan` changes. Each version has its own folder, so releases can share a cache.
CACHE_VERSION = 1

_solving = threading.Lock()  # a compiled problem holds one episode at a time


@dataclass(frozen=True, eq=False)
class Bound:
    """No episode that keeps every limit returns more than `value`, which is the return of `plan`.

    Where no controller can keep every limit there is no plan, and the value is 0, as every such episode's safe return.
    """

    value: float
    plan: Plan | None


def episode_bound(microgrid: Microgrid, weather: EpisodeWeather) -> Bound:
    """The bound of one episode. It is solved once, then read from $MGRESTORE_CACHE or the user's cache folder."""
    weather = _checked(microgrid, weather)
    path = _cache_path(microgrid, weather)
    with contextlib.suppress(OSError, zlib.error, safetensors.SafetensorError, TypeError):  # missing or damaged
        return _bound(safetensors.numpy.load(zlib.decompress(path.read_bytes())))
    arrays = _solve(microgrid, weather)
    with contextlib.suppress(OSError):  # a cache that cannot be written costs only time
        write_atomically(path, zlib.compress(safetensors.numpy.save(arrays), 1))  # zlib adds a checksum
    return _bound(arrays)


def _checked(microgrid: Microgrid, weather: EpisodeWeather) -> EpisodeWeather:
    arrays = {name: np.ascontiguousarray(values, np.float64) for name, values in vars(weather).items()}
    for name, width in (("available_kw", len(microgrid.renewables)), ("demand_factor", len(microgrid.network.loads))):
        shape = (microgrid.steps, width)
        if arrays[name].shape != shape:
            raise ValueError(f"{name} must have shape {shape} on {microgrid.name}, not {arrays[name].shape}.")
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} holds NaN or an infinite value.")
    return EpisodeWeather(**arrays)


def _cache_path(microgrid: Microgrid, weather: EpisodeWeather) -> Path:
    root = Path(os.environ.get("MGRESTORE_CACHE") or platformdirs.user_cache_dir("mgrestore")).expanduser()
    digest = hashlib.sha256(weather.available_kw.tobytes() + weather.demand_factor.tobytes()).hexdigest()
    return root / f"bounds-v{CACHE_VERSION}" / microgrid.identity / digest[:32]


def _bound(arrays: dict[str, Array]) -> Bound:
    plan = Plan(**arrays) if arrays else None
    return Bound(0.0 if plan is None else float(plan.reward.sum()), plan)


def _solve(microgrid: Microgrid, weather: EpisodeWeather) -> dict[str, Array]:
    """The plan's arrays as they are stored, or none if there is no plan."""
    # Reading the cache should not cost cvxpy's import.
    from mgrestore_agents.mpc.relaxation import Start
    from mgrestore_agents.mpc.solver import NoPlanError

    start = Start(
        pickup=np.zeros(len(microgrid.network.loads)),
        turbine_kw=np.zeros(len(microgrid.turbines)),
        fuel=column(microgrid.turbines, "fuel"),
        storage_kwh=column(microgrid.storage, "energy_start_kwh"),
    )
    try:
        with _solving:
            plan = _relaxation(_SamePhysics(microgrid)).solve(start, weather.available_kw, weather.demand_factor)
    except NoPlanError as error:
        if error.infeasible:
            return {}
        raise ValueError(
            f"{microgrid.name}: Clarabel could not solve an episode's bound ({error}). "
            "Look for ratings or impedances that are many orders of magnitude away from the others."
        ) from None
    return {
        name: np.ascontiguousarray(values, np.float64 if name == "reward" else np.float32)
        for name, values in vars(plan).items()
    }


@dataclass(frozen=True, eq=False)
class _SamePhysics:
    """Equal for the copies of a microgrid that a worker receives with each job."""

    microgrid: Microgrid

    def __hash__(self) -> int:
        return hash(self.microgrid.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SamePhysics) and other.microgrid.identity == self.microgrid.identity


@lru_cache(maxsize=1)
def _relaxation(key: _SamePhysics) -> Relaxation:
    from mgrestore_agents.mpc.relaxation import Relaxation

    return Relaxation(key.microgrid, key.microgrid.steps, control=False)
