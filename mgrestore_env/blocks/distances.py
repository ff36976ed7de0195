"""The network between and within the blocks, by linear DistFlow. Each block is seen from one bus, its centre."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mgrestore_env.description.elements import Line
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.topology import feeding_edges

UNRATED = 2.0  # the rating of a path that has none, or a larger one


class Path(NamedTuple):
    """Lines in series: the half voltage bands that they drop at the total demand, and the share that they can carry."""

    impedance: complex = 0j
    rating: float = UNRATED

    def then(self, other: "Path") -> "Path":
        """Both, one after the other."""
        return Path(self.impedance + other.impedance, min(self.rating, other.rating))


class Distances:
    """A block's centre is its largest source with droop, or else the middle of its load."""

    def __init__(self, microgrid: Microgrid) -> None:
        self._microgrid, self._network = microgrid, microgrid.network
        self._lines: dict[int, list[Line]] = defaultdict(list)
        for line in self._network.lines:
            if not line.switch:
                self._lines[self._network.block_index[line.from_bus]].append(line)
        self._load: dict[str, complex] = defaultdict(complex)
        for load in self._network.loads:
            self._load[load.bus] += complex(load.p_kw, load.q_kvar) / microgrid.demand_kw
        formers = sorted((source for source in microgrid.sources if source.droop), key=lambda source: source.p_max_kw)
        former_at = {self._network.block_index[source.bus]: source.bus for source in formers}
        self._centres = [former_at.get(block) or self._middle(block) for block in range(len(self._network.blocks))]
        self._trees = [self._tree(block, centre) for block, centre in enumerate(self._centres)]
        self._from_centre = dict.fromkeys(self._centres, Path())
        for tree in self._trees:
            for bus, (parent, path) in tree.items():
                self._from_centre[bus] = self._from_centre[parent].then(path)

    def drops(self) -> Iterator[float]:
        """Per block, the largest fall of voltage from its centre, at its nominal demand."""
        return self._largest_changes(self._load)

    def rises(self) -> Iterator[float]:
        """Per block, the largest rise, with its renewables at their rating and no load."""
        rated: dict[str, complex] = defaultdict(complex)
        for site in self._microgrid.renewables:
            rated[site.bus] += site.p_max_kw / self._microgrid.demand_kw
        return self._largest_changes(rated)

    def loadings(self) -> Iterator[float]:
        """Per block, the largest share of a line's rating that its nominal demand takes, fed from its centre."""
        for tree in self._trees:
            beyond = _sums_beyond(tree, self._load)
            yield max((abs(beyond[bus]) / path.rating for bus, (_, path) in tree.items()), default=0.0)

    def outlets(self) -> list[float]:
        """Per block, the least rating between its centre and its renewables."""
        ratings = [UNRATED] * len(self._centres)
        for site in self._microgrid.renewables:
            block = self._network.block_index[site.bus]
            ratings[block] = min(ratings[block], self._from_centre[site.bus].rating)
        return ratings

    def exports(self) -> list[float]:
        """Per block, the most that the ratings let pass between its centre and all its switches."""
        best: dict[str, float] = defaultdict(float)
        for line in (self._network.lines[number] for number in self._network.switches):
            for bus in (line.from_bus, line.to_bus):
                best[bus] += self._path(line).rating
        for tree in self._trees:
            for bus, (parent, path) in reversed(list(tree.items())):
                best[parent] += min(best[bus], path.rating)
        return [min(best[centre], UNRATED) for centre in self._centres]

    def across_switches(self) -> Iterator[Path]:
        """Per switch, the path through it from one centre to the other."""
        from_centre = self._from_centre
        for line in (self._network.lines[number] for number in self._network.switches):
            yield from_centre[line.from_bus].then(self._path(line)).then(from_centre[line.to_bus])

    def _largest_changes(self, power: Mapping[str, complex]) -> Iterator[float]:
        for centre, tree in zip(self._centres, self._trees, strict=True):
            beyond, change = _sums_beyond(tree, power), {centre: 0.0}
            for bus, (parent, path) in tree.items():
                change[bus] = change[parent] + (path.impedance * beyond[bus].conjugate()).real
            yield max(change.values())

    def _middle(self, block: int) -> str:
        """The farthest bus from the block's first that has more than half of its load at or beyond it."""
        first = self._network.blocks[block][0]
        tree = self._tree(block, first)
        beyond = _sums_beyond(tree, self._load)
        return next((bus for bus in reversed(tree) if beyond[bus].real > beyond[first].real / 2), first)

    def _tree(self, block: int, root: str) -> dict[str, tuple[str, Path]]:
        """Each other bus of the block, nearest first, with its parent and the line between them."""
        lines = self._lines[block]
        feeding = feeding_edges(root, [(line.from_bus, line.to_bus) for line in lines])
        return {bus: (parent, self._path(lines[number])) for bus, (parent, number) in feeding.items()}

    def _path(self, line: Line) -> Path:
        limits, demand_kw = self._microgrid.limits, self._microgrid.demand_kw
        kv = self._network.buses[self._network.bus_index[line.to_bus]].kv
        per_ohm = demand_kw / (1000 * kv**2) / ((limits.voltage_max_pu - limits.voltage_min_pu) / 2)
        return Path(per_ohm * complex(line.r_ohm, line.x_ohm), min(math.sqrt(3) * kv * line.max_a / demand_kw, UNRATED))


def _sums_beyond(tree: Mapping[str, tuple[str, Path]], power: Mapping[str, complex]) -> dict[str, complex]:
    buses = {*tree, *(parent for parent, _ in tree.values())}
    beyond: dict[str, complex] = defaultdict(complex, {bus: power.get(bus, 0j) for bus in buses})
    for bus, (parent, _) in reversed(list(tree.items())):
        beyond[parent] += beyond[bus]
    return beyond
