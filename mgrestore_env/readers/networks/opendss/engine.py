"""The OpenDSS engine, which splits lines into words, builds the circuit and solves it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from mgrestore_env.description.checks import suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.opendss.allowed import PROPERTIES
from mgrestore_env.readers.networks.opendss.protection import closed_protection, refuse_trips

MAX_ITERATIONS = 200
_QUOTES = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}
# The engine's word splitter crashes on a variable, so "@" passes through it in this disguise.
_AT = "\x01"
# What an object of these classes must be given to exist.
_NEEDED = {"regcontrol": "transformer=x", "capcontrol": "element=line.x capacitor=x"}
_NEEDED |= {"swtcontrol": "switchedobj=line.x"} | dict.fromkeys(("storagecontroller", "energymeter"), "element=line.x")
_NEEDED |= dict.fromkeys(("fuse", "recloser", "relay"), "monitoredobj=line.x")


class Word(NamedTuple):
    """`name=value`. A value given by position has an empty name."""

    name: str
    value: str


class FileArray(str):
    """A value that names a file of numbers, which this package has found and checked."""


class Engine:
    """`dss` is OpenDSSDirect's interface to it. Its names of commands, options and properties are in its own order."""

    def __init__(self, dss: Any) -> None:
        self.dss = dss
        self.log: list[str] = []  # the commands since `reset`, without the values that are in other files
        executive = dss.Executive
        self.commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self.options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self.properties: dict[str, list[str]] = {}
        self.run("new circuit.x")
        for kind in (*PROPERTIES, "energymeter"):
            self.run(f"new {kind}.x {_NEEDED.get(kind, '')}")
            self.properties[kind] = [name.lower() for name in dss.Element.AllPropertyNames()]
        self.reset()

    def reset(self) -> None:
        """Forget the circuit, and the options that outlive `Clear`."""
        for command in ("clear", "new circuit.x", "set defaultbasefrequency=60 earthmodel=deri", "clear"):
            self.run(command)
        self.log = []

    def split(self, line: str) -> list[Word]:
        """A line's words, up to a comment or the first empty value."""
        parser, words = self.dss.Parser, []
        parser.CmdString(line.replace("@", _AT))
        while (word := Word(parser.NextParam(), parser.StrValue())).value:
            words.append(Word(word.name.replace(_AT, "@").lower(), word.value.replace(_AT, "@")))
        return words

    def run(self, command: str, words: Iterable[Word] = ()) -> None:
        """`command` and the words' names are this package's own text. Quotes keep each value one value."""
        said = [(f"{name}={_quoted(value)}".removeprefix("="), isinstance(value, FileArray)) for name, value in words]
        text = " ".join([command, *(word for word, _ in said)])
        self.log.append(" ".join([command, *(word for word, is_in_file in said if not is_in_file)]))
        try:
            self.dss.Text.Command(text)
        except self.dss.DSSException as error:
            raise MicrogridError(_explained(error.args[-1])) from None
        if self.dss.Error.Number():  # another user of the library may have turned its exceptions off
            raise MicrogridError(_explained(self.dss.Error.Description()))

    def solve(self) -> None:
        """One snapshot, in which regulators and capacitors settle."""
        self.require_circuit()
        closed = closed_protection(self.dss)
        self.run(f"set maxiterations={MAX_ITERATIONS} maxcontroliter={MAX_ITERATIONS}")
        self.run("solve")
        refuse_trips(self.dss, closed)

    def require_solution(self) -> None:
        """Solve, and refuse a circuit that does not converge."""
        self.solve()
        if not self.dss.Solution.Converged():
            raise MicrogridError("OpenDSS's power flow does not converge; check the units of loads and impedances.")

    def require_circuit(self) -> None:
        if not self.dss.Basic.NumCircuits():
            raise MicrogridError("`New Circuit` must come first; give the master file, which redirects to the others.")


@contextmanager
def empty_engine() -> Iterator[Engine]:
    """The one engine of this process, which should be that of `process`."""
    engine = _start()
    try:
        yield engine
    except engine.dss.DSSException as error:
        raise MicrogridError(_explained(error.args[-1])) from None
    finally:
        engine.reset()


def full_name(given: str, names: Sequence[str], noun: str) -> str:
    """As in OpenDSS, an abbreviation stands for the first name that begins with it."""
    if given in names:
        return given
    for name in names:
        if name.startswith(given):
            return name
    raise MicrogridError(f"unknown {noun} {given[:60]!r}. {suggestion(given, names)}".rstrip())


def named(words: Iterable[Word], names: Sequence[str], noun: str) -> Iterator[Word]:
    """Each word under its full name. One without a name takes the name after the previous word's."""
    position = -1
    for name, value in words:
        position = names.index(full_name(name, names, noun)) if name else position + 1
        if position == len(names):
            raise MicrogridError(f"the value {value[:60]!r} belongs to no {noun}.")
        yield Word(names[position], value)


@cache
def _start() -> Engine:
    try:
        from opendssdirect import dss
    except ImportError:
        raise MicrogridError("An OpenDSS file needs OpenDSSDirect.py: pip install 'mgrestore[networks]'.") from None
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AdvancedTypes(False)
    return Engine(dss)


def _quoted(value: str) -> str:
    if re.fullmatch(r"[0-9.eE+-]+", value):  # some options misread a number in quotes
        return value
    if "=" in value and not isinstance(value, FileArray):
        raise MicrogridError(f"{value[:60]!r}: values are not read from other files; write them here.")
    for opening, closing in _QUOTES.items():
        if closing not in value:
            return opening + value + closing
    raise MicrogridError(f"{value[:60]!r} has stray quotes or brackets.")


def _explained(message: str) -> str:
    if "Max Control Iterations" in message:
        return "the circuit's controls never settle. Widen their bands, or add `Set ControlMode=Off` before it."
    return "OpenDSS says: " + re.sub(r"\s+", " ", message).strip()[:400]
