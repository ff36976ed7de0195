"""A network as its file gives it, and the way from there to one `Network`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mgrestore_env.description.checks import counted, listing
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.names import Names
from mgrestore_env.description.network import Network
from mgrestore_env.description.topology import feeding_edges, islands, refuse_loops
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch, merge_banks, merge_parallel, towards, turns
from mgrestore_env.readers.networks.conversion import with_parts
from mgrestore_env.readers.networks.switches import (
    Switching,
    choose_switches,
    marked,
    split_tree,
    without_dead_ends,
    without_lines,
)
from mgrestore_env.readers.text.files import at


class Generator(NamedTuple):
    """A source that a network file holds. `kind` is turbine, storage, wind or solar.

    `stated` is what else the file gives, under the keys of a microgrid file, and a turbine's usable `fuel_kwh`.
    `guessed` has "kind" and "p_max_kw" where the file does not give them. For storage, the latter limits discharge.
    """

    kind: str
    bus: str
    p_max_kw: float
    origin: str
    stated: Mapping[str, float] = {}
    guessed: tuple[str, ...] = ()
    phases: str = ""
    name: str = ""


class Choice(NamedTuple):
    """Which part of a file is the network. `opened` has the lines that are open for good, each with its place."""

    island: str | None = None
    substation: str | None = None
    opened: Mapping[str, str] = {}


class Feeder(NamedTuple):
    """One island of a network file, with what the file says beyond the network."""

    network: Network
    generators: tuple[Generator, ...]
    frequency_hz: float | None
    has_regulators: bool = False


class Remarks:
    """Notes that each concern several elements."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, remark: str, subject: str) -> None:
        self._subjects[remark][subject] = None

    def notes(self) -> list[str]:
        return [f"{remark}: {listing(list(subjects), 5)}." for remark, subjects in self._subjects.items()]


