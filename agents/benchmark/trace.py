"""An episode hour by hour, in physical units, for plots and reports."""

from dataclasses import dataclass

import numpy as np

from mgrestore_agents.mpc.plan import Plan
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


def trace_of(codec: Codec, weather: EpisodeWeather, observations: Array, constraints: Array) -> Trace:
    """From what the steps returned, which is many times quicker than asking for each operating point."""
    microgrid, reading = codec.microgrid, codec.decode_observation(observations)
    sources, lit = microgrid.sources, constraints[:, codec.constraint_layout["blackout"]] <= 0
    floor_kw = [
        -source.charge_max_kw if isinstance(source, Storage) else source.p_min_kw if isinstance(source, Turbine) else 0
        for source in sources
    ]
    # The lower rows of `active_power` are (floor − delivered) ÷ rating.
    below = constraints[:, codec.constraint_layout["active_power"]][:, len(sources) :]
    return Trace(
        served_kw=(reading.pickup * weather.demand_factor) @ [load.p_kw for load in microgrid.network.loads],
        source_kw=(floor_kw - below * [source.p_max_kw for source in sources]) * lit,
        storage_kwh=reading.storage_kwh,
        fuel=reading.fuel,
        frequency_hz=np.where(lit[:, 0], reading.frequency_hz, 0.0),
        voltage_pu=(reading.voltage_pu * lit).astype(np.float32),
        pickup=reading.pickup.astype(np.float32),
    )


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
