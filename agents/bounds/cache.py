"""The perfect-foresight bound: the optimum of the relaxed problem over a whole episode whose weather is known."""

from __future__ import annotations

import contextlib
import os
import threading
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import platformdirs
import safetensors.numpy

from mgrestore_agents.bounds.shipped import EpisodeKey, Solved, episode_key, read_table
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.optimisation.blocks.sizes import SEARCHED_BLOCK_STEPS, SEARCHED_BLOCKS, check_size, is_large
from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array, EpisodeWeather, Microgrid

if TYPE_CHECKING:
    from mgrestore_agents.optimisation.cone.relaxation import Relaxation

# Raise it when the relaxed problem or `Plan` changes. Each version has its own folder, so releases can share a cache.
CACHE_VERSION = 2
SHIPPED = Path(__file__).with_name(f"bounds-v{CACHE_VERSION}.csv")  # built by tools/build_bounds.py
# The same for microgrids with switches or phases: raise it when their problem or its search changes.
SWITCHING_VERSION = 1
SHIPPED_SWITCHING = Path(__file__).with_name(f"bounds-switching-v{SWITCHING_VERSION}.csv")
# The solver of the large ones among them is our own. Raise its number when it changes.
FIRST_ORDER = "mgrestore first-order 1"
MANY_LOADS = 200  # beyond this, a short cut that may take two solves is worth trying first

_SERIES = ("available_kw", "demand_factor", "damaged")
_version = cache(metadata.version)
_compiled: dict[str, Relaxation] = {}
_solving = threading.Lock()  # a compiled problem holds one episode at a time


@dataclass(frozen=True, eq=False)
class Bound:
    """No clean episode returns more than `value`, the return of `plan`, which uses the tolerances that one may use.

    Where the solver proves that no episode can be clean there is no plan, and the value is 0, as every safe return.
    With switches or phases there is never a plan: the value is a dual bound, which none need reach.
    """

    value: float
    plan: Plan | None


def has_plan(microgrid: Microgrid) -> bool:
    """Whether its bound is the cone relaxation's, which comes with a plan."""
    return not (microgrid.has_switches or microgrid.has_phases)


def episode_bound(microgrid: Microgrid, weather: EpisodeWeather) -> Bound:
    """The bound of one episode. It is solved once, then read from $MGRESTORE_CACHE or the user's cache folder."""
    weather = _checked(microgrid, weather)
    key = episode_key(microgrid, weather)
    if not has_plan(microgrid) and key in _shipped_values():
        return Bound(_shipped_values()[key].value, None)
    path = _cache_path(microgrid, key)
    with contextlib.suppress(OSError, zlib.error, safetensors.SafetensorError, TypeError):  # missing or damaged
        return _bound(safetensors.numpy.load(zlib.decompress(path.read_bytes())))
    arrays = (_solve if has_plan(microgrid) else _solve_blocks)(microgrid, weather)
    with contextlib.suppress(OSError):  # a cache that cannot be written costs only time
        write_atomically(path, zlib.compress(safetensors.numpy.save(arrays), 1))  # zlib adds a checksum
    return _bound(arrays)


def bound_value(microgrid: Microgrid, weather: EpisodeWeather) -> float:
    """The bound of one episode without its plan. Those of the standard episodes come with the package, ready solved."""
    shipped = _shipped_values().get(episode_key(microgrid, _checked(microgrid, weather)))
    return episode_bound(microgrid, weather).value if shipped is None else shipped.value


def is_solved(microgrid: Microgrid, weather: EpisodeWeather, with_plan: bool) -> bool:
    """Whether this episode's bound is in the cache, or comes with the package if its plan is not needed."""
    key = episode_key(microgrid, _checked(microgrid, weather))
    return (not with_plan and key in _shipped_values()) or _cache_path(microgrid, key).exists()


def bound_solver(microgrid: Microgrid, weathers: Iterable[EpisodeWeather]) -> str:
    """The solver and version behind these episodes' `bound_value`, such as "HiGHS 1.16.1". Commas part several."""
    shipped = (_shipped_values().get(episode_key(microgrid, _checked(microgrid, weather))) for weather in weathers)
    return ", ".join(sorted({installed_solver(microgrid) if one is None else one.solver for one in shipped}))