@dataclass
class Draft:
    """What a reader collects. It may hold several islands, loops, and lines in any direction and order.

    Only with `switching` need a reader look at what is open.
    """

    origin: str
    from_tool: bool = True  # a tool's file has parallel lines and spare buses on purpose; in a table they are slips
    drops_unfed: bool = False  # whether its tool solves only what the grid feeds, so that this is the default island
    frequency_hz: float | None = None
    switching: Switching | None = None
    has_phases: bool = False
    buses: dict[str, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: dict[str, Load] = field(default_factory=dict)
    own_loads: list[Load] = field(default_factory=list)  # each by itself; `loads` has each bus's sum
    feeds: list[str] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    opened: list[Branch] = field(default_factory=list)  # what `finish` was told to leave open
    _shunt_kva: dict[str, complex] = field(default_factory=lambda: defaultdict(complex))

    def add_bus(self, bus: Bus) -> None:
        if bus.name in self.buses:
            raise MicrogridError(f"bus {bus.name} is listed twice.")
        self.buses[bus.name] = bus

    def add_load(self, load: Load) -> None:
        """Without phases, loads at one bus add up."""
        self.own_loads.append(load)
        if self.has_phases:
            load = Load(load.bus, load.p_kw, load.q_kvar)
        if other := self.loads.get(load.bus):
            if (other.priority, other.profile) != (load.priority, load.profile):
                raise MicrogridError(f"bus {load.bus} already has a load, with another priority or profile.")
            load = replace(load, p_kw=load.p_kw + other.p_kw, q_kvar=load.q_kvar + other.q_kvar)
        self.loads[load.bus] = load

    def add_shunt(self, bus: str, siemens: complex) -> None:
        """An admittance to earth."""
        self._shunt_kva[bus] += 1000 * self.buses[bus].kv ** 2 * siemens.conjugate()

    def add_pi(self, branch: Branch, near: complex, far: complex, open_bus: str | None = None) -> None:
        """A π section, whose two admittances (in siemens, referred like its ohms) lie between the tap and `to_bus`.

        Open at one end, it still draws its charging current from the other.
        """
        line = branch.line
        series = complex(line.r_ohm, line.x_ohm)
        if open_bus == line.from_bus:
            self.add_shunt(line.to_bus, far + near / (1 + series * near))
            return
        across = turns(line, self.buses) ** -2
        if open_bus == line.to_bus:
            self.add_shunt(line.from_bus, across * (near + far / (1 + series * far)))
            return
        self.add_shunt(line.from_bus, across * near)
        self.add_shunt(line.to_bus, far)
        self.branches.append(branch)

    def add_tie(self, branch: Branch) -> None:
        """A branch that is open. A shunt cannot be switched, so closing it adds no charging current."""
        if branch.line.from_bus != branch.line.to_bus:
            self.branches.append(marked(branch, True, True))

    def finish(self, choice: Choice) -> Feeder:
        """The island that holds the bus `island`."""
        self._name_buses_after_sources()
        self.branches, self.opened = without_lines(self.branches, choice.opened, self.notes)
        self.branches = choose_switches(self.branches, self.switching, self.notes)
        if self.switching and self.from_tool:
            self.branches = without_dead_ends(self.branches, self._needed(), self.notes)
        with at(self.origin):
            island, substation = self._bus_of(choice.island, "island"), self._bus_of(choice.substation, "substation")
            kept = self._choose_island(island, substation)
            inside = set(kept)
            root = self._choose_root(kept, inside, substation)
            branches = [branch for branch in self.branches if branch.line.from_bus in inside]
            if self.has_phases:
                branches = merge_banks(branches, self.buses, self.from_tool)
            elif self.from_tool:
                branches = merge_parallel(branches, self.buses, self.notes)
            lines = self._lines(branches, kept, root)
            order = {bus: number for number, bus in enumerate(kept)}
            every = self.own_loads if self.has_phases else self._sums_with_parts()
            drawing = (load for load in every if load.bus in inside and (load.p_kw or load.q_kvar))
            loads = tuple(sorted(drawing, key=lambda load: order[load.bus]))
            generators = tuple(generator for generator in self.generators if generator.bus in inside)
            if generators:
                self.notes.append(
                    f"The network's file has {counted(len(generators), 'source')} "
                    f"({listing([generator.origin for generator in generators], 3)}). "
                    "Its power flow on the grid leaves sources off, and a microgrid has only those that it lists."
                )
            network = Network(tuple(map(self._with_shunt, kept)), lines, loads, root, tuple(self.notes))
        return Feeder(network, generators, self.frequency_hz)

    def _bus_of(self, name: str | None, key: str) -> str | None:
        if name is None or name in self.buses:
            return name
        return Names(self.buses.values(), (branch.line for branch in self.branches), self.own_loads).bus_of(name, key)

    def _name_buses_after_sources(self) -> None:
        for source in self.generators:
            if source.name and (bus := self.buses.get(source.bus)):
                with_kind = [source.origin] * (source.origin.lower().endswith(f".{source.name}"))
                self.buses[bus.name] = replace(bus, aliases=(*bus.aliases, source.name, *with_kind))

    def _sums_with_parts(self) -> Iterator[Load]:
        parts: dict[str, list[Load]] = defaultdict(list)
        for load in self.own_loads:
            parts[load.bus] += [load] * bool(load.p_kw or load.q_kvar)
        return (with_parts(total, parts[bus]) for bus, total in self.loads.items())

    def _lines(self, branches: list[Branch], kept: list[str], root: str) -> tuple[Line, ...]:
        """The line that feeds each bus, pointing away from the substation, and then the ties."""
        ties: list[Branch] = []
        if self.switching is None:
            refuse_loops([branch.ends for branch in branches], [branch.place for branch in branches])
        else:
            branches, ties = split_tree(branches, self.notes)
        feeding = feeding_edges(root, [branch.ends for branch in branches])
        tree = [towards(bus, branches[feeding[bus][1]], self.buses) for bus in kept if bus != root]
        return tuple(branch.line for branch in (*tree, *ties))

    def _needed(self) -> set[str]:
        """The buses with a grid connection, a load or a generator."""
        loaded = (bus for bus, load in self.loads.items() if load.p_kw or load.q_kvar)
        return {*self.feeds, *loaded, *(generator.bus for generator in self.generators)}

    def _choose_island(self, island: str | None, substation: str | None) -> list[str]:
        if not self.buses:
            raise MicrogridError("there is no bus in service.")
        parts = islands(self.buses, (branch.ends for branch in self.branches))
        if island is not None:
            chosen = [part for part in parts if island in part]
        else:
            needed = self._needed()
            chosen = [part for part in parts if not self.from_tool or needed.intersection(part)] or parts
        if len(chosen) > 1 and self.drops_unfed:
            chosen = self._fed(chosen, substation) or chosen
        if len(chosen) > 1:
            raise MicrogridError(self._describe_islands(chosen, substation))
        if left := len(self.buses) - len(chosen[0]):
            self.notes.append(f"Left out: {counted(left, 'bus')} with no connection to this island.")
        return chosen[0]

    def _fed(self, parts: list[list[str]], substation: str | None) -> list[list[str]]:
        """The island of the grid connection, if it has load and no other substation was asked for."""
        for part in parts:
            if {self.feeds[0], substation or self.feeds[0]} <= set(part) and self.loads.keys() & part:
                if dead := sorted(self.loads.keys() - set(part)):
                    kw = sum(self.loads[bus].p_kw for bus in dead)
                    self.notes.append(
                        f"Left out, lying behind an open switch: {kw:,.0f} kW at bus {listing(dead, 5)}. "
                        "With damage=true, the switch is a tie that can reach them."
                    )
                return [part]
        return []

    def _describe_islands(self, parts: list[list[str]], substation: str | None) -> str:
        fed = {*self.feeds, substation} if self.feeds or substation else {parts[0][0]}
        described = []
        for part in parts:
            feed = next((bus for bus in part if bus in fed), None)
            load_kw = sum(self.loads[bus].p_kw for bus in part if bus in self.loads)
            cut_off = "" if feed else f"; bus {listing(part, 5)} cut off from any substation"
            described.append(f"island={feed or part[0]} ({counted(len(part), 'bus')}, {load_kw:,.0f} kW{cut_off})")
        return (
            f"the network has {len(parts)} separate islands: {listing(described, 30)}. "
            "Connect them, or choose one by setting `island` to any of its buses."
        )

    def _choose_root(self, kept: list[str], inside: set[str], substation: str | None) -> str:
        if substation is not None:
            if substation not in inside:
                raise MicrogridError(f"the substation, bus {substation}, is cut off from the island of bus {kept[0]}.")
            return substation
        feeds = [bus for bus in dict.fromkeys(self.feeds) if bus in inside]
        root = (feeds or kept)[0]
        if len(feeds) > 1 or (self.from_tool and not feeds):
            self.notes.append(f"The island has {len(feeds)} grid connections; bus {root} counts as its substation.")
        return root

    def _with_shunt(self, name: str) -> Bus:
        bus, kva = self.buses[name], self._shunt_kva.get(name)
        return replace(bus, shunt_kw=bus.shunt_kw + kva.real, shunt_kvar=bus.shunt_kvar + kva.imag) if kva else bus
