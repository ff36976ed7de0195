"""The tables of a pandapower network, from an object or a JSON file.

pandapower's own loader imports and calls whatever classes a file names. This one only ever parses JSON.
"""

import json
import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mgrestore_env.description.checks import finite, positive
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.text.files import at, read_text

MAX_JSON_MB = 64
NEWEST_FORMAT = 3


class Element:
    """A row of a table."""

    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.index, self.cells = label(index), cells
        name = self.get("name")
        self.name = " ".join(str(name).split()) if isinstance(name, str | Integral) else ""
        self.place = f"{table} {self.index}" + (f" '{name:.40}'" if name and isinstance(name, str) else "")

    def get(self, column: str, default: Any = None) -> Any:
        """A cell, or `default` if it is absent or empty."""
        value = self.cells.get(column)
        return default if value is None or (isinstance(value, float) and math.isnan(value)) else value

    def count(self, column: str) -> int | None:
        """A cell of a column that is the user's own, if it holds a whole number of at least 0."""
        value = self.get(column)
        number = float(value) if isinstance(value, Real) else math.nan
        return int(number) if 0 <= number < 1e9 and number.is_integer() else None

    def number(self, column: str, default: float | None = None, low: float = -math.inf) -> float:
        """A finite number. Without a default, it must be there."""
        return finite(column, self._given(column, default), low)

    def positive(self, column: str, default: float | None = None) -> float:
        """A finite number above zero."""
        return positive(column, self._given(column, default))

    def flag(self, column: str, default: bool) -> bool:
        """True or false."""
        value = self.get(column, default)
        if value not in (True, False):
            raise MicrogridError(f"{column} must be true or false, not {value!r:.40}.")
        return bool(value)

    def _given(self, column: str, default: float | None) -> Any:
        if (value := self.get(column, default)) is None:
            raise MicrogridError(f"{column} is missing or not a number.")
        return value


class Net:
    """A network's tables and settings. A table is decoded only when it is asked for."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = content
        self._decoded: dict[str, tuple[list[Any], list[Any], list[Any]]] = {}
        version = str(content.get("format_version") or content.get("version") or NEWEST_FORMAT)
        major = version.partition(".")[0]
        if major not in map(str, range(2, NEWEST_FORMAT + 1)):
            raise MicrogridError(
                f"pandapower's format {version:.20} is not one that this release reads (2 to {NEWEST_FORMAT}). "
                "For a newer one, upgrade mgrestore; for an older one, save it again with pandapower 3."
            )
        if "bus" not in self.tables():
            raise MicrogridError("there is no bus table, so this is not a pandapower network.")

    def setting(self, name: str) -> Any:
        """An entry that is not a table."""
        value = self._content.get(name)
        return value["_object"] if isinstance(value, dict) and "_object" in value else value

    def tables(self) -> list[str]:
        """The names of the tables, other than results."""
        return [
            name
            for name, value in self._content.items()
            if not name.startswith(("res_", "_"))
            and (hasattr(value, "columns") or (isinstance(value, dict) and "DataFrame" in str(value.get("_class"))))
        ]

    def size(self, table: str) -> int:
        """How many rows a table has."""
        return len(self._split(table)[1])

    def elements(self, table: str) -> Iterator[Element]:
        """A table's rows; none if there is no such table."""
        columns, index, data = self._split(table)
        for number, row in zip(index, data, strict=True):
            yield Element(table, number, dict(zip(map(str, columns), row, strict=True)))

    def _split(self, table: str) -> tuple[list[Any], list[Any], list[Any]]:
        if table not in self._decoded:
            with at(f"table {table}"):
                self._decoded[table] = _split(self._content.get(table))
        return self._decoded[table]


def read_json(path: Path, encoding: str | None) -> Net:
    """The network that `pandapower.to_json` saved."""
    text = read_text(path, MAX_JSON_MB, encoding)
    with at(path):
        content = _parse(text)
        if isinstance(content, dict) and "_object" in content:
            content = _parse(content["_object"])
        return Net(content if isinstance(content, dict) else {})


def label(index: Any) -> str:
    """An index as text. pandas turns a column of integers into floats at the least excuse."""
    return str(int(index) if isinstance(index, float) and index.is_integer() else index)


def position(geo: Any) -> tuple[float, float] | tuple[None, None]:
    """The point of a GeoJSON cell. It serves only the drawing, so a cell that holds no point is no fault."""
    try:
        x, y = _parse(geo)["coordinates"][:2]
        return finite("x", x), finite("y", y)
    except (LookupError, TypeError, ValueError):
        return None, None


def _parse(value: Any) -> Any:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except json.JSONDecodeError as error:
        cut = error.msg.startswith("Unterminated") or error.pos >= len(value.rstrip())
        cause = f"not valid JSON ({error.msg}){'; the file is cut short' if cut else ''}"
        raise MicrogridError(f"line {error.lineno}, column {error.colno}: {cause}.") from None
    except (RecursionError, ValueError):
        raise MicrogridError("the JSON nests too deeply, or holds a number that is too long.") from None


def _split(frame: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """Columns, index and rows."""
    if frame is None:
        return [], [], []
    if hasattr(frame, "columns"):
        cells = frame.astype(object).where(frame.notna(), None)
        return list(frame.columns), frame.index.tolist(), cells.to_numpy().tolist()
    try:
        content = _parse(frame["_object"])
        if frame.get("orient") == "columns":
            index = list(next(iter(content.values()), {}))
            return list(content), index, [[column[row] for column in content.values()] for row in index]
        columns, index, data = list(content["columns"]), list(content["index"]), content["data"]
        if len(index) == len(data) and all(len(row) == len(columns) for row in data):
            return columns, index, data
    except (AttributeError, LookupError, TypeError):
        pass
    raise MicrogridError("it is not laid out as pandapower.to_json writes a table.")
