"""A network from pandapower's tables. Buses are named by their index."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from mgrestore_env.checks import check_bus_count, listing, positive
from mgrestore_env.errors import MicrogridError
from mgrestore_env.network import Bus, Line, Load, require_bus
from mgrestore_env.readers.draft import Branch, Draft, Generator
from mgrestore_env.readers.files import at
from mgrestore_env.readers.pandapower_branches import Section, impedance_section, line_section, transformer_section
from mgrestore_env.readers.pandapower_tables import Element, Net, label, position
from mgrestore_env.topology import Groups

_BRANCHES = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_KINDS = {
    "solar": r"\bpv|solar",
    "wind": r"wind|\bw(p|t|ka|ea|pp)\b",
    "turbine": r"chp|diesel|fuel|gas|bio|hydro|turbine|engine",
}


def read_pandapower(net: Net, origin: str) -> Draft:
    """Read every element in service, or refuse it by name."""
    with at(origin):
        return _Reader(net, origin).read()


class _Reader:
    def __init__(self, net: Net, origin: str) -> None:
        self.net, self.frequency_hz = net, positive("f_hz", net.setting("f_hz") or 50.0)
        self.draft = Draft(origin, frequency_hz=self.frequency_hz)
        options = net.setting("user_pf_options")
        self.options = Element("user_pf_options", "", options if isinstance(options, dict) else {})
        self.kv: dict[str, float] = {}  # of all buses, in service or not
        self.open_ends: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.coupled = Groups()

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
                    self.draft.add_bus(Bus(element.index, kv, x=x, y=y))
        for table in ("switch", *_BRANCHES, *at_a_bus):
            for element in self.net.elements(table):
                with at(element.place):
                    if not element.flag("in_service", True):
                        continue
                    if table == "switch":
                        self._switch(element)
                    elif table in _BRANCHES:
                        self._branch(table, element)
                    elif (bus := self._bus(element, "bus")) in self.draft.buses:
                        at_a_bus[table](element, bus)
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
            if not closed:
                self.open_ends[_SWITCHED[kind], label(switch.get("element"))].add(bus)
            return
        other, ohms = self._bus(switch, "element"), switch.number("z_ohm", 0, low=0)
        if not closed or bus not in self.draft.buses or other not in self.draft.buses:
            return
        # An ideal switch between buses that others already couple changes nothing.
        if ohms or self.coupled.join(bus, other):
            r_per_x = self.options.number("switch_rx_ratio", 2)
            x_ohm = ohms / math.hypot(1, r_per_x) * (self.kv[other] / self.kv[bus]) ** 2
            max_a = 1000 * switch.positive("in_ka") if switch.get("in_ka") else math.inf
            self.draft.branches.append(Branch(Line(bus, other, r_per_x * x_ohm, x_ohm, max_a), switch.place))

    def _branch(self, table: str, element: Element) -> None:
        first, second = (self._bus(element, column) for column in _BRANCHES[table])
        dead = {bus for bus in (first, second) if bus not in self.draft.buses}
        switched = self.open_ends.get((table, element.index), set())
        if switched - {first, second}:
            raise MicrogridError(
                f"it has an open switch at bus {min(switched - {first, second})}, not one of its ends."
            )
        opened = dead | switched
        # pandapower keeps a line charged up to a bus that is out of service, but drops any other branch.
        if len(opened) == 2 or (dead and table != "line"):
            return
        if switched and self.options.get("neglect_open_switch_branches"):
            return
        section = self._section(table, element, self.kv[first], self.kv[second])
        line = Line(first, second, section.series.real, section.series.imag, section.max_a, section.ratio)
        if second in dead:  # the draft does not hold that bus, so turn the line, which is symmetric
            line = Line(second, first, line.r_ohm, line.x_ohm)
        branch = Branch(line, element.place, section.shift_degree)
        self.draft.add_pi(branch, section.near, section.far, next(iter(opened), None))

    def _section(self, table: str, element: Element, first_kv: float, second_kv: float) -> Section:
        if table == "line":
            return line_section(element, first_kv, second_kv, self.frequency_hz)
        if table == "trafo":
            return transformer_section(element, first_kv, second_kv, self.options.get("trafo_model") != "pi")
        return impedance_section(element, second_kv)

    def _load(self, load: Element, bus: str) -> None:
        for column in load.cells if self.options.get("voltage_depend_loads", True) else ():
            if column.startswith(("const_z", "const_i")) and load.get(column):
                raise MicrogridError(f"loads that depend on voltage ({column}) are not modelled; set it to 0.")
        scale = 1000 * load.number("scaling", 1)
        self.draft.add_load(Load(bus, scale * load.number("p_mw"), scale * load.number("q_mvar", 0)))

    def _motor(self, motor: Element, bus: str) -> None:
        share = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
        p_kw = 1000 * motor.number("pn_mech_mw") * share * motor.number("scaling", 1)
        self.draft.add_load(Load(bus, p_kw, p_kw * math.tan(math.acos(positive("cos_phi", motor.get("cos_phi"), 1)))))

    def _shunt(self, shunt: Element, bus: str) -> None:
        if shunt.flag("step_dependency_table", False):
            raise MicrogridError("values that depend on the step (step_dependency_table) are not modelled.")
        mva = complex(shunt.number("p_mw", 0), -shunt.number("q_mvar")) * shunt.number("step", 1)
        self.draft.add_shunt(bus, mva / shunt.positive("vn_kv", self.kv[bus]) ** 2)

    def _ward(self, ward: Element, bus: str) -> None:
        self.draft.add_load(Load(bus, 1000 * ward.number("ps_mw"), 1000 * ward.number("qs_mvar")))
        self.draft.add_shunt(bus, complex(ward.number("pz_mw"), -ward.number("qz_mvar")) / self.kv[bus] ** 2)

    def _gen(self, gen: Element, bus: str) -> None:
        if gen.flag("slack", False):
            self.draft.feeds.append(bus)
        else:
            self._propose(gen, bus, _kind(gen, "turbine"))

    def _sgen(self, sgen: Element, bus: str) -> None:
        self._propose(sgen, bus, _kind(sgen, "solar"))

    def _storage(self, storage: Element, bus: str) -> None:
        self._propose(storage, bus, "storage", 1000 * _size(storage, "max_e_mwh") or None)

    def _propose(self, element: Element, bus: str, kind: str, energy_kwh: float | None = None) -> None:
        # `scaling` sets an operating point, not a size.
        rating_mw = _size(element, "max_p_mw") or _size(element, "p_mw") or _size(element, "sn_mva")
        self.draft.generators.append(Generator(kind, bus, 1000 * rating_mw, element.place, energy_kwh))


def _size(element: Element, column: str) -> float:
    """pandapower writes "no limit" as infinity or as 1e9."""
    size = 0.0 if element.get(column) == math.inf else abs(element.number(column, 0))
    return size if size < 1e6 else 0.0


def _kind(element: Element, default: str) -> str:
    words = f"{element.get('type', '')} {element.get('name', '')}".lower().replace("_", " ")
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), default)
