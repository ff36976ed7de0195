"""The parts of a feeder that each get their own proposed sources."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES
from mgrestore_env.readers.proposal.cuts import CutTree

MAX_ZONES = 3


class Zone(NamedTuple):
    """A connected part of the network: the bus at the centre of its load, and its share of all load."""

    bus: str
    share: float


def find_zones(network: Network) -> list[Zone]:
    """Cut the tree into a few parts of about equal load, so that no source has to feed far."""
    shares: dict[str, float] = defaultdict(float)
    for zone in (_between_switches if network.switches else _along_tree)(network):
        shares[_three_phase_bus(network, zone.bus)] += zone.share
    return [Zone(*item) for item in shares.items()]


def _three_phase_bus(network: Network, name: str) -> str:
    """The nearest on the way to the substation at which a droop source can stand. A star point is no such place."""
    bus = network.bus_index[name]
    while network.has_phases and (
        network.buses[bus].phases != PHASES or network.buses[bus].name.startswith("transformer.")
    ):
        bus = network.tree.parent[bus]
    return network.buses[bus].name


def _along_tree(network: Network) -> list[Zone]:
    tree = network.tree
    below = np.zeros(len(network.buses))  # the kW at and below each bus that no zone has taken yet
    for load in network.loads:
        below[network.bus_index[load.bus]] += max(load.p_kw, 0)
    target = below.sum() / MAX_ZONES
    heaviest = np.full(len(below), -1)  # each bus's child with the most load below it
    centres = []
    for bus in tree.order[::-1].tolist():
        parent = tree.parent[bus]
        if below[bus] >= (target if parent >= 0 else target / 2):
            centre = bus
            while heaviest[centre] >= 0 and below[heaviest[centre]] > below[bus] / 2:
                centre = heaviest[centre]
            centres.append((centre, below[bus]))
        elif parent >= 0:
            below[parent] += below[bus]
            if heaviest[parent] < 0 or below[bus] > below[heaviest[parent]]:
                heaviest[parent] = bus
    total = sum(kw for _, kw in centres)
    return [Zone(network.buses[bus].name, float(kw / total)) for bus, kw in sorted(centres)]


def _between_switches(network: Network) -> list[Zone]:
    """Each zone is made of whole blocks, so the damage of one block takes only one zone's sources."""
    zones = CutTree(network)
    zones.split(set(network.switches), MAX_ZONES)
    return [Zone(network.buses[bus].name, share) for bus, share in zones.centres().items()]
