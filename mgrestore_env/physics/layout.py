"""Where each block stands in the action, observation and constraint vectors, and how it is scaled."""

from collections.abc import Iterable

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.devices import Source, Storage, Turbine
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.solver.phases.tables import SOURCE_READINGS

Layout = dict[str, slice]

OBSERVATION_BOUND = 100.0


def action_layout(microgrid: Microgrid) -> Layout:
    """The blocks of an action."""
    turbines, storage, renewables = len(microgrid.turbines), len(microgrid.storage), len(microgrid.renewables)
    return stack(
        pickup=len(microgrid.network.loads),
        turbine_p=turbines,
        turbine_q=turbines,
        renewable_p=renewables,
        renewable_q=renewables,
        storage_p=storage,
        storage_q=storage,
        **switching_entries(microgrid),
    )


def switching_entries(microgrid: Microgrid) -> dict[str, int]:
    """The sizes of the blocks that switches add to an action, at every level."""
    starters = sum(source.droop is not None for source in microgrid.sources)
    return _with_switches(microgrid, switch=len(microgrid.network.switches), start=starters)


def observation_layout(microgrid: Microgrid, lookahead: int) -> Layout:
    """The blocks of an observation. Those before `forecast` are the state."""
    blocks = len(microgrid.network.blocks)
    return stack(
        storage_energy=len(microgrid.storage),
        fuel=len(microgrid.turbines),
        pickup=len(microgrid.network.loads),
        turbine_p=len(microgrid.turbines),
        voltage=len(microgrid.network.voltage_points),
        **_unbalance_entries(microgrid),
        frequency=blocks,
        **_with_switches(microgrid, live=blocks, closed=len(microgrid.network.switches), cold=blocks),
        forecast=lookahead * (len(microgrid.renewables) + len(microgrid.weather.profiles)),
        time=2,
        **_with_switches(microgrid, repair=blocks),
    )


def constraint_layout(microgrid: Microgrid) -> Layout:
    """The constraint families. A two-sided one has all its upper rows, then all its lower rows."""
    return stack(
        voltage=2 * len(microgrid.network.voltage_points),
        current=len(microgrid.network.rated_conductors),
        frequency=2 * len(microgrid.network.blocks),
        active_power=2 * len(microgrid.sources),
        ramp=2 * len(microgrid.turbines),
        fuel=len(microgrid.turbines),
        storage_energy=2 * len(microgrid.storage),
        reactive_power=2 * len(microgrid.sources),
        pickup_drop=len(microgrid.network.loads),
        **_unbalance_entries(microgrid),
        blackout=1,
    )


def weather_layout(microgrid: Microgrid) -> Layout:
    """What happens in a step: each renewable's share of its rating, each profile's factor, and 1 at a damaged block."""
    return stack(
        renewables=len(microgrid.renewables),
        profiles=len(microgrid.weather.profiles),
        damaged=len(microgrid.network.blocks) if microgrid.has_switches else 0,
    )


def size(layout: Layout) -> int:
    """The length of the vector."""
    return max(block.stop for block in layout.values())


def state_scale(microgrid: Microgrid) -> tuple[Array, Array]:
    """`origin` and `unit`, such that a state's physical values are origin + unit·state."""
    limits, blocks = microgrid.limits, observation_layout(microgrid, 1)
    origin, unit = np.zeros(blocks["forecast"].start), np.ones(blocks["forecast"].start)
    unit[blocks["storage_energy"]] = [storage.energy_max_kwh for storage in microgrid.storage]
    unit[blocks["fuel"]] = [turbine.fuel or 1.0 for turbine in microgrid.turbines]
    unit[blocks["turbine_p"]] = [turbine.p_max_kw for turbine in microgrid.turbines]
    unit[blocks["voltage"]] = (limits.voltage_max_pu - limits.voltage_min_pu) / 2
    unit[blocks["frequency"]] = (limits.frequency_max_hz - limits.frequency_min_hz) / 2
    if microgrid.has_phases:
        unit[blocks["unbalance"]] = limits.unbalance_max
        unit[blocks["source_unbalance"]][::SOURCE_READINGS] = limits.source_unbalance_max
    origin[blocks["voltage"]] = 1.0
    origin[blocks["frequency"]] = limits.frequency_nominal_hz
    return origin, unit


def least_pickup(microgrid: Microgrid) -> float:
    """The pickup that the action −1 asks of a live load."""
    return microgrid.cold_load.min_pickup if microgrid.has_switches else 0.0


def block_numbers(microgrid: Microgrid, buses: Iterable[str]) -> Array:
    """The block of each of these buses."""
    return np.array([microgrid.network.block_index[bus] for bus in buses], np.int64)


def power_range_kw(source: Source) -> tuple[float, float, float]:
    """The active power that the actions −1, 0 and +1 ask of a source."""
    if isinstance(source, Storage):
        return -source.charge_max_kw, 0.0, source.p_max_kw
    low = source.p_min_kw if isinstance(source, Turbine) else 0.0
    return low, (low + source.p_max_kw) / 2, source.p_max_kw


def load_factors(microgrid: Microgrid, profiles: Array) -> Array:
    """From one column per profile to one column per load."""
    column = {name: at for at, name in enumerate((*microgrid.weather.profiles, None))}
    padded = np.concatenate([profiles, np.ones((*profiles.shape[:-1], 1))], axis=-1)
    return padded[..., [column[load.profile] for load in microgrid.network.loads]]


def stack(**sizes: int) -> Layout:
    """Blocks of these sizes, one after the other."""
    layout, start = {}, 0
    for name, length in sizes.items():
        layout[name] = slice(start, start + length)
        start += length
    return layout


def _unbalance_entries(microgrid: Microgrid) -> dict[str, int]:
    """With phases: V₂/V₁ per three-phase bus, then each droop source's I₂ and its three phase currents."""
    if not microgrid.has_phases:
        return {}
    formers = sum(source.droop is not None for source in microgrid.sources)
    return {"unbalance": len(microgrid.network.three_phase_buses), "source_unbalance": SOURCE_READINGS * formers}


def _with_switches(microgrid: Microgrid, **sizes: int) -> dict[str, int]:
    return sizes if microgrid.has_switches else {}
