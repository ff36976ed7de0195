"""A microgrid as tables over its blocks, and the state and the course that a plan is made for."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mgrestore_agents.optimisation.programs.linear import Term
from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array, Load, Microgrid, Network, Source


class State(NamedTuple):
    """What a plan starts from, in the units of `Reading`."""

    live: Array
    cold: Array  # per block: the factor of the next step
    pickup: Array  # per load
    turbine_kw: Array
    fuel: Array
    storage_kwh: Array


class Course(NamedTuple):
    """The weather and the damage that a plan is made for, one row per period.

    A period of several steps stands for their mean. `weight` is the share of the course's reward that counts.
    """

    available_kw: Array
    demand_factor: Array
    damaged: Array
    steps: Array  # per period
    weight: float = 1.0

    @property
    def apart(self) -> Array:
        """As a column, the steps from the middle of the last period to the middle of each."""
        return (self.steps + np.append(1, self.steps[:-1]))[:, None] / 2

    @property
    def paid(self) -> Array:
        """As a column, how often each period's reward counts."""
        return self.weight * self.steps[:, None]


class Blocks:
    """Where loads, sources and switches stand among the blocks.

    A *group* is the loads of one block with one priority, one profile and one phase. A model that sees a block as one
    bus cannot tell them apart.

    A controller keeps each *narrow* tie open, which is one of fewer than three phases. Here such a tie then has both
    ends in one block. With `every_tie`, as for a bound, they count, and a device in a live block may have a dead phase.
    If a single tie is the only cause of that, it is the `narrow_tie`, and the device `needs_whole`: it runs just when
    its block is fed by another way. With several causes, it need not draw its `least` pickup, nor is it `bound_to_run`.
    """

    def __init__(self, microgrid: Microgrid, every_tie: bool = False) -> None:
        network = microgrid.network
        self.microgrid = microgrid
        self.count = len(network.blocks)
        self.of_bus = np.array([network.block_index[bus.name] for bus in network.buses])
        self.of_load = self._blocks_of(network.loads)
        self.of_source = self._blocks_of(microgrid.sources)
        self.has_load = np.isin(np.arange(self.count), self.of_load)
        self.has_droop = np.isin(np.arange(self.count), self._blocks_of([s for s in microgrid.sources if s.droop]))

        narrow = [number for number in network.switches if network.has_phases and _is_narrow_tie(network, number)]
        doubtful = np.array(microgrid.doubtful_devices()) & every_tie
        has_one_cause = doubtful.any() and len(narrow) == 1 and not any(microgrid.doubtful_devices(narrow))
        self.narrow_tie = network.switches.index(narrow[0]) if has_one_cause else None
        load_needs_whole, self.needs_whole = np.split(doubtful & has_one_cause, [len(network.loads)])  # per source
        is_free, may_rest = np.split(doubtful & (not has_one_cause), [len(network.loads)])
        self.bound_to_run = ~may_rest
        self.least = microgrid.cold_load.min_pickup * microgrid.has_switches * ~is_free

        ends = [(network.bus_index[line.from_bus], network.bus_index[line.to_bus]) for line in network.lines]
        self.line_ends = np.array(ends, np.int64).reshape(-1, 2)  # per line, its buses
        self.switches = np.array(network.switches, np.int64)  # their numbers among the lines
        self.ends = self.of_bus[self.line_ends[self.switches]]  # per switch, its blocks
        kept_open = np.isin(self.switches, narrow) & (not every_tie)
        self.ends[kept_open, 1] = self.ends[kept_open, 0]
        self.neighbours: list[set[int]] = [set() for _ in range(self.count)]
        for first, second in self.ends.tolist():
            if first != second:
                self.neighbours[first].add(second)
                self.neighbours[second].add(first)

        groups: dict[tuple[Any, ...], int] = {}
        phases = np.array(network.load_phases) * (not every_tie)  # a bound has no use for them
        loads = zip(self.of_load, network.loads, phases, self.least, load_needs_whole, strict=True)
        keys = [(block, load.priority, load.profile, *more) for block, load, *more in loads]
        self.group_of_load = np.array([groups.setdefault(key, len(groups)) for key in keys])
        self.of_group = np.array([block for block, *_ in groups])
        self.group_priority = np.array([priority for _, priority, *_ in groups])
        self.group_least = np.array([least for *_, least, _ in groups])
        self.group_needs_whole = np.array([whole for *_, whole in groups])
        self._load_kw = column(network.loads, "p_kw")
        self.group_kw = np.bincount(self.group_of_load, self._load_kw)

    def group_mean(self, per_load: Array) -> Array:
        """Each group's mean along the last axis, weighted by nominal demand."""
        return per_load * self._load_kw @ np.eye(len(self.group_kw))[self.group_of_load] / self.group_kw

    def members(self, block_of_item: Array) -> Array:
        """The matrix (blocks, items) that is 1 where the item is in the block."""
        return 1.0 * (np.arange(self.count)[:, None] == block_of_item)

    def total(self, block_of_item: Array, coefficients: Array, variables: Array) -> Term:
        """The term that adds up each block's items, which lie along the last axis."""
        sizes = np.bincount(block_of_item, minlength=self.count)
        is_item = np.arange(sizes.max()) < sizes[:, None]  # smaller blocks are padded with zeros
        items = np.zeros(is_item.shape, np.int64)
        items[is_item] = np.argsort(block_of_item, kind="stable")
        return coefficients[..., items] * is_item, variables[..., items]

    def reach(self, starts: Iterable[int], usable: Array) -> Array:
        """Which blocks are joined to one of `starts` through `usable` blocks alone."""
        reached = np.zeros(self.count, bool)
        waiting = list(starts)
        while waiting:
            block = waiting.pop()
            if usable[block] and not reached[block]:
                reached[block] = True
                waiting += self.neighbours[block]
        return reached

    def reachable(self, damaged: Array) -> Array:
        """Per period and block, whether a droop source can energise it."""
        return np.array([self.reach(np.flatnonzero(self.has_droop), ~row) for row in np.asarray(damaged, bool)])

    def spanning(self, switches: Array) -> Array:
        """For each of these switches, whether it closes without making a loop, if they close in this order."""
        joined = DisjointSet(range(self.count))
        return np.array([joined.merge(*ends) for ends in self.ends[switches].tolist()], bool)

    def _blocks_of(self, items: Sequence[Load | Source]) -> Array:
        return np.array([self.microgrid.network.block_index[item.bus] for item in items], np.int64)


def _is_narrow_tie(network: Network, line: int) -> bool:
    ends = network.conductors[line].from_turns, network.conductors[line].to_turns
    return network.lines[line].normally_open and not np.array(ends)[..., :3].any(axis=1).all()


def black_start(microgrid: Microgrid) -> State:
    """The state in which every episode begins."""
    blocks = len(microgrid.network.blocks)
    return State(
        live=np.full(blocks, not microgrid.has_switches),
        cold=np.ones(blocks),
        pickup=np.zeros(len(microgrid.network.loads)),
        turbine_kw=np.zeros(len(microgrid.turbines)),
        fuel=column(microgrid.turbines, "fuel"),
        storage_kwh=column(microgrid.storage, "energy_start_kwh"),
    )
