"""Follows a circuit's files command by command. No line reaches the engine as written: each is built anew."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.networks.opendss import allowed
from mgrestore_env.readers.networks.opendss.engine import Engine, Word, full_name, named
from mgrestore_env.readers.networks.opendss.files import CircuitFiles
from mgrestore_env.readers.networks.opendss.objects import Objects, Target, not_followed
from mgrestore_env.readers.networks.opendss.process import Report
from mgrestore_env.readers.text.files import at

MAX_VALUE_CHARACTERS = 100_000
_POSITION = ("bus", "x", "y")
_VARIABLE = re.compile(r"""(?<![^\s,|.("'\[{])@[^\s,|.^)"'\]}]+""")


class Script:
    """`coordinates` are those that the files give for buses."""

    def __init__(self, engine: Engine, encoding: str | None, remarks: Remarks, report: Report) -> None:
        self.coordinates: dict[str, tuple[float, float]] = {}
        self._engine = engine
        self._report = report
        self._remarks = remarks
        self._files = CircuitFiles(encoding, remarks)
        self._objects = Objects(engine, self._files, remarks)
        self._variables: dict[str, str] = {}
        self._commands: dict[str, Callable[[list[Word]], None]] = {
            "new": lambda words: self._objects.new(self._target(words), words[1:]),
            "edit": lambda words: self._objects.edit(self._target(words), words[1:]),
            "select": lambda words: self._objects.select(self._target(words)),
            "batchedit": lambda words: self._objects.edit_matching(self._target(words), words[1:]),
            "enable": lambda words: self._objects.enable("enable", self._target(words)),
            "disable": lambda words: self._objects.enable("disable", self._target(words)),
            "open": lambda words: self._objects.switch("open", self._target(words), words[1:]),
            "close": lambda words: self._objects.switch("close", self._target(words), words[1:]),
            **dict.fromkeys(("more", "m", "~"), self._continue),
            **dict.fromkeys(("clear", "clearall"), self._clear),
            "set": self._set,
            "solve": self._solve,
            "reset": lambda words: self._engine.run("reset", [Word("", word.value) for word in words[:1]]),
            "setkvbase": self._set_base,
            "var": self._define,
            "redirect": partial(self._redirect, stay=False),
            "compile": partial(self._redirect, stay=True),
            "cd": lambda words: self._change_folder(_first(words, "a folder")),
            "buscoords": partial(self._read_coordinates, swap=False),
            "latlongcoords": partial(self._read_coordinates, swap=True),
            "setbusxy": self._set_position,
        }

    def load(self, path: Path) -> None:
        """Build the circuit in the engine, and solve it."""
        self._follow(path)
        self._report(f"{path}, in solving it")
        with at(path):
            self._objects.refuse_unmodelled()
            self._engine.require_solution()

    def given(self, name: str) -> set[str]:
        """The properties that the files give for the object "class.name"."""
        return self._objects.given(self._objects.target(name))

    def _follow(self, path: Path) -> None:
        with self._files.entered(path):
            for number, line in self._files.lines(path):
                self._report(place := f"{path}, line {number}")
                with at(place):
                    if words := self._engine.split(re.sub("^~", "~ ", line)):
                        self._obey(words)

    def _obey(self, words: list[Word]) -> None:
        if words[0].name:  # `Class.name.property=value`, or `property=value` for the active object
            owner, _, name = words[0].name.rpartition(".")
            self._objects.active = self._objects.target(self._expand(owner)) if owner else self._objects.active
            self._continue(self._expanded([Word(name, words[0].value), *words[1:]]))
            return
        command = full_name(self._expand(words[0].value).lower(), self._engine.commands, "command")
        if command in self._commands:
            self._commands[command](self._expanded(words[1:]))
        elif command in allowed.PLAIN_COMMANDS:
            self._engine.run(command)
        elif command in allowed.SKIPPED_COMMANDS:
            self._remarks.add("Skipped commands, which define no part of the circuit", command)
            if command in ("?", "dump"):  # which would move OpenDSS's continuation lines to another object
                self._objects.active = None
        else:
            raise not_followed(f"the command {command}")

    def _expanded(self, words: list[Word]) -> list[Word]:
        return [Word(name, self._expand(value)) for name, value in words]

    def _expand(self, text: str) -> str:
        """Variables are replaced here, so that the checks see what the engine will. An unknown one stays as it is."""
        added = sum(len(self._variables.get(name.lower(), "")) for name in _VARIABLE.findall(text))
        if added > MAX_VALUE_CHARACTERS:
            raise MicrogridError(f"its variables make a value of more than {MAX_VALUE_CHARACTERS:,} characters.")
        return _VARIABLE.sub(lambda name: self._variables.get(name[0].lower(), name[0]), text)

    def _define(self, words: list[Word]) -> None:
        self._variables |= {name: value for name, value in words if name}

    def _target(self, words: list[Word]) -> Target:
        if words and not "object".startswith(words[0].name):
            raise MicrogridError(f"an object's Class.name must come before {words[0].name[:60]!r}.")
        return self._objects.target(_first(words, "an object"))

    def _continue(self, words: list[Word]) -> None:
        if self._objects.active is None:
            raise MicrogridError("there is no object for these properties to belong to.")
        self._objects.edit(self._objects.active, words)

    def _clear(self, _: list[Word]) -> None:
        self._engine.run("clear")
        self._objects = Objects(self._engine, self._files, self._remarks)
        self.coordinates.clear()

    def _set(self, words: list[Word]) -> None:
        for name, value in named(words, self._engine.options, "option"):
            if name == "datapath":
                self._change_folder(value)
            elif name == "cktmodel" and value.lower().startswith("p"):
                raise MicrogridError("CktModel=Positive is not modelled; give the circuit with its three phases.")
            elif name in ("object", "element"):
                self._objects.select(self._objects.target(value))
            elif name == "mode":
                self._set_mode(value)
            elif name in allowed.OPTIONS:
                self._engine.run("set", [Word(name, value)])
            elif name in allowed.SKIPPED_OPTIONS:
                self._remarks.add("Skipped options, since the circuit is solved as one snapshot", name)
            else:
                raise not_followed(f"the option {name}")

    def _set_mode(self, mode: str) -> None:
        """Every study is solved as a snapshot. Setting any mode puts switches back in their normal state."""
        if mode.lower().startswith("a"):
            raise not_followed("Mode=AutoAdd")
        if not mode.lower().startswith("s"):
            self._remarks.add("Modes that were solved as a snapshot", mode)
        self._engine.run("set mode=snapshot")

    def _solve(self, words: list[Word]) -> None:
        """Taps and capacitors keep the state that one solution leaves, so the file's own solutions count."""
        self._set(words)
        self._objects.refuse_unmodelled()
        self._engine.solve()

    def _set_base(self, words: list[Word]) -> None:
        self._engine.run("setkvbase", named(words, ("bus", "kvll", "kvln"), "argument"))

    def _redirect(self, words: list[Word], stay: bool) -> None:
        name = _first(words, "a file")
        paths = (self._files.find(name + ending, self._files.folder) for ending in ("", ".dss"))
        path = next((path for path in paths if path and path.is_file()), None)
        if path is None:
            raise MicrogridError(f"there is no file {name[:200]!r} in {self._files.folder.resolve()}.")
        self._follow(path)
        if stay:
            self._files.folder = path.parent

    def _change_folder(self, name: str) -> None:
        """Only where later files are looked for. The process stays where it is."""
        folder = self._files.find(name, self._files.folder)
        if folder and folder.is_dir():
            self._files.folder = folder
        else:
            self._remarks.add("Skipped folders that do not exist", name)

    def _read_coordinates(self, words: list[Word], swap: bool) -> None:
        """They serve only the drawing, so a missing file is no fault."""
        name = _first(words, "a file")
        path = self._files.find(name, self._files.folder)
        if path is None or not path.is_file():
            self._remarks.add("No coordinates, since their file is missing", name)
            return
        with self._files.entered(path):
            for _, line in self._files.lines(path):
                self._place([word.value for word in self._engine.split(line)], swap)

    def _set_position(self, words: list[Word]) -> None:
        given = dict(named(words, _POSITION, "argument"))
        self._place([given.get(name, "") for name in _POSITION], swap=False)

    def _place(self, cells: list[str], swap: bool) -> None:
        try:
            x, y = map(float, cells[1:3])
        except ValueError:
            return
        if math.isfinite(x + y):
            self.coordinates[cells[0].lower()] = (y, x) if swap else (x, y)


def _first(words: list[Word], noun: str) -> str:
    if not words:
        raise MicrogridError(f"the command must name {noun}.")
    return words[0].value
