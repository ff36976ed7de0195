"""The values of properties: reading them, finding their files, and catching slips that would crash the engine."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.opendss.engine import Engine, FileArray, Word, full_name
from mgrestore_env.readers.networks.opendss.files import CircuitFiles

MAX_COUNT = 48
_COUNTS = ("phases", "nphases", "nconds", "windings", "numsteps")
_INDICES = ("wdg", "cond", "winding", "tapwinding", "terminal", "switchedterm", "monitoredterm")
_SIZING = frozenset({"nconds", "like"})
_WHOLE_GEOMETRY = ("nphases", "normamps", "emergamps", "reduce", "linetype")  # the rest concern its conductors
_MANY_PHASES = ("line", "reactor")  # whose neutrals may count as phases
_FILES = ("file", "sngfile", "dblfile", "csvfile", "pqcsvfile")


def checked_value(kind: str, name: str, value: str) -> str:
    """The value of a property of an object of class `kind`."""
    if name in _COUNTS or name in _INDICES:
        return whole_number(name, value, 1, 3 if name == "phases" and kind not in _MANY_PHASES else MAX_COUNT)
    if name.startswith("bus") and any(bus.count(".") > MAX_COUNT for bus in re.split(r"[\s,]", value)):
        raise MicrogridError(f"{name} names more than {MAX_COUNT} nodes.")
    return value


def check_order(kind: str, names: Sequence[str], earlier: Collection[str]) -> None:
    """`names` are the properties of one command, and `earlier` those that its object was given before."""
    if kind == "reactor" and len({"rmatrix", "xmatrix"}.intersection([*names, *earlier])) == 1:
        raise MicrogridError("a reactor needs RMatrix and XMatrix together, on one line.")
    if kind == "linegeometry" and _SIZING.isdisjoint(earlier):
        for name in takewhile(lambda name: name not in _SIZING, names):
            if name not in _WHOLE_GEOMETRY:
                raise MicrogridError(f"a LineGeometry needs NConds before {name}.")


def with_file_found(word: Word, engine: Engine, files: CircuitFiles, folder: Path) -> Word:
    """A curve's property, with the full path of any file that it names, as in `mult=(file=a.csv column=2)`."""
    if word.name in _FILES:
        return Word(word.name, FileArray(files.data_file(word.value, folder)))
    if "=" not in word.value or not (parts := engine.split(word.value)):
        return word
    file, *options = parts
    text = f'{full_name(file.name, _FILES[:3], "kind of file")}="{files.data_file(file.value, folder)}"'
    for name, value in options:
        if full_name(name, ("column", "header"), "option of a file") == "header":
            text += f" header={'yes' if is_yes(value) else 'no'}"
        else:
            text += f" column={whole_number('column', value, 1, 100_000)}"
    return Word(word.name, FileArray(text))


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that BatchEdit would change."""
    try:
        return [name for name in names if re.search(pattern, name, re.IGNORECASE)]
    except re.error:
        raise MicrogridError(f"{pattern[:60]!r} is not a regular expression.") from None


def is_yes(value: str) -> bool:
    return value.lower().startswith(("y", "t"))


def number(dss: Any, name: str) -> float:
    """A property of the active element."""
    try:
        return float(dss.Properties.Value(name))
    except ValueError:
        raise MicrogridError(f"{dss.CktElement.Name()}: {name} is not a number.") from None


def numbers(dss: Any, name: str) -> list[float]:
    """An array of the active object."""
    return [float(text) for text in dss.Properties.Value(name).strip("[] ").replace(",", " ").split()]


def whole_number(noun: str, value: str, low: int, high: int) -> str:
    """`value` in plain digits, if it is within bounds."""
    written = re.fullmatch(r"\s*([0-9]{1,6})(\.0*)?\s*", value)
    if not written or not low <= int(written[1]) <= high:
        raise MicrogridError(f"{noun} must be a whole number from {low} to {high}, not {value[:60]!r}.")
    return written[1]
