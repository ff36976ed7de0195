"""The network between and within the blocks, by linear DistFlow. Each block is seen from one bus, its centre."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import NamedTuple

from mgrestore_env.description.devices import Source
from mgrestore_env.description.elements import Line
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.topology import feeding_edges

UNRATED = 2.0  # the rating of a path that has none, or a larger one
# How hard each draws a block's centre towards itself. All its load is less than a switch, so a route has no detour.
_PULL_OF_SWITCH, _PULL_OF_TIE, _PULL_OF_TURBINE, _PULL_OF_LOAD = 1.0, 0.3, 1.0, 0.9


class Path(NamedTuple):
    """Lines in series: the half voltage bands that they drop at the total demand, and the share that they can carry."""

    impedance: complex = 0j
    rating: float = UNRATED
    boost: float = 0.0  # the half bands that their taps add

    def then(self, other: "Path") -> "Path":
        """Both, one after the other."""
        return Path(self.impedance + other.impedance, min(self.rating, other.rating), self.boost + other.boost)

    def backwards(self) -> "Path":
        """From its end to its start."""
        return self._replace(boost=-self.boost)


class Distances:
    """A block's centre is the bus where the ways to its switches, its turbines and its load part."""

    def __init__(self, microgrid: Microgrid) -> None:
        self._microgrid, self._network = microgrid, microgrid.network
        self._lines: dict[int, list[Line]] = defaultdict(list)
        for line in self._network.lines:
            if not line.switch:
                self._lines[self._network.block_index[line.from_bus]].append(line)
        self._load: dict[str, complex] = defaultdict(complex)
        for load in self._network.loads:
            self._load[load.bus] += complex(load.p_kw, load.q_kvar) / microgrid.demand_kw
        pulls = self._pulls()
        self._centres = [self._median(block, pulls) for block in range(len(self._network.blocks))]
        self._trees = [self._tree(block, centre) for block, centre in enumerate(self._centres)]
        self._from_centre = dict.fromkeys(self._centres, Path())
        for tree in self._trees:
            for bus, (parent, path) in tree.items():
                self._from_centre[bus] = self._from_centre[parent].then(path)

    def drops(self) -> Iterator[float]:
        """Per block, the largest fall of voltage from its centre, at its nominal demand."""
        return self._largest_changes(self._load)

    def rises(self, given: Iterable[tuple[str, complex]]) -> list[float]:
        """Per block, the largest rise, with no load and these kVA given at these buses."""
        power: dict[str, complex] = defaultdict(complex)
        for bus, kva in given:
            power[bus] += kva / self._microgrid.demand_kw
        return list(self._largest_changes(power))

    def boosts(self) -> list[list[float]]:
        """Per block, what the taps add between its centre and each of its buses."""
        return [[self._from_centre[bus].boost for bus in buses] for buses in self._network.blocks]

    def loadings(self) -> Iterator[float]:
        """Per block, the largest share of a line's rating that its nominal demand takes, fed from its centre."""
        for tree in self._trees:
            beyond = _sums_beyond(tree, self._load)
            yield max((abs(beyond[bus]) / path.rating for bus, (_, path) in tree.items()), default=0.0)

    def least_ratings(self, sources: Iterable[Source]) -> list[float]:
        """Per block, the least rating between its centre and these sources."""
        ratings = [UNRATED] * len(self._centres)
        for source in sources:
            block = self._network.block_index[source.bus]
            ratings[block] = min(ratings[block], self._from_centre[source.bus].rating)
        return ratings

    def to_main_sources(self) -> list[Path]:
        """Per block, the path to its largest source with droop, or else to its largest turbine."""
        paths, microgrid = [Path()] * len(self._centres), self._microgrid
        sources = [*microgrid.turbines, *(one for one in microgrid.storage if one.droop)]
        for source in sorted(sources, key=lambda one: (bool(one.droop), one.p_max_kw)):
            paths[self._network.block_index[source.bus]] = self._from_centre[source.bus]
        return paths

    def branches(self) -> dict[str, tuple[int, float]]:
        """Per bus, which line from its centre leads to it, and the least rating on the way that switches share."""
        switches = [self._network.lines[number] for number in self._network.switches]
        ends, found = Counter(bus for line in switches for bus in (line.from_bus, line.to_bus)), {}
        for centre, tree in zip(self._centres, self._trees, strict=True):
            beyond, numbers, found[centre] = _sums_beyond(tree, ends), count(1), (0, UNRATED)
            for bus, (parent, path) in tree.items():
                branch, rating = found[parent]
                found[bus] = branch or next(numbers), min(rating, path.rating) if beyond[bus].real > 1 else rating
        return found

    def across_switches(self) -> Iterator[Path]:
        """Per switch, the path through it from one centre to the other."""
        from_centre = self._from_centre
        for line in (self._network.lines[number] for number in self._network.switches):
            yield (
                from_centre[line.from_bus]
                .then(self._path(line, line.from_bus))
                .then(from_centre[line.to_bus].backwards())
            )

    def _largest_changes(self, power: Mapping[str, complex]) -> Iterator[float]:
        for centre, tree in zip(self._centres, self._trees, strict=True):
            beyond, change = _sums_beyond(tree, power), {centre: 0.0}
            for bus, (parent, path) in tree.items():
                change[bus] = change[parent] + (path.impedance * beyond[bus].conjugate()).real
            yield max(change.values())

    def _pulls(self) -> dict[str, float]:
        network, pulls = self._network, defaultdict[str, float](float)
        for line in (network.lines[number] for number in network.switches):
            for bus in (line.from_bus, line.to_bus):
                pulls[bus] += _PULL_OF_TIE if line.normally_open else _PULL_OF_SWITCH
        for turbine in self._microgrid.turbines:
            pulls[turbine.bus] += _PULL_OF_TURBINE
        for buses in network.blocks:
            demand = sum(self._load[bus].real for bus in buses) or 1.0
            for bus in buses:
                pulls[bus] += _PULL_OF_LOAD * self._load[bus].real / demand
        return pulls

    def _median(self, block: int, pulls: Mapping[str, float]) -> str:
        """The farthest bus from the block's first that has more than half of its pull at or beyond it."""
        first = self._network.blocks[block][0]
        tree = self._tree(block, first)
        beyond = _sums_beyond(tree, pulls)
        return next((bus for bus in reversed(tree) if beyond[bus].real > beyond[first].real / 2), first)

    def _tree(self, block: int, root: str) -> dict[str, tuple[str, Path]]:
        """Each other bus of the block, nearest first, with its parent and the line between them."""
        lines = self._lines[block]
        feeding = feeding_edges(root, [(line.from_bus, line.to_bus) for line in lines])
        return {bus: (parent, self._path(lines[number], parent)) for bus, (parent, number) in feeding.items()}

    def _path(self, line: Line, start: str) -> Path:
        limits, demand_kw = self._microgrid.limits, self._microgrid.demand_kw
        kv = self._network.buses[self._network.bus_index[line.to_bus]].kv
        half_band = (limits.voltage_max_pu - limits.voltage_min_pu) / 2
        path = Path(
            impedance=demand_kw / (1000 * kv**2) / half_band * complex(line.r_ohm, line.x_ohm),
            rating=min(math.sqrt(3) * kv * line.max_a / demand_kw, UNRATED),
            boost=-math.log(line.ratio) / half_band,
        )
        return path if start == line.from_bus else path.backwards()


def _sums_beyond(tree: Mapping[str, tuple[str, Path]], power: Mapping[str, complex]) -> dict[str, complex]:
    buses = {*tree, *(parent for parent, _ in tree.values())}
    beyond: dict[str, complex] = defaultdict(complex, {bus: power.get(bus, 0j) for bus in buses})
    for bus, (parent, _) in reversed(list(tree.items())):
        beyond[parent] += beyond[bus]
    return beyond
