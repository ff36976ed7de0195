"""The commands that build a circuit again as it was read, in one file and with no control left to act."""

from collections.abc import Iterable, Iterator
from typing import Any

from mgrestore_env.description.elements import Line
from mgrestore_env.readers.networks.opendss.circuit import Circuit
from mgrestore_env.readers.networks.opendss.engine import Engine, Word
from mgrestore_env.readers.networks.opendss.protection import each_of
from mgrestore_env.readers.networks.opendss.values import numbers

_IN_SERIES = ("line", "transformer", "reactor", "capacitor")


def regulated_windings(dss: Any) -> list[tuple[str, int]]:
    """The transformer and the winding whose tap each enabled regulator moves."""
    value = dss.Properties.Value
    controls = (name for name in each_of(dss, "regcontrol") if dss.CktElement.Enabled())
    return [(value("transformer").lower(), int(value("tapwinding"))) for _ in controls]


def set_taps_neutral(engine: Engine) -> None:
    """The regulators stay there. Capacitors settle again."""
    if windings := regulated_windings(engine.dss):
        for name, winding in windings:
            engine.run("edit", [Word("", f"transformer.{name}"), Word("wdg", str(winding)), Word("tap", "1")])
        engine.run("batchedit regcontrol..* enabled=no")
        engine.require_solution()


def replay(engine: Engine, circuit: Circuit) -> str:
    """All that the engine has been told, without its solves, and then the states that the controls reached."""
    commands = [command for command in engine.log if not command.startswith(("solve", "set maxiterations"))]
    return "\n".join(["clear", *commands, "set controlmode=off", *_states(engine.dss, circuit)]) + "\n"


def elements_of(line: Line) -> list[str]:
    """Those of its circuit that a line stands for, as "class.name"."""
    return list(dict.fromkeys(alias for alias in line.aliases if alias.partition(".")[0] in _IN_SERIES))


def disabling(lines: Iterable[Line]) -> str:
    """The commands that take these lines out."""
    return "".join(f"edit {quoted(name)} enabled=no\n" for line in lines for name in elements_of(line))


def quoted(name: str) -> str:
    """A name as one word of a command."""
    return f"'{name}'" if '"' in name else f'"{name}"'


def _states(dss: Any, circuit: Circuit) -> Iterator[str]:
    regulated = regulated_windings(dss)
    for element in circuit.elements:
        name, (kind, _, own) = quoted(element.name), element.name.lower().partition(".")
        for number, winding in enumerate(element.transformer.windings if element.transformer else (), 1):
            if (own, number) in regulated:
                yield f"edit {name} wdg={number} tap={winding.tap!r}"
        if kind == "capacitor":
            dss.Circuit.SetActiveElement(element.name)
            yield f"edit {name} states=[{' '.join(f'{state:g}' for state in numbers(dss, 'states'))}]"
        for terminal, end in enumerate(element.terminals, 1):
            yield from (f"open {name} {terminal} {wire}" for wire, closed in enumerate(end.closed, 1) if not closed)
