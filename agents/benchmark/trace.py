"""An episode hour by hour, in physical units, for plots and reports."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_env import Array, Codec, EpisodeWeather, Microgrid


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per step; stocks are those at its end. Sources count as turbines, then batteries, then renewables."""

    served_kw: Array
    source_kw: Array  # (steps, sources), delivered
    storage_kwh: Array  # (steps, batteries)
    fuel: Array  # (steps, turbines)
    frequency_hz: Array
    voltage_pu: Array  # (steps, voltage points); 0 where dead
    pickup: Array  # (steps, loads)
    unbalance: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)  # with phases, as in `Reading`
    negative_current: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)  # each droop source's I₂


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
    point_blocks = [network.block_index[network.buses[bus].name] for bus, _ in network.voltage_points]
    ratings_kw = np.array([source.p_max_kw for source in sources])
    ceiling_kw = np.tile(ratings_kw, (len(live), 1))
    ceiling_kw[:, len(sources) - len(microgrid.renewables) :] = weather.available_kw
    # The upper rows of `active_power` are (delivered − ceiling) ÷ rating.
    above = constraints[:, codec.constraint_layout["active_power"]][:, : len(sources)]
    trace = Trace(
        served_kw=(reading.pickup * weather.demand_factor) @ [load.p_kw for load in network.loads],
        source_kw=(ceiling_kw + above * ratings_kw) * live[:, source_blocks],
        storage_kwh=reading.storage_kwh,
        fuel=reading.fuel,
        frequency_hz=np.where(live if network.switches else live[:, 0], reading.frequency_hz, 0.0),
        voltage_pu=(reading.voltage_pu * live[:, point_blocks]).astype(np.float32),
        pickup=reading.pickup.astype(np.float32),
        unbalance=reading.unbalance.astype(np.float32),
        negative_current=reading.source_unbalance[..., :1].reshape(len(live), -1),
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


def phase_voltages(microgrid: Microgrid, trace: Trace) -> dict[str, Array]:
    """For each phase, its points' voltages per step, with NaN where they are dead. That of "ab" counts as phase a."""
    phases = np.array([leg[:1] for _, leg in microgrid.network.voltage_points])
    is_dead = (trace.voltage_pu == 0) & (microgrid.has_switches or microgrid.has_phases)
    return {
        phase: np.where(is_dead, np.nan, trace.voltage_pu)[:, phases == phase] for phase in np.unique(phases).tolist()
    }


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
