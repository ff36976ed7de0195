"""A balanced radial network: buses, lines and loads, in physical units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from mgrestore_env.tree import Tree, build_tree


@dataclass(frozen=True)
class Bus:
    """A bus. Its shunt consumes `shunt_kw` and `shunt_kvar` at 1.0 pu, so a capacitor has negative kvar."""

    name: str
    kv: float
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Line:
    """A line or transformer: an ideal `ratio`:1 tap (in per unit) at `from_bus`, then a series impedance.

    The ohms and the rating are referred to the voltage level of `to_bus`.
    """

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_a: float = math.inf
    ratio: float = 1.0


@dataclass(frozen=True)
class Load:
    """The nominal demand of one bus. `profile` names a column of `Weather.demand`; without one demand is constant."""

    bus: str
    p_kw: float
    q_kvar: float
    priority: float = 1.0
    profile: str | None = None


@dataclass(frozen=True)
class Network:
    """A tree of buses. There is at most one load per bus, and loads are in bus order.

    `substation` is where the grid fed it before the storm. It is the root of the tree, and is no slack bus.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    loads: tuple[Load, ...]
    substation: str

    @cached_property
    def bus_index(self) -> dict[str, int]:
        """Each bus's position in `buses`."""
        return {bus.name: index for index, bus in enumerate(self.buses)}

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
