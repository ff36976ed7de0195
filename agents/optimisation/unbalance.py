"""A linear estimate of the negative-sequence current that loads draw, and of how much of it droop sources may carry."""

import numpy as np

from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array, Microgrid

SIDES = np.exp(2j * np.pi * np.arange(12) / 12)  # the outward normals of a polygon that stands for a circle
_PER_PHASE = np.append(np.exp(2j * np.pi * np.arange(3) / 3), 0)


def negative_sequence(microgrid: Microgrid) -> Array:
    """Complex, per load at its nominal demand, in per unit. It is 0 for a load on all three phases."""
    loads = microgrid.network.loads
    kva = column(loads, "p_kw") - 1j * column(loads, "q_kvar")
    return kva * _PER_PHASE[list(microgrid.network.load_phases)] / microgrid.demand_kw


def allowed_negative_sequence(microgrid: Microgrid) -> Array:
    """Per source, in per unit. An island can carry the sum only if its sources share it by their ratings."""
    ratings = np.array([source.rating_kva * bool(source.droop) for source in microgrid.sources])
    return microgrid.limits.source_unbalance_max * ratings / microgrid.demand_kw
