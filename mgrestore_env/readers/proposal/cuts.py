"""Cutting a network's tree into parts of about equal load."""

from collections.abc import Collection, Iterable

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.network import Network


class CutTree:
    """The network's tree, cut at `cuts`: positions in its lines."""

    def __init__(self, network: Network, cuts: Iterable[int] = ()) -> None:
        self.cuts = set(cuts)
        self._network = network
        self._order: list[int] = network.tree.order.tolist()
        self._parent: list[int] = network.tree.parent.tolist()
        self._feeding: list[int] = network.tree.line.tolist()
        self._kw = np.zeros(len(network.buses))
        for load in network.loads:
            self._kw[network.bus_index[load.bus]] += max(load.p_kw, 0)

    def centres(self) -> dict[int, float]:
        """For each part with load, the last bus that has most of it below, and the part's share of all load."""
        below, whole = self._loads()
        heavy = [bus for bus in self._order if below[bus] > whole[bus] / 2]
        passed = {self._parent[bus] for bus in heavy if self._feeding[bus] not in self.cuts}
        return {bus: float(whole[bus] / self._kw.sum()) for bus in sorted(heavy) if bus not in passed}

    def split(self, allowed: Collection[int], parts: int) -> None:
        """Halve the load of a part, as nearly as the allowed lines can, until there are that many."""
        buses = [bus for bus in self._order[1:] if self._feeding[bus] in allowed]
        while buses and 1 + len(self.cuts.intersection(self._feeding)) < parts:
            bus, kw = self._most_even(buses)
            if kw <= 1e-9 * self._kw.sum():
                break
            self.cuts.add(self._feeding[bus])

    def part_ends_of(self, tie: int, preferred: Collection[int]) -> None:
        """A tie can close only if another line of its loop can open."""
        line = self._network.lines[tie]
        loop = sorted(self._above(line.from_bus) ^ self._above(line.to_bus))
        if loop and not any(self._feeding[bus] in self.cuts for bus in loop):
            bus, _ = self._most_even([bus for bus in loop if self._feeding[bus] in preferred] or loop)
            self.cuts.add(self._feeding[bus])

    def _above(self, name: str) -> set[int]:
        buses, bus = set(), self._network.bus_index[name]
        while bus >= 0:
            buses.add(bus)
            bus = self._parent[bus]
        return buses

    def _most_even(self, buses: Iterable[int]) -> tuple[int, float]:
        """The bus whose line, if cut, leaves most kW in the smaller piece of its part, and those kW."""
        below, whole = self._loads()
        smaller = np.minimum(below, whole - below)
        bus = max(buses, key=smaller.__getitem__)
        return bus, float(smaller[bus])

    def _loads(self) -> tuple[Array, Array]:
        """For each bus, the kW of its part at and below it, and of its whole part."""
        joined = [bus for bus in self._order[1:] if self._feeding[bus] not in self.cuts]
        below = self._kw.copy()
        for bus in reversed(joined):
            below[self._parent[bus]] += below[bus]
        whole = below.copy()
        for bus in joined:
            whole[bus] = whole[self._parent[bus]]
        return below, whole
