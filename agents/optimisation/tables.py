"""A microgrid's description and observations as the arrays that optimisers need."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mgrestore_env import Array, Codec, Load, Microgrid, Reading, Source


def column(items: Sequence[object], name: str) -> Array:
    """One field of each device or load."""
    return np.array([getattr(item, name) for item in items], np.float64)


def bus_numbers(microgrid: Microgrid, items: Sequence[Source | Load]) -> Array:
    """Where each device or load stands in `Network.buses`."""
    return np.array([microgrid.network.bus_index[item.bus] for item in items], np.int64)


def selection(columns: Array, width: int, weights: Array | float = 1.0) -> sparse.csr_array:
    """The matrix whose row i holds weight i in `columns[i]`: it adds per-item values up by column."""
    rows = np.arange(len(columns))
    return sparse.csr_array((np.broadcast_to(weights, rows.shape), (rows, columns)), shape=(len(rows), width))


def source_blocks(microgrid: Microgrid) -> tuple[slice, slice, slice]:
    """Where turbines, storage and renewables stand in `Microgrid.sources`."""
    storage_at = len(microgrid.turbines)
    renewables_at = storage_at + len(microgrid.storage)
    return slice(0, storage_at), slice(storage_at, renewables_at), slice(renewables_at, len(microgrid.sources))


def droop_slopes(microgrid: Microgrid) -> tuple[Array, Array, Array]:
    """The droop sources' positions in `Microgrid.sources`, their Hz per kW and their pu per kvar."""
    droops = {number: source.droop for number, source in enumerate(microgrid.sources) if source.droop}
    slopes = list(droops.values())
    return np.array(list(droops), np.int64), column(slopes, "hz_per_kw"), column(slopes, "pu_per_kvar")


def reactive_setpoints(microgrid: Microgrid, delivered_kvar: Array, voltage_pu: Array) -> Array:
    """The setpoints at which every source delivers these kvar at these bus voltages: (11b) solved for Q*."""
    droop, _, pu_per_kvar = droop_slopes(microgrid)
    setpoints = delivered_kvar.copy()
    setpoints[droop] += (voltage_pu[bus_numbers(microgrid, microgrid.sources)[droop]] - 1) / pu_per_kvar
    return setpoints


def checked_reading(codec: Codec, observation: Array) -> Reading:
    """One finite observation in physical units."""
    reading = codec.decode_observation(observation)
    if np.ndim(observation) != 1:
        raise ValueError(f"MPC acts on one observation at a time, but this one has shape {np.shape(observation)}.")
    if not np.isfinite(observation).all():
        raise ValueError(f"The observation is not finite at index {np.argmin(np.isfinite(observation))}.")
    return reading


def with_whole_states(codec: Codec, observation: Array) -> Array:
    """The observation of a microgrid with switches, with any noise taken off the entries that are states."""
    checked_reading(codec, observation)
    layout, whole = codec.observation_layout, np.array(observation)
    for name in ("live", "closed"):
        whole[layout[name]] = whole[layout[name]] > 0.5
    # A damaged block shows at least one step of repair, and is never live.
    repair = whole[layout["repair"]]
    repair[(repair < 0.5 / codec.microgrid.steps) | (whole[layout["live"]] > 0)] = 0.0
    return whole


def forecast_rows(codec: Codec, observation: Array) -> Array:
    """The block `forecast`, with a row per step ahead."""
    block = np.array(observation, np.float64)[codec.observation_layout["forecast"]]
    return block.reshape(codec.lookahead, len(block) // codec.lookahead)


def steps_to_go(codec: Codec, now: Reading) -> int:
    """The steps that a plan covers: those left in the episode, and at least one."""
    return max(codec.microgrid.steps - int(now.step), 1)


def hold_action(codec: Codec, now: Reading) -> Array:
    """The last resort when there is no plan: shed what (13) allows, hold the turbines and let the others fill in."""
    microgrid = codec.microgrid
    loads = microgrid.network.loads
    pickup = np.maximum(now.pickup - microgrid.limits.pickup_leeway, 0.0)
    served = pickup * now.demand_factor[0]
    missing_kw = served @ column(loads, "p_kw") - now.turbine_kw.sum()
    renewable_kw = _shared(max(missing_kw, 0.0), now.renewable_forecast_kw[0])
    kvar = _shared(served @ column(loads, "q_kvar"), column(microgrid.sources, "q_max_kvar"))
    turbines, storage, renewables = source_blocks(microgrid)
    return codec.encode_action(
        pickup=pickup,
        turbine_kw=now.turbine_kw,
        turbine_kvar=kvar[turbines],
        renewable_kw=renewable_kw,
        renewable_kvar=kvar[renewables],
        storage_kw=_shared(missing_kw - renewable_kw.sum(), column(microgrid.storage, "p_max_kw")),
        storage_kvar=kvar[storage],
    )


def _shared(total: float, capacities: Array) -> Array:
    return capacities * np.clip(total / (capacities.sum() or 1.0), -1, 1)
