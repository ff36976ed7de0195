"""What the levels of control know of a network: its load groups, and an estimate of its losses.

Both come from one lossless flow at full load, with every source giving the same share of its rating. It is computed
once, so a level solves no power flow while it runs.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid

DISTANCE_BANDS = 3  # the parts into which a priority is split where voltage binds


class FullLoad(NamedTuple):
    """The lossless flow at full load."""

    voltage_pu: Array  # per bus, less that of the root
    loss_kva: complex  # what its currents would lose in the lines


def full_load(microgrid: Microgrid) -> FullLoad:
    """Linear DistFlow, without shunts and taps."""
    network, tree, sources = microgrid.network, microgrid.network.tree, microgrid.sources
    flow = np.zeros(len(network.buses), complex)
    for load in network.loads:
        flow[network.bus_index[load.bus]] += complex(load.p_kw, load.q_kvar) / tree.base_kva
    active_share = flow.real.sum() / sum(source.p_max_kw for source in sources)
    reactive_share = flow.imag.sum() / (sum(source.q_max_kvar for source in sources) or np.inf)
    for source in sources:
        flow[network.bus_index[source.bus]] -= complex(
            active_share * source.p_max_kw, reactive_share * source.q_max_kvar
        )
    for bus in tree.order[:0:-1].tolist():
        flow[tree.parent[bus]] += flow[bus]
    drop, voltage = tree.r * flow.real + tree.x * flow.imag, np.zeros(len(flow))
    for bus in tree.order[1:].tolist():
        voltage[bus] = voltage[tree.parent[bus]] - drop[bus]
    return FullLoad(voltage, complex(((tree.r + 1j * tree.x) * abs(flow) ** 2).sum() * tree.base_kva))


def load_groups(microgrid: Microgrid) -> Array:
    """Each load's group. Group 0 is served first: groups go by falling priority, and then by electrical distance.

    A group is a priority. Where the voltages at full load span more than half their band, each priority is split into
    parts of about equal demand, from the highest voltage to the lowest. With phases, each of those is split
    again, by `Network.load_phases`: the loads that lie on all three come first.
    """
    network, limits = microgrid.network, microgrid.limits
    priority = np.array([load.priority for load in network.loads])
    demand_kw = np.array([load.p_kw for load in network.loads])
    voltage = full_load(microgrid).voltage_pu
    band = np.zeros(len(priority), np.int64)
    if np.ptp(voltage) > (limits.voltage_max_pu - limits.voltage_min_pu) / 2:
        # Rounded, so that the last bits of a sum cannot reorder loads that are equally far.
        distance = -voltage[[network.bus_index[load.bus] for load in network.loads]].round(9)
        nearest_first = np.argsort(distance, kind="stable")
        for value in np.unique(priority):
            members = nearest_first[priority[nearest_first] == value]
            nearer_kw = np.cumsum(demand_kw[members]) - demand_kw[members] / 2
            band[members] = DISTANCE_BANDS * nearer_kw / demand_kw[members].sum()
    _, rank = np.unique(-priority, return_inverse=True)
    phase = (np.array(network.load_phases) + 1) % 4
    return np.unique((rank * DISTANCE_BANDS + band) * 4 + phase, return_inverse=True)[1]
