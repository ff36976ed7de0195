"""A balanced radial network: buses, lines and loads, in physical units."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType

from mgrestore_env.checks import Description, check_bus_count, listing, suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.topology import feeding_edges, refuse_loops
from mgrestore_env.tree import Tree, build_tree


@dataclass(frozen=True)
class Bus(Description):
    """A bus. Its shunt consumes `shunt_kw` and `shunt_kvar` at 1.0 pu, so a capacitor has negative kvar."""

    name: str
    kv: float
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0
    x: float | None = None
    y: float | None = None

    def __post_init__(self) -> None:
        self._labels("name")
        self._positive("kv")
        self._finite("shunt_kw", "shunt_kvar")
        if (self.x is None) != (self.y is None):
            raise MicrogridError("x and y must be given together.")
        if self.x is not None:
            self._finite("x", "y")


@dataclass(frozen=True)
class Line(Description):
    """A line or transformer: an ideal `ratio`:1 tap (in per unit) at `from_bus`, then a series impedance.

    The ohms and the rating are referred to the voltage level of `to_bus`.
    """

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_a: float = math.inf
    ratio: float = 1.0

    def __post_init__(self) -> None:
        self._labels("from_bus", "to_bus")
        self._finite("r_ohm", low=0)
        self._finite("x_ohm")
        self._positive("ratio")
        if self.max_a != math.inf:
            self._positive("max_a")


@dataclass(frozen=True)
class Load(Description):
    """The nominal demand of one bus. `profile` names a column of `Weather.demand`; without one demand is constant."""

    bus: str
    p_kw: float
    q_kvar: float
    priority: float = 1.0
    profile: str | None = None

    def __post_init__(self) -> None:
        self._labels("bus")
        self._finite("p_kw", "q_kvar")
        self._finite("priority", low=0)
        if self.profile is not None:
            self._labels("profile")


@dataclass(frozen=True)
class Network(Description):
    """A tree of buses. There is at most one load per bus, and loads are in bus order.

    `substation` is where the grid fed it before the storm. It is the root of the tree, and is no slack bus.
    `notes` says what the reader of its file assumed or left out.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    loads: tuple[Load, ...]
    substation: str
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("buses", Bus), ("lines", Line), ("loads", Load), ("notes", str)):
            self._tuple(name, kind)
        self._labels("substation")
        self._check_buses()
        self._check_tree()
        self._check_loads()

    @cached_property
    def bus_index(self) -> Mapping[str, int]:
        """Each bus's position in `buses`."""
        return MappingProxyType({bus.name: index for index, bus in enumerate(self.buses)})

    @cached_property
    def tree(self) -> Tree:
        """The network in per unit, with every line pointing away from the substation."""
        return build_tree(self)

    def summary(self) -> dict[str, float]:
        """`buses`, `load_kw`, `load_kvar`, `min_voltage_pu` and `loss_kw`, fed at 1.0 pu at full load."""
        from mgrestore_env.physics.substation import substation_flow

        voltage_pu, loss_kw = substation_flow(self)
        return {
            "buses": len(self.buses),
            "load_kw": sum(load.p_kw for load in self.loads),
            "load_kvar": sum(load.q_kvar for load in self.loads),
            "min_voltage_pu": float(voltage_pu.min()),
            "loss_kw": loss_kw,
        }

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
        refuse_loops(edges)
        if len(edges) < len(self.buses) - 1:
            reached = {self.substation, *feeding_edges(self.substation, edges)}
            lost = [name for name in self.bus_index if name not in reached]
            raise MicrogridError(f"bus {listing(lost)}: cut off from the substation, bus {self.substation}.")

    def _check_loads(self) -> None:
        for load in self.loads:
            require_bus(load.bus, self.bus_index, "load")
        for first, second in pairwise(self.loads):
            if first.bus == second.bus:
                raise MicrogridError(f"bus {first.bus} has two loads; give their sum as one.")
            if self.bus_index[first.bus] > self.bus_index[second.bus]:
                raise MicrogridError(f"loads must be in bus order, so bus {second.bus} comes before bus {first.bus}.")


def require_bus(bus: str, known: Mapping[str, object], place: str) -> None:
    """Refuse a name that is not a bus."""
    if bus not in known:
        raise MicrogridError(f"{place}: unknown bus {bus[:60]!r}. {suggestion(bus, known)}")
