"""An episode hour by hour, in physical units, for plots and reports."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_env import Array, Codec, EpisodeWeather, Microgrid, Storage, Turbine


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per step; stocks are those at its end. Sources count as turbines, then batteries, then renewables."""

    served_kw: Array
    source_kw: Array  # (steps, sources), delivered
    storage_kwh: Array  # (steps, batteries)
    fuel: Array  # (steps, turbines)
    frequency_hz: Array
    voltage_pu: Array  # (steps, buses)
    pickup: Array  # (steps, loads)


@dataclass(frozen=True, eq=False)
class SwitchingTrace(Trace):
    """Of a microgrid with switches. `frequency_hz` is (steps, blocks); like a voltage, it is 0 where all is dead."""

    closed: Array  # (steps, switches)
    island: Array  # (steps, blocks): the rank of the island's first droop source among all such sources; -1 if dead
    damaged: Array  # (steps, blocks)
    repair_hours: Array  # (steps, blocks): the crews' estimate when the step began


def trace_of(codec: Codec, weather: EpisodeWeather, observations: Array, constraints: Array) -> Trace:
    """From what the steps returned, which is many times quicker than asking for each operating point.

    `observations` starts with that of the reset.
    """
    microgrid = codec.microgrid
    reading = codec.decode_observation(observations[1:])
    sources, network = microgrid.sources, microgrid.network
    live = reading.live > 0 if network.switches else constraints[:, codec.constraint_layout["blackout"]] <= 0
    source_blocks = [network.block_index[source.bus] for source in sources]
    bus_blocks = [network.block_index[bus.name] for bus in network.buses]
    floor_kw = [
        -source.charge_max_kw if isinstance(source, Storage) else source.p_min_kw if isinstance(source, Turbine) else 0
        for source in sources
    ]
    # The lower rows of `active_power` are (floor − delivered) ÷ rating.
    below = constraints[:, codec.constraint_layout["active_power"]][:, len(sources) :]
    trace = Trace(
        served_kw=(reading.pickup * weather.demand_factor) @ [load.p_kw for load in network.loads],
        source_kw=(floor_kw - below * [source.p_max_kw for source in sources]) * live[:, source_blocks],
        storage_kwh=reading.storage_kwh,
        fuel=reading.fuel,
        frequency_hz=np.where(live if network.switches else live[:, 0], reading.frequency_hz, 0.0),
        voltage_pu=(reading.voltage_pu * live[:, bus_blocks]).astype(np.float32),
        pickup=reading.pickup.astype(np.float32),
    )
    if not network.switches:
        return trace
    closed = reading.closed > 0
    island = np.array([_islands(microgrid, *step) for step in zip(closed, live, strict=True)])
    hours = codec.decode_observation(observations[:-1]).repair_hours
    return SwitchingTrace(**vars(trace), closed=closed, island=island, damaged=weather.damaged, repair_hours=hours)


def trace_of_plan(microgrid: Microgrid, plan: Plan) -> Trace:
    """The perfect-foresight plan. With the weather known, its droop sources never leave nominal frequency."""
    return Trace(
        served_kw=plan.load_kw.reshape(microgrid.steps, -1).sum(axis=1),
        source_kw=np.hstack([plan.turbine_kw, plan.storage_kw, plan.renewable_kw]),
        storage_kwh=plan.storage_kwh,
        fuel=plan.fuel,
        frequency_hz=np.full(microgrid.steps, microgrid.limits.frequency_nominal_hz),
        voltage_pu=plan.voltage_pu,
        pickup=plan.pickup,
    )


def demand_kw(microgrid: Microgrid, weather: EpisodeWeather) -> Array:
    """What all loads ask for in each step."""
    return weather.demand_factor @ [load.p_kw for load in microgrid.network.loads]


def block_names(microgrid: Microgrid) -> list[str]:
    """Each block is named after its first bus."""
    blocks = microgrid.network.blocks
    return [f"bus {first[:12]}" + (f" and {len(rest)} more" if rest else "") for first, *rest in blocks]


def switch_names(microgrid: Microgrid) -> list[str]:
    """Each switch is named after its ends."""
    lines = [microgrid.network.lines[number] for number in microgrid.network.switches]
    return [f"{'tie ' if line.normally_open else ''}{line.from_bus[:12]}-{line.to_bus[:12]}" for line in lines]


def island_names(microgrid: Microgrid) -> list[str]:
    """For each value of `SwitchingTrace.island`."""
    return [f"island of {source.bus[:10]}" for source in microgrid.sources if source.droop]


def _islands(microgrid: Microgrid, closed: Array, live: Array) -> Array:
    network = microgrid.network
    lines = [network.lines[number] for number in np.compress(closed, network.switches)]
    ends = [[network.block_index[getattr(line, end)] for line in lines] for end in ("from_bus", "to_bus")]
    _, part = connected_components(coo_array((np.ones(len(lines)), ends), (len(live), len(live))), directed=False)
    first = np.full(len(live), -1)
    droop_blocks = [network.block_index[source.bus] for source in microgrid.sources if source.droop]
    for rank, block in reversed(list(enumerate(droop_blocks))):
        first[part[block]] = rank
    return np.where(live, first[part], -1)
