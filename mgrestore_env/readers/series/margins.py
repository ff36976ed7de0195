"""What stands around a table of series and is no part of it: titles, comments, units, totals and legends."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.timestamps import looks_like_a_time
from mgrestore_env.readers.text.cells import Row, Sheet
from mgrestore_env.readers.text.numerals import UNSAVED_ADVICE, UNSAVED_FORMULA
from mgrestore_env.readers.text.table import MISSING, Table, as_table, holds_no_data

_NUMBER = re.compile(r"[+\-−]?[\d.,' \u00a0\u202f]*\d[.,]?(e[+-]?\d+)? ?%?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?i)\W*((grand|sub|annual|daily|monthly|yearly)[- ]?)?"
    r"(totals?|totale|totaal|sums?|summe|somme|suma|gesamt\w*|mean|average|avg|mittel\w*|moyenne|median"
    r"|min|minimum|max|maximum|peak|count|std)\b"
)
_MOST_UNIT_ROWS = 10


class _Body(NamedTuple):
    """What the rows of data look like."""

    width: int
    time: int | None  # the first column of dates or times


def trimmed(sheet: Sheet, notes: list[str]) -> Table:
    """The rows of data. A note lists the others."""
    skipped = {"above the header": [row for row in sheet.above if "".join(row.cells).strip()]}
    # Most rows begin with a digit, and need no closer look.
    unusual = [row for row in sheet.below if not (row.cells and row.cells[0][:1].isdigit())]
    empty = [row for row in unusual if holds_no_data(row.cells) or _is_comment(row.cells)]
    skipped["comments"] = [row for row in empty if "".join(row.cells).strip()]
    rows = _without([row for row in sheet.below if row.cells != sheet.header], empty)
    body = _Body(len(sheet.header), _time_column(rows))
    _check_saved(sheet, rows, body)
    others = [row for row in _without(unusual, empty) if row.cells != sheet.header]
    skipped["totals"] = [row for row in others if _is_summary(row.cells, body)]
    rows = _without(rows, skipped["totals"])
    first = next((at for at, row in enumerate(rows[:_MOST_UNIT_ROWS]) if not _gives_units(row.cells, body)), 0)
    end = _end_of_data(rows, body)
    skipped["units"], skipped["below the table"] = rows[:first], rows[end:]
    rows = rows[first:end]
    if _ends_in_sums(sheet, rows, body):
        skipped["totals"].append(rows.pop())
    if not rows:
        raise MicrogridError(f"{sheet.path}: there are no rows below the header. Is the file cut short?")
    if said := [f"{_spans(found)} ({what})" for what, found in skipped.items() if found]:
        notes.append(f"{sheet.path.name}: skipped {', '.join(said)}.")
    remarks = [
        cell.strip() for row in (*skipped["above the header"], *skipped["below the table"]) for cell in row.cells
    ]
    return replace(as_table(sheet, rows), unit_rows=[row.cells for row in skipped["units"]], remarks=remarks)


def _check_saved(sheet: Sheet, rows: list[Row], body: _Body) -> None:
    """Rows whose time is a formula with no value would pass for a legend."""
    for row in rows if body.time is not None else ():
        if row.cells[body.time :][:1] == [UNSAVED_FORMULA]:
            raise MicrogridError(f"{sheet.path}, row {row.number}: {UNSAVED_ADVICE}")


def _without(rows: list[Row], unwanted: list[Row]) -> list[Row]:
    numbers = {row.number for row in unwanted}
    return [row for row in rows if row.number not in numbers] if numbers else rows


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, are not."""
    return cells[0][:1] == "#" and bool(re.match(r"#+ *[^#]*[a-z]", cells[0]))


def _time_column(rows: list[Row]) -> int | None:
    """Legends are short, so the rows a little way down are data, if any are."""
    for row in rows[_MOST_UNIT_ROWS : _MOST_UNIT_ROWS + 1] + rows[len(rows) // 2 :][:1] + rows[:2]:
        for column, cell in enumerate(row.cells):
            if looks_like_a_time(cell.strip()) and len(row.cells) > 1 and _has_time(row.cells, column):
                return column
    return None


def _has_time(cells: list[str], column: int) -> bool:
    cell = cells[column].strip() if column < len(cells) else ""
    return cell[:1].isdigit() or (looks_like_a_time(cell) and _has_number(cells))


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) for cell in cells)


def _is_summary(cells: list[str], body: _Body) -> bool:
    """A row with a time is data, even that of a region called Total."""
    if not _SUMMARY.match(next(cell for cell in cells if cell.strip())):
        return False
    return _has_number(cells) and (body.time is None or not _has_time(cells, body.time) or body.time == 0)


def _gives_units(cells: list[str], body: _Body) -> bool:
    if _has_number(cells):
        return False
    if body.time is not None:
        return not _has_time(cells, body.time)
    # Where no time shows which rows are data, a row of dashes is a gap.
    words = [cell for cell in map(str.strip, cells) if cell.lower() not in MISSING]
    return bool(words) and not any(re.search(r"(?<![^\W_])(?<![\^-])\d", word) for word in words)


def _end_of_data(rows: list[Row], body: _Body) -> int:
    """A row that touches the table and has its shape is kept, to be read or refused."""
    end = len(rows)
    while end and not _is_plain_data(rows[end - 1].cells, body):
        end -= 1
    while 0 < end < len(rows) and rows[end].number == rows[end - 1].number + 1:
        cells = rows[end].cells
        if not (len(cells) >= body.width and _has_number(cells[1:])):
            break
        end += 1
    return end or len(rows)


def _is_plain_data(cells: list[str], body: _Body) -> bool:
    if body.time is not None:
        cell = "".join(cells[body.time : body.time + 1]).strip()
        return _has_time(cells, body.time) and (len(cells) >= body.width or len(re.findall(r"[^\W\d]{3,}", cell)) < 2)
    is_missing = [cell.strip().lower() in MISSING for cell in cells]
    is_full = len(cells) >= body.width and bool(cells[body.width - 1].strip())
    return all(is_missing) or (_has_number(cells) if is_full else _has_number(cells[:1]))


def _ends_in_sums(sheet: Sheet, rows: list[Row], body: _Body) -> bool:
    """Whether the last row, labelled in any language or not at all, adds up those above it."""
    if len(rows) < 8 or (body.time is not None and _has_time(rows[-1].cells, body.time)):
        return False
    table, sums = as_table(sheet, rows), []
    for column, cell in enumerate(table.rows[-1]):
        if _NUMBER.fullmatch(cell.strip()):
            try:
                *above, last = table.numbers(column)
            except MicrogridError:
                continue
            if not np.isclose(last, np.nansum(above), rtol=1e-3):
                return False
            sums.append(last > 2 * max(np.nan_to_num(above)))
    return any(sums)


def _spans(rows: list[Row]) -> str:
    numbers = sorted(row.number for row in rows)
    if len(numbers) > 2 and numbers[-1] - numbers[0] < 2 * len(numbers):
        return f"rows {numbers[0]} to {numbers[-1]}"
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(numbers, 4)}"
