"""Islands and loops of a graph whose edges are pairs of bus names. All of it takes linear time, without recursion."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError

Ends = tuple[str, str]


class Groups:
    """Buses joined so far (union-find)."""

    def __init__(self) -> None:
        self._above: dict[str, str] = {}

    def leader(self, bus: str) -> str:
        """The bus that stands for this one's group."""
        above = self._above
        while bus in above:
            above[bus] = above.get(above[bus], above[bus])
            bus = above[bus]
        return bus

    def join(self, one: str, other: str) -> bool:
        """Returns whether the two were apart."""
        one, other = self.leader(one), self.leader(other)
        if one != other:
            self._above[other] = one
        return one != other


def islands(buses: Iterable[str], edges: Iterable[Ends]) -> list[list[str]]:
    """The connected sets of buses, each in the order given."""
    groups, members = Groups(), defaultdict(list)
    for ends in edges:
        groups.join(*ends)
    for bus in buses:
        members[groups.leader(bus)].append(bus)
    return list(members.values())


def feeding_edges(root: str, edges: Sequence[Ends]) -> dict[str, tuple[str, int]]:
    """For each other bus that `root` reaches, nearest first: its parent, and the number of the edge between them."""
    neighbours = defaultdict(list)
    for number, (one, other) in enumerate(edges):
        neighbours[one].append((other, number))
        neighbours[other].append((one, number))
    feeding: dict[str, tuple[str, int]] = {}
    queue = [root]
    for bus in queue:
        for other, number in neighbours[bus]:
            if other != root and other not in feeding:
                feeding[other] = bus, number
                queue.append(other)
    return feeding


def refuse_loops(edges: Sequence[Ends], places: Sequence[str] = ()) -> None:
    """Name the lines of the first loop, if there is one. `places` says where each line is written."""
    groups = Groups()
    for closing, (start, end) in enumerate(edges):
        if groups.join(start, end):
            continue
        feeding, bus, loop = feeding_edges(end, edges[:closing]), start, []
        while bus != end:
            bus, number = feeding[bus]
            loop.append("-".join(edges[number]) + (f" ({places[number]})" if places else ""))
        where = f"{places[closing]}: " if places else ""
        cause = f"closes a loop with {listing(loop, 8)}" if loop else "joins a bus to itself, which is a loop"
        fix = " Give parallel lines as one." if len(loop) == 1 else ""
        if places and len(loop) > 1:
            fix = f" To leave that line open, set `open` to [{start}-{end}]; a microgrid file has it under `network`."
        raise MicrogridError(f"{where}line {start}-{end} {cause}; the network must be radial.{fix}")
