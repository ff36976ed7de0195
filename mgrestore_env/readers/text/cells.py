"""The rows of a CSV file as they are written, and which of them is the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.text.files import read_text

MAX_TABLE_MB = 128
MAX_CELLS = 40_000_000
HEADER_WITHIN = 100  # rows
_DATE_OR_CLOCK = re.compile(r"\s*(\d+([-./])\d+\2\d+|\d+:\d\d)")

Expected = Callable[[str], object]


@dataclass(slots=True)
class Row:
    """`number` counts as an editor does, from 1."""

    number: int
    cells: list[str]


class Sheet(NamedTuple):
    """Rows of any length. `unfinished` is the number of a last row that has no line break."""

    path: Path
    above: list[Row]
    header: list[str]
    below: list[Row]
    delimiter: str
    unfinished: int = 0


class Header(NamedTuple):
    """How well a row serves as the header. Of two, the greater is the better."""

    expected: int
    names: int
    cells: int


class _Rank(NamedTuple):
    """Of two rows, the greater is the header."""

    is_plain: bool  # it fits, and is no comment
    fits: bool
    header: Header
    earliness: int  # minus its position


def read_csv(path: Path, expected: Expected, max_rows: int, encoding: str | None, notes: list[str]) -> Sheet:
    """The header is the row with most cells that `expected` accepts."""
    text = read_text(path, MAX_TABLE_MB, encoding, notes)
    if (lines := text.count("\n")) > max_rows + HEADER_WITHIN:
        raise MicrogridError(f"{path}: the file has {lines:,} rows; the limit is {max_rows:,}.")
    delimiter, position = _find_delimiter(text[:200_000], expected)
    if text.count(delimiter) > MAX_CELLS:
        raise MicrogridError(f"{path}: the file has over {MAX_CELLS:,} cells, which is the limit.")
    rows = _rows(path, text, delimiter)
    *above, header = islice(rows, position + 1)
    if (width := len(header.cells)) * lines > 2 * MAX_CELLS:
        raise MicrogridError(f"{path}: {width:,} columns by {lines:,} rows; the limit is {MAX_CELLS:,} cells.")
    return Sheet(path, above, header.cells, list(rows), delimiter, unfinished=lines + 1)


def find_header(rows: list[list[str]], expected: Expected) -> tuple[int, Header]:
    """The header's position among the first rows.

    A title, a comment or a row of data may hold more of the expected words than the header does. So a row that is as
    wide as the data, holds no date and is no comment comes first.
    """
    widths = Counter(_width(row) for row in rows if any(cell[:1].isdigit() for cell in row))
    usual_width = max(widths, key=widths.__getitem__, default=0)
    ranks = []
    for position, row in enumerate(rows[:HEADER_WITHIN]):
        names = [cell for cell in row if any(map(str.isalpha, cell[:100]))]
        header = Header(sum(bool(expected(name)) for name in names), len(names), len(row))
        fits = header.expected > 0 and _width(row) >= usual_width and not any(map(_DATE_OR_CLOCK.match, row))
        commented = "".join(row).lstrip().startswith("# ")  # as numpy.savetxt writes a header
        if commented and len(row) != usual_width:
            fits, header = False, header._replace(expected=min(header.expected, 1), names=0)
        ranks.append(_Rank(fits and not commented, fits, header, -position))
    best = max(ranks, default=_Rank(False, False, Header(0, 0, 0), 0))
    return -best.earliness, best.header


def _width(row: list[str]) -> int:
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _find_delimiter(text: str, expected: Expected) -> tuple[str, int]:
    """The delimiter and the number of rows above the header."""
    best, found = Header(-1, 0, 0), (",", 0)
    for delimiter in ";\t,|":
        if best.expected >= 0 and delimiter not in text:
            continue
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            position, header = find_header(list(islice(reader, HEADER_WITHIN + 20)), expected)
        except csv.Error:
            continue
        if header > best:
            best, found = header, (delimiter, position)
    return found


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    end = 0
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            # A quote that never closes would swallow the rows below it.
            if end > start and cells[-1].endswith("\n") and end >= text.count("\n") and text.count('"') % 2:
                raise MicrogridError(f"{path}, row {start}: a quotation mark is never closed.")
            yield Row(start, cells)
    except csv.Error as error:
        raise MicrogridError(f"{path}, row {end + 1}: {error}.") from None
