"""A network that is radial, or can be switched to be."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from mgrestore_env.arrays import Array, frozen
from mgrestore_env.description import wiring
from mgrestore_env.description.checks import Description, check_bus_count, listing, suggestion
from mgrestore_env.description.circuit import Circuit, Parts
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.fed_flow import fed_flow
from mgrestore_env.description.names import Names
from mgrestore_env.description.per_unit import build_tree
from mgrestore_env.description.phases import PHASES, Conductors, legs_of
from mgrestore_env.description.topology import Groups, feeding_edges, islands, refuse_loops
from mgrestore_env.errors import MicrogridError
from mgrestore_env.solver.substation import substation_flow
from mgrestore_env.solver.tree import Tree


@dataclass(frozen=True)
class Network(Description):
    """Connected buses, with a switch in every loop. Loads are in bus order.

    It is three-phase if its buses have phases. Otherwise it is balanced, has at most one load per bus, and
    `is_equivalent` says whether it stands for an unbalanced feeder.

    `substation` is where the grid fed it before the storm. It is the root of the tree, and is no slack bus.
    `notes` says what the reader of its file assumed or left out. If that was an OpenDSS circuit, `opendss` has the
    commands that build it, with its controls off and as they had settled.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    loads: tuple[Load, ...]
    substation: str
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    is_equivalent: bool = field(default=False, compare=False, repr=False)
    opendss: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("buses", Bus), ("lines", Line), ("loads", Load), ("notes", str)):
            self._tuple(name, kind)
        self._labels("substation")
        self._check_buses()
        self._check_tree()
        self._check_loads()
        self._check_phases()

    @cached_property
    def bus_index(self) -> Mapping[str, int]:
        """Each bus's position in `buses`."""
        return MappingProxyType({bus.name: index for index, bus in enumerate(self.buses)})

    @cached_property
    def names(self) -> Names:
        """Those of its buses, lines and loads, and of the sources in its file."""
        return Names(self.buses, self.lines, self.loads)

    @cached_property
    def switches(self) -> tuple[int, ...]:
        """The positions in `lines` of those that can be opened."""
        return tuple(number for number, line in enumerate(self.lines) if line.switch)

    @cached_property
    def blocks(self) -> tuple[tuple[str, ...], ...]:
        """The sets of buses that stay connected with every switch open, in the order of their first buses."""
        fixed = [(line.from_bus, line.to_bus) for line in self.lines if not line.switch]
        return tuple(map(tuple, islands(self.bus_index, fixed)))

    @cached_property
    def block_index(self) -> Mapping[str, int]:
        """For each bus, its block's position in `blocks`."""
        return MappingProxyType({bus: index for index, block in enumerate(self.blocks) for bus in block})

    @cached_property
    def tree(self) -> Tree:
        """The network as it was before the storm, in per unit, with every line pointing away from the substation.

        A tie is in it only where a bus has no other way to the substation.
        """
        if not self.switches:
            return build_tree(self.buses, self.lines, self.loads, self.substation)
        groups, lines = Groups(), self.lines
        usual_first = sorted(range(len(lines)), key=lambda number: (lines[number].switch, lines[number].normally_open))
        closed = {number for number in usual_first if groups.join(lines[number].from_bus, lines[number].to_bus)}
        return build_tree(self.buses, lines, self.loads, self.substation, set(range(len(lines))) - closed)

    @cached_property
    def has_phases(self) -> bool:
        """Whether it is three-phase, and not balanced."""
        return any(bus.phases for bus in self.buses)

    @cached_property
    def voltage_points(self) -> tuple[tuple[int, str], ...]:
        """Where voltages are observed and judged: a bus's position, and a leg such as "ag", or "" if balanced."""
        legs = (legs_of(bus.phases, bus.wiring) or ("",) for bus in self.buses)
        return tuple((number, leg) for number, own in enumerate(legs) for leg in own)

    @cached_property
    def rated_conductors(self) -> tuple[tuple[int, int], ...]:
        """Where currents are judged: a line's position, and that of one of its conductors, or 0 if balanced."""
        ratings = [one.max_a for one in self.conductors] if self.has_phases else [[one.max_a] for one in self.lines]
        return tuple((line, at) for line, own in enumerate(ratings) for at, max_a in enumerate(own) if max_a < math.inf)

    @cached_property
    def three_phase_buses(self) -> tuple[int, ...]:
        """Where unbalance is judged. A balanced network has none."""
        return tuple(number for number, bus in enumerate(self.buses) if bus.phases == PHASES)

    @cached_property
    def load_phases(self) -> tuple[int, ...]:
        """For each load, the substation's phase that it weighs on most, from 0 to 2, or 3 if it weighs on all alike."""
        if not self.has_phases:
            return (wiring.BALANCED,) * len(self.loads)
        buses = [self.bus_index[load.bus] for load in self.loads]
        return tuple(
            wiring.phase_of(wiring.load_legs(load, self.buses[bus]), self.no_load_phasors[bus])
            for load, bus in zip(self.loads, buses, strict=True)
        )

    @cached_property
    def conductors(self) -> tuple[Conductors, ...]:
        """Those of each line of a three-phase network, whether or not it states its own."""
        return tuple(wiring.conductors_of(line, *self._ends(line)) for line in self.lines)

    @cached_property
    def branches(self) -> tuple[wiring.Branch, ...]:
        """`conductors` in per unit."""
        pairs = zip(self.conductors, self.lines, strict=True)
        return tuple(wiring.per_unit_branch(own, *self._ends(line), self.tree.base_kva) for own, line in pairs)

    @cached_property
    def no_load_phasors(self) -> Array:
        """Of a three-phase network: each bus's a, b, c and n in pu, fed at 1.0 pu from the substation."""
        sending = np.array([self.bus_index[line.from_bus] for line in self.lines])
        return frozen(wiring.no_load_phasors(self.buses, self.branches, sending, self.tree), complex)

    @cached_property
    def circuit(self) -> Circuit:
        """A three-phase network as its solver takes it."""
        return Circuit(Parts(*(getattr(self, name) for name in Parts._fields)))

    def summary(self) -> dict[str, float]:
        """`buses`, `load_kw`, `load_kvar`, `min_voltage_pu` and `loss_kw`, fed at 1.0 pu at full load."""
        load_kva = {self.bus_index[load.bus]: complex(load.p_kw, load.q_kvar) for load in self.loads}
        flow = fed_flow(self.circuit) if self.has_phases else substation_flow(self.tree, load_kva)
        if flow is None:
            raise MicrogridError(
                f"the power flow has no solution at full load, fed from bus {self.substation}; "
                "check the units of the loads and the impedances."
            )
        voltage_pu, loss_kw = flow
        return {
            "buses": len(self.buses),
            "load_kw": sum(load.p_kw for load in self.loads),
            "load_kvar": sum(load.q_kvar for load in self.loads),
            "min_voltage_pu": float(voltage_pu[voltage_pu > 0].min()),
            "loss_kw": loss_kw,
        }

    def _ends(self, line: Line) -> tuple[Bus, Bus]:
        return self.buses[self.bus_index[line.from_bus]], self.buses[self.bus_index[line.to_bus]]

    def _check_phases(self) -> None:
        if self.has_phases:
            wiring.check_phases(self.buses, self.lines, self.loads, self.substation)
        elif any(line.conductors for line in self.lines) or any(load.legs for load in self.loads):
            raise MicrogridError("a line has conductors or a load has legs, so every bus needs its phases.")

    def _check_buses(self) -> None:
        check_bus_count(len(self.buses))
        if len(self.bus_index) < len(self.buses):
            name, _ = Counter(bus.name for bus in self.buses).most_common(1)[0]
            raise MicrogridError(f"bus {name} is listed twice.")
        require_bus(self.substation, self.bus_index, "substation")

    def _check_tree(self) -> None:
        edges = [(line.from_bus, line.to_bus) for line in self.lines]
        for ends in edges:
            for bus in ends:
                require_bus(bus, self.bus_index, f"line {'-'.join(ends)}")
        refuse_loops([ends for ends, line in zip(edges, self.lines, strict=True) if not line.switch])
        for number in self.switches:
            refuse_loops([edges[number]])
        if not self.switches and len(edges) == len(self.buses) - 1:
            return  # that many lines without a loop join every bus
        reached = {self.substation, *feeding_edges(self.substation, edges)}
        if lost := [name for name in self.bus_index if name not in reached]:
            raise MicrogridError(f"bus {listing(lost)}: cut off from the substation, bus {self.substation}.")

    def _check_loads(self) -> None:
        for load in self.loads:
            require_bus(load.bus, self.bus_index, "load")
        for first, second in pairwise(self.loads):
            if first.bus == second.bus and not self.has_phases:
                raise MicrogridError(f"bus {first.bus} has two loads; give their sum as one.")
            if self.bus_index[first.bus] > self.bus_index[second.bus]:
                raise MicrogridError(f"loads must be in bus order, so bus {second.bus} comes before bus {first.bus}.")


def require_bus(bus: str, known: Mapping[str, object], place: str) -> None:
    """Refuse a name that is not a bus."""
    if bus not in known:
        raise MicrogridError(f"{place}: unknown bus {bus[:60]!r}. {suggestion(bus, known)}")
