"""A table, as people and spreadsheets save it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, dropwhile
from operator import itemgetter
from pathlib import Path

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import listing, suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.text.cells import Expected, Row, Sheet, read_csv
from mgrestore_env.readers.text.numerals import evident_marks, parse_number

_UNIT = re.compile(r"[km]?(w|wh|v|va|var|a|ohms?)|pu|h|utc")
_UNIT_ENDING = re.compile(r"([km](w|v|var)|ohm|maxa)$")
_SPREADSHEET_ERROR = re.compile(r"(?i:#n/a)|#NV|#[A-Z/0]+[!?]")
MISSING = {"", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "<na>"}


def header_key(name: str) -> str:
    """A column's name without its case, spaces and punctuation: "R (ohm)" is "r_ohm"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def header_words(name: str) -> set[str]:
    """The words of a column's name in lower case: "HourEnding (UTC)" has hour, ending and utc."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


@dataclass(frozen=True, eq=False)
class Table:
    """The cells below a header, without surrounding spaces. `row_numbers` count as an editor does, from 1."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    delimiter: str
    decimal_mark: str | None = None  # if the user has stated it
    unit_rows: list[list[str]] = field(default_factory=list)  # between the header and the data
    remarks: list[str] = field(default_factory=list)  # the cells of titles and legends

    def subset(self, rows: Iterable[int]) -> "Table":
        """The table with only the rows at these positions."""
        rows = list(rows)
        return replace(self, rows=[self.rows[row] for row in rows], row_numbers=[self.row_numbers[row] for row in rows])

    def find(self, name: str) -> int | None:
        """The position of a column, if there is one. An exact name wins over a loose one."""
        found = [at for at, cell in enumerate(self.header) if cell == name]
        found = found or [at for at, key in enumerate(self._keys) if key and key == header_key(name)]
        if len(found) > 1:
            raise MicrogridError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both named '{name}'.")
        return found[0] if found else None

    def column(self, name: str) -> int:
        """The position of a column that must be there."""
        found = self.find(name)
        if found is None:
            names = list(filter(None, self.header))
            hint = f"It has {listing(names, 12)}." if len(names) <= 12 else suggestion(name, names)
            raise MicrogridError(f"{self.path}: the header has no column '{name}'. {hint}")
        return found

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is, for a message."""
        name = "" if column is None else f", column {self.header[column] or column + 1}"
        return f"{self.path}, row {self.row_numbers[row]}{name}"

    def units_of(self, column: int) -> list[str]:
        """What the rows of units say of a column."""
        return [row[column].strip(" ()[]") for row in self.unit_rows if column < len(row)]

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN where a cell is blank or says that it is missing."""
        if self.delimiter == "," and self.decimal_mark != ",":
            try:
                return np.fromiter(map(float, map(itemgetter(column), self.rows)), float, len(self.rows))
            except ValueError:
                pass
        cells = self.texts(column)
        values: dict[str, float] = {}
        for row, cell in enumerate(cells):
            if cell not in values:
                try:
                    values[cell] = math.nan if cell.lower() in MISSING else parse_number(cell, self._decimal_mark)
                except MicrogridError as error:
                    raise MicrogridError(f"{self.place(row, column)}: {error}") from None
        return np.array([values[cell] for cell in cells])

    def _decimal_mark(self, seen: str) -> str | None:
        """The other cells decide; failing them, the mark that goes with the delimiter is a decimal mark."""
        if self.decimal_mark:
            return self.decimal_mark
        if len(self._marks) == 1:
            return next(iter(self._marks))
        return seen if seen == ("," if self.delimiter == ";" else ".") else None

    @cached_property
    def _marks(self) -> set[str]:
        return evident_marks(set(chain.from_iterable(self.rows)))

    @cached_property
    def _keys(self) -> list[str]:
        return [header_key(cell) for cell in self.header]


def read_table(path: Path, expected: Expected, max_rows: int, encoding: str | None, notes: list[str]) -> Table:
    """Read a table whose header is the row with most cells that `expected` accepts (it is given their `header_key`)."""
    sheet = read_csv(path, lambda name: expected(header_key(name)), max_rows, encoding, notes)
    rows = [row for row in sheet.below if row.cells != sheet.header and not holds_no_data(row.cells)]
    return as_table(sheet, list(dropwhile(lambda row: _gives_units(row.cells, sheet.header), rows)))


def as_table(sheet: Sheet, rows: list[Row]) -> Table:
    """Those rows of a sheet, each as wide as its header."""
    width = len(sheet.header)
    cells = [row.cells if len(row.cells) == width else _fitted(row, sheet) for row in rows]
    header = [" ".join(name.split()) if "\n" in name else name.strip() for name in sheet.header]
    return Table(sheet.path, header, cells, [row.number for row in rows], sheet.delimiter)


def _fitted(row: Row, sheet: Sheet) -> list[str]:
    """People leave blank cells off the end of a row. But a last line with no line break was more likely cut."""
    place, given, width = f"{sheet.path}, row {row.number}", len(row.cells), len(sheet.header)
    if row.number == sheet.unfinished and any(sheet.header[given:]):
        raise MicrogridError(f"{place}: only {given} of {width} cells; the file is cut short.")
    if "".join(row.cells[width:]).strip():
        hint = " A decimal comma needs semicolons between the cells." if sheet.delimiter == "," else ""
        raise MicrogridError(f"{place}: {given} cells, but the header has {width}.{hint}")
    return (row.cells + [""] * width)[:width]


def _gives_units(row: list[str], header: list[str]) -> bool:
    """Whether a row holds only units, and none that contradicts its column's name."""
    pairs = [(header_key(cell), header_key(name)) for cell, name in zip(row, header, strict=False)]
    given = [(unit, name) for unit, name in pairs if unit]
    return bool(given) and all(
        _UNIT.fullmatch(unit) and (name.endswith(unit) or not _UNIT_ENDING.search(name)) for unit, name in given
    )


def holds_no_data(row: list[str]) -> bool:
    """Whether a row is blank, or a comment."""
    if row and row[0][:1].isalnum():
        return False
    joined = "".join(row).strip()
    is_lone_comment = joined[:1] == "#" and len(row) == 1 and not _SPREADSHEET_ERROR.fullmatch(joined)
    return not joined or joined.startswith("# ") or is_lone_comment