def bound_caveats(microgrid: Microgrid) -> list[str]:
    """What a reader of scores must know if this microgrid's bound is of the looser kind. It refuses one without any."""
    check_size(microgrid)
    if not is_large(microgrid):
        return []
    return [
        f"{microgrid.name} has {len(microgrid.network.blocks)} blocks and {microgrid.steps} steps. Beyond "
        f"{SEARCHED_BLOCKS} blocks or {SEARCHED_BLOCK_STEPS} blocks × steps the bound comes from a linear relaxation. "
        "It still holds but is looser, so scores are lower than they would be against the usual bound."
    ]


def installed_solver(microgrid: Microgrid) -> str:
    """The solver and version that a bound of this microgrid gets if it is solved here."""
    if is_large(microgrid):
        return FIRST_ORDER
    return f"Clarabel {_version('clarabel')}" if has_plan(microgrid) else f"HiGHS {_version('highspy')}"


@cache
def _shipped_values() -> dict[EpisodeKey, Solved]:
    return read_table(SHIPPED) | read_table(SHIPPED_SWITCHING)


def _checked(microgrid: Microgrid, weather: EpisodeWeather) -> EpisodeWeather:
    arrays = {name: np.ascontiguousarray(getattr(weather, name), np.float64) for name in _SERIES}
    for name, width in (("available_kw", len(microgrid.renewables)), ("demand_factor", len(microgrid.network.loads))):
        shape = (microgrid.steps, width)
        if arrays[name].shape != shape:
            raise ValueError(f"{name} must have shape {shape} on {microgrid.name}, not {arrays[name].shape}.")
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} holds NaN or an infinite value.")
    damaged = arrays.pop("damaged") != 0
    shape = (microgrid.steps, len(microgrid.network.blocks) * microgrid.has_switches)
    if damaged.shape != shape and (damaged.size or microgrid.has_switches):
        raise ValueError(f"damaged must have shape {shape} on {microgrid.name}, not {damaged.shape}.")
    return EpisodeWeather(arrays["available_kw"], arrays["demand_factor"], damaged)


def _cache_path(microgrid: Microgrid, key: EpisodeKey) -> Path:
    root = Path(os.environ.get("MGRESTORE_CACHE") or platformdirs.user_cache_dir("mgrestore")).expanduser()
    version = f"bounds-v{CACHE_VERSION}" if has_plan(microgrid) else f"bounds-switching-v{SWITCHING_VERSION}"
    # Each solver and version has its own entries, so a value never depends on what was installed before.
    return root / version / key.identity / f"{key.weather}-{installed_solver(microgrid).replace(' ', '-')}"


def _bound(arrays: dict[str, Array]) -> Bound:
    if "dual_bound" in arrays:
        return Bound(arrays["dual_bound"].item(), None)
    plan = Plan(**arrays) if arrays else None
    return Bound(0.0 if plan is None else float(plan.reward.sum()), plan)


def _solve_blocks(microgrid: Microgrid, weather: EpisodeWeather) -> dict[str, Array]:
    from mgrestore_agents.bounds.with_switches import dual_bound

    return {"dual_bound": np.array([dual_bound(microgrid, weather)])}


def _solve(microgrid: Microgrid, weather: EpisodeWeather) -> dict[str, Array]:
    """The plan's arrays as they are stored, or none if there is no plan."""
    # Reading the cache should not cost cvxpy's import.
    from mgrestore_agents.bounds.short_cut import short_cut
    from mgrestore_agents.optimisation.cone.relaxation import Start
    from mgrestore_agents.optimisation.cone.solver import NoPlanError

    start = Start(
        pickup=np.zeros(len(microgrid.network.loads)),
        turbine_kw=np.zeros(len(microgrid.turbines)),
        fuel=column(microgrid.turbines, "fuel"),
        storage_kwh=column(microgrid.storage, "energy_start_kwh"),
    )
    plan = short_cut(microgrid, start, weather) if len(microgrid.network.loads) > MANY_LOADS else None
    try:
        if plan is None:
            with _solving:
                plan = _relaxation(microgrid).solve(start, weather.available_kw, weather.demand_factor)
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


def _relaxation(microgrid: Microgrid) -> Relaxation:
    """The last one is kept. It is known by the identity, since a worker gets a copy of the microgrid with each job."""
    from mgrestore_agents.optimisation.cone.relaxation import Relaxation

    if microgrid.identity not in _compiled:
        _compiled.clear()
        _compiled[microgrid.identity] = Relaxation(microgrid, microgrid.steps, control=False)
    return _compiled[microgrid.identity]
