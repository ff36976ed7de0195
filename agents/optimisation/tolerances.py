"""How far past each limit an episode may go and still be clean."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array, Microgrid


class Tolerances(NamedTuple):
    """One tolerance on the constraint values, in each family's own unit.

    Those of `ramp` and `pickup` limit a change, so they add up over the steps. A stock is judged by its level, so those
    of fuel and stored energy are granted once. Frequency has none here, as the relaxed problem does not limit it.
    """

    voltage_pu: float
    current: float  # a share of the rating
    active_kw: Array  # per source
    reactive_kvar: Array  # per source
    ramp: float  # a share of the ramp limit
    fuel_kw: Array  # per turbine: the output that the fuel below zero sustains for one step
    storage_kwh: Array  # per battery
    pickup: float


def tolerances_of(microgrid: Microgrid, tolerance: float) -> Tolerances:
    """What constraint values of up to `tolerance` allow, by the scales in `MicrogridEnv`'s table of constraints."""
    limits = microgrid.limits
    p_max = column(microgrid.sources, "p_max_kw")
    q_max = column(microgrid.sources, "q_max_kvar")
    # Only droop takes a source past its range. The others deliver their setpoints, which the action space confines.
    has_droop = np.array([source.droop is not None for source in microgrid.sources])
    return Tolerances(
        voltage_pu=tolerance * (limits.voltage_max_pu - limits.voltage_min_pu) / 2,
        current=tolerance,
        active_kw=tolerance * has_droop * p_max,
        reactive_kvar=tolerance * has_droop * np.where(q_max > 0, q_max, p_max),
        ramp=tolerance,
        fuel_kw=tolerance * column(microgrid.turbines, "p_max_kw"),
        storage_kwh=tolerance * column(microgrid.storage, "p_max_kw") * microgrid.step_hours,
        pickup=tolerance,
    )
