"""The order of a storm's operations, as a crew would carry them out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mgrestore_env import Array, Microgrid, OperatingPoint, render


class Operation(NamedTuple):
    """`action` is open or close for a switch, and start or stop for a grid-forming source. The lists hold blocks."""

    step: int  # from 1
    device: str
    action: str
    energises: list[int]
    cuts_off: list[int]
    joins_islands: bool = False  # both sides are live, so they must be synchronised first


class _Feeder:
    """Which switches are closed, and in which blocks a source holds the voltage."""

    def __init__(self, microgrid: Microgrid) -> None:
        network = microgrid.network
        self.lines = [network.lines[number] for number in network.switches]
        ends = [[network.block_index[bus] for bus in (line.from_bus, line.to_bus)] for line in self.lines]
        self.ends = np.array(ends, np.int64).reshape(-1, 2)
        self.closed, self.running = np.zeros(len(self.lines), bool), np.zeros(len(network.blocks), bool)
        by_size = sorted((source for source in microgrid.sources if source.droop), key=lambda source: -source.p_max_kw)
        self.formers = [(network.block_index[one.bus], render.source_title(microgrid, one)) for one in by_size]
        self.has_former = np.isin(np.arange(len(self.running)), [block for block, _ in self.formers])

    def islands(self, closed: Array) -> Array:
        one, other = self.ends[closed].T
        return connected_components(coo_array((np.ones(len(one)), (one, other)), (len(self.running),) * 2), False)[1]

    def live(self) -> Array:
        island = self.islands(self.closed)
        return np.isin(island, island[self.running])

    def set(self, states: Array, at: int | Array, value: bool) -> tuple[list[int], list[int]]:
        """Returns the blocks that this energises, and those that it cuts off. A source starts with its block."""
        before = self.live()
        states[at] = value
        after = self.live()
        self.running |= after & self.has_former
        return np.flatnonzero(after & ~before).tolist(), np.flatnonzero(before & ~after).tolist()


def operations(microgrid: Microgrid, points: Sequence[OperatingPoint]) -> Iterator[Operation]:
    """The dead feeder is first taken apart. In each step all opening comes first, and closing spreads outwards."""
    network, feeder = microgrid.network, _Feeder(microgrid)
    yield from (Operation(1, line.title, "open", [], []) for line in feeder.lines if not line.normally_open)
    for point in points:
        closed, step = point.closed[list(network.switches)], point.step
        live = np.bincount([network.block_index[bus] for bus in point.bus], point.live, len(network.blocks)) > 0
        for switch in np.flatnonzero(feeder.closed & ~closed).tolist():
            yield Operation(step, feeder.lines[switch].title, "open", *feeder.set(feeder.closed, switch, False))
        for block, name in feeder.formers:
            if feeder.running[block] and not live[block]:
                island = feeder.islands(feeder.closed)
                yield Operation(step, name, "stop", *feeder.set(feeder.running, island == island[block], False))
        island = feeder.islands(closed)
        for block, name in feeder.formers:
            if live[block] and not feeder.running[island == island[block]].any():
                yield Operation(step, name, "start", *feeder.set(feeder.running, block, True))
        while len(waiting := np.flatnonzero(closed & ~feeder.closed)):
            live_ends = feeder.live()[feeder.ends[waiting]].sum(axis=1)
            first = int(np.argmax(live_ends == 1) if (live_ends == 1).any() else np.argmax(live_ends))
            changes = feeder.set(feeder.closed, int(waiting[first]), True)
            yield Operation(step, feeder.lines[waiting[first]].title, "close", *changes, bool(live_ends[first] == 2))
