"""A circuit's switches, and what its open lines would be if they were closed."""

from dataclasses import replace
from typing import NamedTuple

from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.opendss.circuit import Circuit, CircuitElement
from mgrestore_env.readers.networks.opendss.elements import read_element
from mgrestore_env.readers.networks.opendss.engine import Engine
from mgrestore_env.readers.networks.opendss.equivalents import through_conductors
from mgrestore_env.readers.networks.opendss.protection import each_of
from mgrestore_env.readers.networks.opendss.values import is_yes

_CONTROLS = ("swtcontrol", "recloser", "relay")  # a fuse is not there to be operated
_WHOLE_MATRIX = 2
_ALL_CONDUCTORS = 0


class Switches(NamedTuple):
    """The names of what can be opened, in lower case, and each open line as it is when closed."""

    names: set[str]
    ties: dict[str, CircuitElement]
    controls: dict[
        str, list[str]
    ]  # the names of the devices that operate each of `names`, with and without their class

    def named(self, branch: Branch, element: CircuitElement) -> Branch:
        """The element's branch, with its names."""
        full = element.name.lower()
        aliases = (full, *self.controls.get(full, ()))
        return branch._replace(line=replace(branch.line, name=full.partition(".")[2], aliases=aliases))


def open_disabled_lines(engine: Engine) -> None:
    """Make each disabled line one that is open at both ends, which carries as little but has buses and ohms."""
    dss = engine.dss
    disabled = [name for name in each_of(dss, "line") if not dss.CktElement.Enabled()]
    for name in disabled:
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(True)
        for terminal in (1, 2):
            dss.CktElement.Open(terminal, _ALL_CONDUCTORS)
    if disabled:
        engine.require_solution()


def read_switches(engine: Engine, circuit: Circuit) -> Switches:
    """This closes the open lines in the engine, so it comes after every solve."""
    dss = engine.dss
    controls: dict[str, list[str]] = {}
    for name in (name.lower() for kind in _CONTROLS for name in each_of(dss, kind)):
        controls.setdefault(dss.Properties.Value("switchedobj").lower(), []).extend((name, name.partition(".")[2]))
    names = set(controls)
    for name in each_of(dss, "line"):
        if is_yes(dss.Properties.Value("switch")):
            names.add(name.lower())
    lines = [element for element in circuit.elements if element.name.startswith("Line.") and len(element.buses) == 2]
    opened = [line.name for line in lines if not through_conductors(line)]
    for name in opened:
        dss.Circuit.SetActiveElement(name)
        for terminal in (1, 2):
            dss.CktElement.Close(terminal, _ALL_CONDUCTORS)
    dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
    ties = {}
    for name in opened:
        dss.Circuit.SetActiveElement(name)
        ties[name] = read_element(dss, name, "line")
    return Switches(names, ties, controls)
