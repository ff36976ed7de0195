"""A CSV table, as people and spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.checks import listing, suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.files import at, read_text
from mgrestore_env.readers.numerals import evident_marks, parse_number

MAX_TABLE_MB = 128
MAX_CELLS = 40_000_000
_HEADER_WITHIN = 100  # rows
_UNIT = re.compile(r"[km]?(w|wh|v|va|var|a|ohms?)|pu|h|utc")
_UNIT_ENDING = re.compile(r"([km](w|v|var)|ohm|maxa)$")
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "<na>"}


def header_key(name: str) -> str:
    """A column's name without its case, spaces and punctuation: "R (ohm)" is "r_ohm"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """The cells below a header, without surrounding spaces. `row_numbers` count as an editor does, from 1."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    delimiter: str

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

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int) -> Array:
        """A column's values, with NaN where a cell is blank or says that it is missing."""
        cells = self.texts(column)
        if self.delimiter == ",":
            try:
                return np.array([float(cell) for cell in cells])
            except ValueError:
                pass
        values: dict[str, float] = {}
        for row, cell in enumerate(cells):
            if cell not in values:
                try:
                    values[cell] = math.nan if cell.lower() in _MISSING else parse_number(cell, self._decimal_mark)
                except MicrogridError as error:
                    raise MicrogridError(f"{self.place(row, column)}: {error}") from None
        return np.array([values[cell] for cell in cells])

    def _decimal_mark(self, seen: str) -> str | None:
        """The other cells decide; failing them, the mark that goes with the delimiter is a decimal mark."""
        if len(self._marks) == 1:
            return next(iter(self._marks))
        return seen if seen == ("," if self.delimiter == ";" else ".") else None

    @cached_property
    def _marks(self) -> set[str]:
        return evident_marks(set(chain.from_iterable(self.rows)))

    @cached_property
    def _keys(self) -> list[str]:
        return [header_key(cell) for cell in self.header]


def read_table(
    path: Path, expected: Callable[[str], object], max_rows: int, encoding: str | None, notes: list[str]
) -> Table:
    """Read a table whose header is the row with most cells that `expected` accepts (it is given their `header_key`)."""
    text = read_text(path, MAX_TABLE_MB, encoding, notes)
    if (lines := text.count("\n")) > max_rows + _HEADER_WITHIN:
        raise MicrogridError(f"{path}: the file has {lines:,} rows; the limit is {max_rows:,}.")
    delimiter, header_row = _find_header(text[:200_000], expected)
    if text.count(delimiter) > MAX_CELLS:
        raise MicrogridError(f"{path}: the file has over {MAX_CELLS:,} cells, which is the limit.")
    records = islice(_records(path, text, delimiter), header_row, None)
    _, header = next(records)
    if len(header) * lines > 2 * MAX_CELLS:
        raise MicrogridError(f"{path}: {len(header):,} columns by {lines:,} rows; the limit is {MAX_CELLS:,} cells.")
    rows: list[list[str]] = []
    numbers = []
    for number, row in records:
        if row == header or _holds_no_data(row) or (not rows and _gives_units(row, header)):
            continue
        if len(row) != len(header):
            with at(f"{path}, row {number}"):
                row = _fitted(row, header, delimiter, unfinished=number > lines)
        rows.append(row)
        numbers.append(number)
    return Table(path, [cell.strip() for cell in header], rows, numbers, delimiter)


def _fitted(row: list[str], header: list[str], delimiter: str, unfinished: bool) -> list[str]:
    """People leave blank cells off the end of a row. But a last line with no line break was more likely cut."""
    width = len(header)
    if unfinished and any(header[len(row) :]):
        raise MicrogridError(f"only {len(row)} of {width} cells; the file is cut short.")
    if "".join(row[width:]).strip():
        hint = " A decimal comma needs semicolons between the cells." if delimiter == "," else ""
        raise MicrogridError(f"{len(row)} cells, but the header has {width}.{hint}")
    return (row + [""] * width)[:width]


def _gives_units(row: list[str], header: list[str]) -> bool:
    """Whether a row holds only units, and none that contradicts its column's name."""
    pairs = [(header_key(cell), header_key(name)) for cell, name in zip(row, header, strict=False)]
    given = [(unit, name) for unit, name in pairs if unit]
    return bool(given) and all(
        _UNIT.fullmatch(unit) and (name.endswith(unit) or not _UNIT_ENDING.search(name)) for unit, name in given
    )


def _holds_no_data(row: list[str]) -> bool:
    """Whether a row is blank, or a comment."""
    if row and row[0][:1].isalnum():
        return False
    joined = "".join(row).strip()
    return not joined or joined.startswith("# ") or (joined[0] == "#" and len(row) == 1 and joined.upper() != "#N/A")


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    end = 0
    try:
        for row in reader:
            start, end = end + 1, reader.line_num
            # A quote that never closes would swallow the rows below it.
            if end > start and row[-1].endswith("\n") and end >= text.count("\n") and text.count('"') % 2:
                raise MicrogridError(f"{path}, row {start}: a quotation mark is never closed.")
            yield start, row
    except csv.Error as error:
        raise MicrogridError(f"{path}, row {end + 1}: {error}.") from None


def _find_header(text: str, expected: Callable[[str], object]) -> tuple[str, int]:
    """The delimiter and the number of records above the header."""
    best, found = (-1, 0, 0), (",", 0)
    for delimiter in ";\t,|":
        try:
            rows = list(islice(csv.reader(io.StringIO(text), delimiter=delimiter), _HEADER_WITHIN))
        except csv.Error:
            continue
        for number, row in enumerate(rows):
            names = [header_key(cell) for cell in row if any(map(str.isalpha, cell[:100]))]
            score = (sum(bool(expected(name)) for name in names), len(names), len(row))
            if score > best:
                best, found = score, (delimiter, number)
    return found
