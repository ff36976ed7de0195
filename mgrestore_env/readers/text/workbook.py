"""The rows of one sheet of an .xlsx workbook, as the text that a CSV file would hold."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from mgrestore_env.description.checks import listing, suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.text.cells import HEADER_WITHIN, MAX_CELLS, Expected, Row, Sheet, find_header
from mgrestore_env.readers.text.files import at
from mgrestore_env.readers.text.numerals import UNSAVED_FORMULA

if TYPE_CHECKING:
    from openpyxl import Workbook

MAX_UNPACKED_MB = 256


def is_workbook(path: Path) -> bool:
    """Whether a file is named as a workbook and is one. Some sites give CSV text such a name."""
    return path.suffix.lower() in (".xlsx", ".xlsm") and path.is_file() and zipfile.is_zipfile(path)


def read_workbook(path: Path, expected: Expected, max_rows: int, name: str | None, notes: list[str]) -> Sheet:
    """The sheet of that name, or else the only one with a table. A formula gives the value that was saved with it."""
    import openpyxl

    with at(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which play no part
        try:
            _check_size(path)
            with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
                name = _named(book, name) if name else _only_table(book, expected)
                rows = list(_rows(book, name, max_rows))
                _mark_unsaved(rows, book, name, _formulas(path, name))
                if len(book.sheetnames) > 1:
                    notes.append(f"{path.name}: read the sheet '{name}'.")
        except MicrogridError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise MicrogridError(f"the workbook cannot be read ({error!s:.100}); save it again, or as CSV.") from None
        if not any(row.cells for row in rows):
            raise MicrogridError(f"the sheet '{name}' is empty.")
    position, _ = find_header([row.cells for row in rows[: HEADER_WITHIN + 20]], expected)
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > MAX_CELLS:
        raise MicrogridError(f"{path}: {width:,} columns by {len(rows):,} rows; the limit is {MAX_CELLS:,} cells.")
    header = rows[position].cells
    return Sheet(path, rows[:position], header + [""] * (width - len(header)), rows[position + 1 :], ",")


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size_mb = sum(member.file_size for member in archive.infolist()) / 1e6
    if size_mb > MAX_UNPACKED_MB:
        raise MicrogridError(f"the workbook unpacks to {size_mb:,.0f} MB; the limit is {MAX_UNPACKED_MB} MB.")


def _named(book: "Workbook", name: str) -> str:
    titles = {sheet.title.strip().casefold(): str(sheet.title) for sheet in book.worksheets}
    if name.casefold() not in titles:
        raise MicrogridError(f"there is no sheet '{name:.60}'. {suggestion(name, titles.values())}")
    return titles[name.casefold()]


def _only_table(book: "Workbook", expected: Expected) -> str:
    visible = [str(sheet.title) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = []
    for name in visible:
        rows = [row.cells for row in islice(_rows(book, name, MAX_CELLS), HEADER_WITHIN + 20)]
        position, header = find_header(rows, expected)
        if header.expected and sum(any(cell[:1].isdigit() for cell in row) for row in rows[position + 1 :]) > 1:
            tables.append(name)
    if len(names := tables or visible) != 1:
        raise MicrogridError(f"several sheets may hold the series. Set `sheet` to one of: {listing(names, 20)}.")
    return names[0]


def _rows(book: "Workbook", name: str, max_rows: int) -> Iterator[Row]:
    sheet = book[name]
    sheet.reset_dimensions()  # some programs save a wrong size, which would hide rows
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if number > max_rows + HEADER_WITHIN or cells > MAX_CELLS:
            raise MicrogridError(f"the sheet is too large; the limits are {max_rows:,} rows and {MAX_CELLS:,} cells.")
        texts = [_text(value, book.epoch) for value in values]
        while texts and not texts[-1]:
            texts.pop()
        yield Row(number, texts)


def _formulas(path: Path, name: str) -> set[tuple[int, int]]:
    """The row and column of each formula, counted from 1. openpyxl gives either formulas or values, never both."""
    import openpyxl

    with closing(openpyxl.load_workbook(path, read_only=True)) as book:
        book[name].reset_dimensions()
        return {(cell.row, cell.column) for row in book[name].iter_rows() for cell in row if cell.data_type == "f"}


def _mark_unsaved(rows: list[Row], book: "Workbook", name: str, formulas: set[tuple[int, int]]) -> None:
    """A program that does not calculate saves each formula with no value, or every one with 0."""
    if not formulas:
        return
    saved = {}
    for row, cells in enumerate(book[name].iter_rows(), 1):
        for column, cell in enumerate(cells, 1):
            if (row, column) in formulas:
                saved[row, column] = cell.value if cell.data_type != "str" else ""  # "str" is an empty text
    is_calculated = any(value not in (None, 0) for value in saved.values())
    for (row, column), value in saved.items():
        if value is None or not is_calculated:
            texts = rows[row - 1].cells
            texts += [""] * (column - len(texts))
            texts[column - 1] = UNSAVED_FORMULA


def _text(value: object, epoch: datetime) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        # The time of day 24:00 is stored as day 1, whose date depends on the workbook's system of dates.
        if value.date() == (date(1904, 1, 2) if epoch.year == 1904 else date(1900, 1, 1)):
            return f"{24 + value.hour}:{value:%M:%S}"
        # Times that were filled down a column drift by fractions of a second.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being read as thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).removesuffix(".0")
    return str(value)
