"""The commands that make and change a circuit's objects, cut down to the properties that are allowed."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.networks.opendss import allowed
from mgrestore_env.readers.networks.opendss.engine import Engine, Word, named
from mgrestore_env.readers.networks.opendss.files import CircuitFiles
from mgrestore_env.readers.networks.opendss.shapes import LoadShapes
from mgrestore_env.readers.networks.opendss.values import (
    check_order,
    checked_value,
    is_yes,
    matching,
    whole_number,
    with_file_found,
)

# OpenDSS gives 400 A to whatever states no rating. Starting from 0 tells the two apart.
_UNRATED = dict.fromkeys(("line", "linecode"), (Word("normamps", "0"),))


class Target(NamedTuple):
    """An object's class and name."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"


class Objects:
    """Every command is sent with its object's name, so a continuation line never lands on another object."""

    def __init__(self, engine: Engine, files: CircuitFiles, remarks: Remarks) -> None:
        self._files = files
        self._shapes = LoadShapes(engine, files)
        self._engine = engine
        self._remarks = remarks
        self.active: Target | None = None
        self._given: dict[tuple[str, str], set[str]] = {("vsource", "source"): set()}  # each object's properties
        self._unmodelled: dict[Target, bool] = {}  # whether each is enabled

    def target(self, text: str) -> Target:
        """The object that "class.name" names. Without a class it has that of the object before."""
        kind, dot, name = text.partition(".")
        if dot and kind and name:
            return Target(kind.lower(), name)
        if dot or self.active is None:
            raise MicrogridError(f"{text[:60]!r} must name an object as Class.name.")
        return Target(self.active.kind, text)

    def given(self, target: Target) -> set[str]:
        """The properties that the file has given an object, which the engine cannot tell from its defaults."""
        return self._given.get((target.kind, target.name.lower()), set())

    def new(self, target: Target, words: list[Word]) -> None:
        if target.kind == "circuit":
            self.active = Target("vsource", "source")
            self._engine.run("new", [Word("", str(target)), *self._properties("vsource", words)])
            return
        if "bus1" in self._engine.properties.get(target.kind, ()):
            self._engine.require_circuit()
        is_first = (target.kind, target.name.lower()) not in self._given
        self._given.setdefault((target.kind, target.name.lower()), set())
        if target.kind in allowed.SKIPPED_CLASSES:
            self._remarks.add("Skipped classes, which play no part in the network", target.kind)
        elif target.kind not in allowed.PROPERTIES:
            self._unmodelled[target] = True
        self._send("new", target, words, _UNRATED.get(target.kind, ()) if is_first else ())

    def edit(self, target: Target, words: list[Word]) -> None:
        if self._exists(target) and target.kind != "circuit":  # which OpenDSS ignores too
            self._send("edit", target, words)

    def select(self, target: Target) -> None:
        """The engine is not told, since even an empty edit makes a fuse close its line."""
        if self._exists(target):
            self.active = target

    def edit_matching(self, pattern: Target, words: list[Word]) -> None:
        self._send("batchedit", pattern, words)
        self.active = None

    def enable(self, command: str, target: Target) -> None:
        """Enable or disable an element, or with the name * all of its class."""
        if target.kind not in allowed.PROPERTIES:
            words = [Word("enabled", "yes" if command == "enable" else "no")]
            if target.name == "*":
                self.edit_matching(Target(target.kind, ".*"), words)
            else:
                self.edit(target, words)
        elif target.name == "*" or self._exists(target):
            self._engine.run(command, [Word("", str(target))])
            self.active = None if target.name == "*" else target

    def switch(self, command: str, target: Target, words: list[Word]) -> None:
        """Open or close a terminal, or one conductor of it."""
        self.active = target
        if target.kind not in allowed.PROPERTIES:
            return
        element = self._engine.dss.CktElement
        if self._engine.dss.Circuit.SetActiveElement(str(target)) < 0:
            raise MicrogridError(f"{target!s:.60} has no terminal to {command}.")
        limits = {"the terminal": element.NumTerminals(), "the conductor": element.NumConductors()}
        numbers = [whole_number(noun, word.value, 0, limits[noun]) for noun, word in zip(limits, words, strict=False)]
        self._engine.run(command, [Word("", value) for value in (str(target), *numbers)])

    def refuse_unmodelled(self) -> None:
        if enabled := [target for target, is_enabled in self._unmodelled.items() if is_enabled]:
            raise MicrogridError(
                f"{listing(enabled, 3)}: the class {enabled[0].kind[:60]!r} cannot be modelled here. "
                "Replace such elements, or give them enabled=no."
            )

    def _exists(self, target: Target) -> bool:
        """Where it does not, OpenDSS would give a continuation line to some other object."""
        is_known = (target.kind, target.name.lower()) in self._given or target.name.lower() == "default"
        if target.kind in allowed.PROPERTIES and not is_known:
            self.active = None
            self._remarks.add("Skipped, as by OpenDSS: changes to objects that do not exist", str(target))
            return False
        return True

    def _send(self, command: str, target: Target, words: list[Word], first: tuple[Word, ...] = ()) -> None:
        self.active = target
        if target.kind == "loadshape":
            self._shapes.record(command, target.name, list(self._properties(target.kind, words)))
        elif target.kind in allowed.PROPERTIES:
            properties = list(self._properties(target.kind, words))
            check_order(target.kind, [word.name for word in properties], self.given(target))
            self._note_given(command, target, properties)
            self._engine.run(command, [Word("", str(target)), *first, *properties])
        elif target.kind == "energymeter":
            self._refuse_rebuilding(words)
        else:
            self._note_enabled(command, target, words)

    def _note_given(self, command: str, target: Target, properties: list[Word]) -> None:
        given = {word.name for word in properties}
        for model in (word.value for word in properties if word.name == "like"):
            given |= self.given(Target(target.kind, model))
        names = [target.name]
        if command == "batchedit":
            names = matching(target.name, [name for kind, name in self._given if kind == target.kind])
        for name in names:
            self.given(Target(target.kind, name)).update(given)

    def _refuse_rebuilding(self, meter: list[Word]) -> None:
        for name, value in named(meter, self._engine.properties["energymeter"], "property of energymeter"):
            if name == "action" and value.lower().startswith(("a", "r")):  # Allocate and Reduce
                raise not_followed(f"a meter's action={value[:60]}")

    def _note_enabled(self, command: str, target: Target, words: list[Word]) -> None:
        for name, value in words:
            if len(name) > 1 and "enabled".startswith(name):
                pattern = target.name if command == "batchedit" else f"^{re.escape(target.name)}$"
                for other in matching(pattern, [one.name for one in self._unmodelled if one.kind == target.kind]):
                    self._unmodelled[Target(target.kind, other)] = is_yes(value)

    def _properties(self, kind: str, words: list[Word]) -> Iterator[Word]:
        for word in named(words, self._engine.properties[kind], f"property of {kind}"):
            name, value = word
            sets_power = name in allowed.SHAPES and kind in ("load", "generator") and self._shapes.is_actual(value)
            if sets_power or name == "controlsignal":
                yield Word(name, self._shapes.build(value))
            elif (kind, name) == ("fuse", "action"):  # on which the engine writes beyond its arrays
                yield Word("state", " ".join([value] * 3))
            elif name in allowed.PROPERTIES[kind]:
                if kind in allowed.CURVES and kind != "loadshape":  # whose files wait until it is built
                    yield with_file_found(word, self._engine, self._files, self._files.folder)
                else:
                    yield Word(name, checked_value(kind, name, value))
            elif name in allowed.SKIPPED_PROPERTIES and (kind, name) != ("capcontrol", "usermodel"):
                self._remarks.add("Skipped properties", f"{kind}.{name}")
            else:
                raise MicrogridError(f"the property {kind}.{name} may change the circuit, and is not read; remove it.")


def not_followed(what: str) -> MicrogridError:
    return MicrogridError(
        f"{what} is not followed. Remove it, or run it in OpenDSS and read what `Save Circuit` then writes."
    )
