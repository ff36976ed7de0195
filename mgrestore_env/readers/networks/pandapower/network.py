"""A network from pandapower's tables. Buses are named by their index."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from mgrestore_env.description.checks import check_bus_count, listing, positive
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.names import joined
from mgrestore_env.description.network import require_bus
from mgrestore_env.description.topology import Groups
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.draft import Draft, Remarks
from mgrestore_env.readers.networks.pandapower.branches import (
    Section,
    has_idle_tap,
    impedance_section,
    line_section,
    transformer_section,
)
from mgrestore_env.readers.networks.pandapower.sources import battery, generator, only_consumes
from mgrestore_env.readers.networks.pandapower.tables import Element, Net, label, position
from mgrestore_env.readers.networks.switches import Switching, marked
from mgrestore_env.readers.text.files import at

_BRANCHES = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def read_pandapower(net: Net, origin: str, switching: Switching | None) -> Draft:
    """Read every element in service, or refuse it by name."""
    with at(origin):
        return _Reader(net, origin, switching).read()


class _Reader:
    def __init__(self, net: Net, origin: str, switching: Switching | None) -> None:
        self.net, self.frequency_hz = net, positive("f_hz", net.setting("f_hz") or 50.0)
        self.draft = Draft(origin, frequency_hz=self.frequency_hz, switching=switching)
        options = net.setting("user_pf_options")
        self.options = Element("user_pf_options", "", options if isinstance(options, dict) else {})
        self.kv: dict[str, float] = {}  # of all buses, in service or not
        self.open_ends: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.switched: dict[tuple[str, str], list[str]] = defaultdict(
            list
        )  # the branches that have a switch, open or closed
        self.coupled = Groups()
        self.remarks = Remarks()

    def read(self) -> Draft:
        check_bus_count(self.net.size("bus"))
        at_a_bus: dict[str, Callable[[Element, str], None]] = {
            "ext_grid": lambda _, bus: self.draft.feeds.append(bus),
            "load": self._load,
            "motor": self._motor,
            "shunt": self._shunt,
            "ward": self._ward,
            "gen": self._gen,
            "sgen": self._sgen,
            "storage": self._storage,
        }
        self._refuse_others({"bus", "switch", *_BRANCHES, *at_a_bus})
        geodata = {row.index: {"coordinates": [row.get("x"), row.get("y")]} for row in self.net.elements("bus_geodata")}
        for element in self.net.elements("bus"):
            with at(element.place):
                self.kv[element.index] = kv = element.positive("vn_kv")
                x, y = position(element.get("geo", geodata.get(element.index)))
                if element.flag("in_service", True):
                    self.draft.add_bus(Bus(element.index, kv, x=x, y=y, label=element.name))
        for table in ("switch", *_BRANCHES, *at_a_bus):
            for element in self.net.elements(table):
                with at(element.place):
                    if not element.flag("in_service", True):
                        if table == "line":
                            self._tie(table, element)
                        continue
                    if table == "switch":
                        self._switch(element)
                    elif table in _BRANCHES:
                        self._branch(table, element)
                    elif (bus := self._bus(element, "bus")) in self.draft.buses:
                        at_a_bus[table](element, bus)
        self.draft.notes += self.remarks.notes()
        return self.draft

    def _refuse_others(self, modelled: set[str]) -> None:
        """Any other table whose rows can be in service holds equipment, even one that a later pandapower adds."""
        for table in self.net.tables():
            rows = () if table in modelled else self.net.elements(table)
            if active := [row.place for row in rows if row.get("in_service")]:
                raise MicrogridError(
                    f"{listing(active, 3)}: elements of the table '{table}' are not modelled. "
                    "Replace them, or set in_service to False."
                )
        for option in ("consider_line_temperature", "tdpf"):
            if self.options.get(option):
                raise MicrogridError(f"user_pf_options: {option} is not modelled.")

    def _bus(self, element: Element, column: str) -> str:
        require_bus(bus := label(element.get(column)), self.kv, column)
        return bus

    def _switch(self, switch: Element) -> None:
        bus, kind, closed = self._bus(switch, "bus"), str(switch.get("et")), switch.flag("closed", True)
        if kind != "b":
            if kind not in _SWITCHED:
                raise MicrogridError(f"et must be b, l, t or t3, not '{kind:.20}'.")
            self.switched[_SWITCHED[kind], label(switch.get("element"))].append(switch.name)
            if not closed:
                self.open_ends[_SWITCHED[kind], label(switch.get("element"))].add(bus)
            return
        other, ohms = self._bus(switch, "element"), switch.number("z_ohm", 0, low=0)
        if not (closed or self.draft.switching) or bus not in self.draft.buses or other not in self.draft.buses:
            return
        # An ideal switch between buses that others already couple changes nothing.
        if not closed or ohms or self.coupled.join(bus, other):
            r_per_x = self.options.number("switch_rx_ratio", 2)
            x_ohm = ohms / math.hypot(1, r_per_x) * (self.kv[other] / self.kv[bus]) ** 2
            max_a = 1000 * switch.positive("in_ka") if switch.get("in_ka") else math.inf
            branch = Branch(
                Line(bus, other, r_per_x * x_ohm, x_ohm, max_a, switch=True, name=switch.name), switch.place
            )
            if closed:
                self.draft.branches.append(branch)
            else:
                self.draft.add_tie(branch)

    def _branch(self, table: str, element: Element) -> None:
        first, second = (self._bus(element, column) for column in _BRANCHES[table])
        dead = {bus for bus in (first, second) if bus not in self.draft.buses}
        switched = self.open_ends.get((table, element.index), set())
        if switched - {first, second}:
            raise MicrogridError(
                f"it has an open switch at bus {min(switched - {first, second})}, not one of its ends."
            )
        if switched:
            self._tie(table, element)
        opened = dead | switched
        # pandapower keeps a line charged up to a bus that is out of service, but drops any other branch.
        if len(opened) == 2 or (dead and table != "line"):
            return
        if switched and self.options.get("neglect_open_switch_branches"):
            return
        section = self._section(table, element, self.kv[first], self.kv[second])
        line = section.line(first, second)
        if second in dead:  # the draft does not hold that bus, so turn the line, which is symmetric
            line = Line(second, first, line.r_ohm, line.x_ohm)
        line = self._named(line, table, element)
        branch = marked(Branch(line, element.place, section.shift_degree), (table, element.index) in self.switched)
        self.draft.add_pi(branch, section.near, section.far, next(iter(opened), None))

    def _tie(self, table: str, element: Element) -> None:
        first, second = (label(element.get(column)) for column in _BRANCHES[table])
        if self.draft.switching and first in self.draft.buses and second in self.draft.buses:
            section = self._section(table, element, self.kv[first], self.kv[second])
            line = self._named(section.line(first, second), table, element)
            self.draft.add_tie(Branch(line, element.place, section.shift_degree))

    def _named(self, line: Line, table: str, element: Element) -> Line:
        """A branch that has switches is operated by them, so it takes their name."""
        switches = joined(self.switched.get((table, element.index), ()))
        return replace(line, name=switches or element.name, aliases=(element.name,) if element.name else ())

    def _section(self, table: str, element: Element, first_kv: float, second_kv: float) -> Section:
        if table == "line":
            return line_section(element, first_kv, second_kv, self.frequency_hz)
        if table == "trafo":
            if has_idle_tap(element):
                self.remarks.add("A tap with no changer type has no effect, as in pandapower", element.place)
            return transformer_section(element, first_kv, second_kv, self.options.get("trafo_model") != "pi")
        return impedance_section(element, second_kv)

    def _load(self, load: Element, bus: str) -> None:
        for column in load.cells if self.options.get("voltage_depend_loads", True) else ():
            if column.startswith(("const_z", "const_i")) and load.get(column):
                raise MicrogridError(f"loads that depend on voltage ({column}) are not modelled; set it to 0.")
        scale = 1000 * load.number("scaling", 1)
        kw, kvar = scale * load.number("p_mw"), scale * load.number("q_mvar", 0)
        self.draft.add_load(Load(bus, kw, kvar, name=load.name, customers=load.count("customers")))

    def _motor(self, motor: Element, bus: str) -> None:
        share = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
        p_kw = 1000 * motor.number("pn_mech_mw") * share * motor.number("scaling", 1)
        q_kvar = p_kw * math.tan(math.acos(positive("cos_phi", motor.get("cos_phi"), 1)))
        self.draft.add_load(Load(bus, p_kw, q_kvar, name=motor.name))

    def _shunt(self, shunt: Element, bus: str) -> None:
        if shunt.flag("step_dependency_table", False):
            raise MicrogridError("values that depend on the step (step_dependency_table) are not modelled.")
        mva = complex(shunt.number("p_mw", 0), -shunt.number("q_mvar")) * shunt.number("step", 1)
        self.draft.add_shunt(bus, mva / shunt.positive("vn_kv", self.kv[bus]) ** 2)

    def _ward(self, ward: Element, bus: str) -> None:
        self.draft.add_load(Load(bus, 1000 * ward.number("ps_mw"), 1000 * ward.number("qs_mvar"), name=ward.name))
        self.draft.add_shunt(bus, complex(ward.number("pz_mw"), -ward.number("qz_mvar")) / self.kv[bus] ** 2)

    def _gen(self, gen: Element, bus: str) -> None:
        if gen.flag("slack", False):
            self.draft.feeds.append(bus)
        else:
            self._generator(gen, bus, "turbine")

    def _sgen(self, sgen: Element, bus: str) -> None:
        self._generator(sgen, bus, "solar")

    def _generator(self, element: Element, bus: str, usual_kind: str) -> None:
        if only_consumes(element):
            scale = -1000 * element.number("scaling", 1)
            self.draft.add_load(
                Load(bus, scale * element.number("p_mw"), scale * element.number("q_mvar", 0), name=element.name)
            )
            self.remarks.add("Read as loads, since they only consume", element.place)
            return
        source = generator(element, bus, usual_kind)
        if "kind" in source.guessed:
            self.remarks.add(f"Taken for {usual_kind}, since neither type nor name says the kind", element.place)
        self.draft.generators.append(source)

    def _storage(self, storage: Element, bus: str) -> None:
        source = battery(storage, bus)
        self.draft.generators.append(source)
        if not source.p_max_kw:
            self.remarks.add("Not proposed, having no power to discharge", storage.place)
