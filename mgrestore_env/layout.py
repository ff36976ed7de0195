"""Where each block stands in the action, observation and constraint vectors, and how it is scaled."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.devices import Source, Storage, Turbine
from mgrestore_env.microgrid import Microgrid

Layout = dict[str, slice]


def action_layout(microgrid: Microgrid) -> Layout:
    """The blocks of an action."""
    turbines, storage, renewables = len(microgrid.turbines), len(microgrid.storage), len(microgrid.renewables)
    return _stack(
        pickup=len(microgrid.network.loads),
        turbine_p=turbines,
        turbine_q=turbines,
        renewable_p=renewables,
        renewable_q=renewables,
        storage_p=storage,
        storage_q=storage,
    )


def observation_layout(microgrid: Microgrid, lookahead: int) -> Layout:
    """The blocks of an observation. Those before `forecast` are the state."""
    return _stack(
        storage_energy=len(microgrid.storage),
        fuel=len(microgrid.turbines),
        pickup=len(microgrid.network.loads),
        turbine_p=len(microgrid.turbines),
        voltage=len(microgrid.network.buses),
        frequency=1,
        forecast=lookahead * (len(microgrid.renewables) + len(microgrid.weather.profiles)),
        time=2,
    )


def constraint_layout(microgrid: Microgrid) -> Layout:
    """The constraint families. A two-sided one has all its upper rows, then all its lower rows."""
    return _stack(
        voltage=2 * len(microgrid.network.buses),
        current=int(np.isfinite(microgrid.network.tree.max_current).sum()),
        frequency=2,
        active_power=2 * len(microgrid.sources),
        ramp=2 * len(microgrid.turbines),
        fuel=len(microgrid.turbines),
        storage_energy=2 * len(microgrid.storage),
        reactive_power=2 * len(microgrid.sources),
        pickup_drop=len(microgrid.network.loads),
        blackout=1,
    )


def size(layout: Layout) -> int:
    """The length of the vector."""
    return max(block.stop for block in layout.values())


def state_scale(microgrid: Microgrid) -> tuple[Array, Array]:
    """`origin` and `unit`, such that a state's physical values are origin + unit·state."""
    limits, buses = microgrid.limits, len(microgrid.network.buses)
    unit = [
        *(storage.energy_max_kwh for storage in microgrid.storage),
        *(turbine.fuel or 1.0 for turbine in microgrid.turbines),
        *[1.0] * len(microgrid.network.loads),
        *(turbine.p_max_kw for turbine in microgrid.turbines),
        *[(limits.voltage_max_pu - limits.voltage_min_pu) / 2] * buses,
        (limits.frequency_max_hz - limits.frequency_min_hz) / 2,
    ]
    origin = [*[0.0] * (len(unit) - buses - 1), *[1.0] * buses, limits.frequency_nominal_hz]
    return np.array(origin), np.array(unit)


def power_range_kw(source: Source) -> tuple[float, float, float]:
    """The active power that the actions −1, 0 and +1 ask of a source."""
    if isinstance(source, Storage):
        return -source.charge_max_kw, 0.0, source.p_max_kw
    low = source.p_min_kw if isinstance(source, Turbine) else 0.0
    return low, (low + source.p_max_kw) / 2, source.p_max_kw


def _stack(**sizes: int) -> Layout:
    layout, start = {}, 0
    for name, length in sizes.items():
        layout[name] = slice(start, start + length)
        start += length
    return layout
