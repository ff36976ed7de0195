"""The buses and the loads of a circuit with its phases."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mgrestore_env.description.elements import Bus, Load
from mgrestore_env.description.phases import PHASES, legs_of, phases_in
from mgrestore_env.description.topology import Groups
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.networks.opendss.circuit import Circuit, CircuitLoad
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel, Wiring
from mgrestore_env.readers.networks.opendss.nodes import bus_nodes, letter


class PhaseBuses:
    """`buses` are in the circuit's order, and have no shunts yet."""

    def __init__(self, circuit: Circuit, levels: Mapping[str, VoltageLevel]) -> None:
        self._zones = Groups()  # buses that lines join
        self._held: set[str] = set()  # buses whose neutral node an element touches
        self._wired: set[str] = set()  # buses whose neutral node is on a line
        returning = [circuit.source.bus]  # buses with a way back for a current from one phase
        for element in circuit.elements:
            neutrals = {end.bus for end in element.terminals if "n" in map(letter, end.nodes)}
            self._held |= neutrals
            if transformer := element.transformer:
                coils = [one for one in transformer.windings if transformer.phases == 1 or not one.is_delta]
                returning += [one.terminal.bus for one in coils if {"g", "n"} & set(map(letter, one.terminal.nodes))]
            elif len({end.bus for end in element.terminals} & levels.keys()) == 2:
                self._zones.join(*(end.bus for end in element.terminals))
                self._wired |= neutrals
        self._wired |= {one.load.bus for one in circuit.loads if "n" in "".join(_legs(one))} & self._held
        self._returning = set(map(self._zones.leader, returning))
        nodes = bus_nodes(circuit, [bus for bus in circuit.base_kv if bus in levels])
        self.buses = {name: self._bus(name, phases_in(map(letter, own)), levels[name]) for name, own in nodes.items()}

    def levels(self) -> dict[str, VoltageLevel]:
        """Each bus's base, and whether its voltages count between phases."""
        wirings = {name: Wiring.DELTA if bus.wiring == "delta" else Wiring.WYE for name, bus in self.buses.items()}
        return {name: VoltageLevel(bus.kv, wirings[name], bus.wiring != "neutral") for name, bus in self.buses.items()}

    def load(self, one: CircuitLoad, remarks: Remarks) -> Load:
        """A wye load whose star point floats is a delta, if it has all three phases."""
        legs, bus = _legs(one), one.load.bus
        if any(leg[0] not in PHASES or leg[0] == leg[1] for leg in legs) or not legs:
            raise MicrogridError("each part of a load must lie between a phase and another node.")
        ends = {leg[1] for leg in legs}
        has_no_return = self._zones.leader(bus) not in self._returning and ends & {"g", "n"}
        share = len(legs) / len(one.pairs)
        if has_no_return or ("n" in ends and bus not in self._held):
            if phases_in(legs) != PHASES:
                raise MicrogridError(f"its current has no way back from bus {bus}. Join it between two phases.")
            remarks.add("Taken as delta loads, since their star points have no way back", one.name)
            legs = legs_of(PHASES, "delta")
        return replace(one.load, p_kw=one.load.p_kw * share, q_kvar=one.load.q_kvar * share, legs=legs)

    def _bus(self, name: str, phases: str, level: VoltageLevel) -> Bus:
        """Behind a single winding without a centre tap, and in a high-leg delta, voltages count between phases."""
        is_floating = self._zones.leader(name) not in self._returning
        if level.wiring is Wiring.SPLIT and (is_floating or phases == PHASES):
            return Bus(name, float(f"{level.kv * 2 / math.sqrt(3):.9g}"), phases=phases, wiring="delta")
        if level.wiring is Wiring.DELTA or is_floating:
            return Bus(name, level.kv, phases=phases, wiring="delta")
        return Bus(name, level.kv, phases=phases, wiring="neutral" if name in self._wired else level.wiring.value)


def _legs(load: CircuitLoad) -> tuple[str, ...]:
    legs = (letter(one) + letter(other) for one, other in filter(None, load.pairs))
    return tuple(leg if leg[0] in PHASES else leg[::-1] for leg in legs)
