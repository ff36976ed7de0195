"""Dates as people write them: in any order, with any separator, and perhaps with no year."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from typing import Literal, NamedTuple

from dateutil import parser

from mgrestore_env.errors import MicrogridError

Place = Callable[[int], str]
Calendar = Literal["dated", "yearless", "undated"]
Order = Literal["day", "month", "year"]  # which comes first

NUMERIC_DATE = r"(\d{1,4})(?P<mark>[-/._\\: ]) ?(\d{1,2})(?P=mark) ?(\d{4}|\d{1,2})"
MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?"
UNREADABLE = "write it like 2024-03-31 14:00, or set `time` to other columns, or to none to take the rows as they come."
COMMON_YEAR = 2001  # stands in where a file gives none
_NO_YEAR = 4  # a leap year, until the rows show which one is needed
_LAYOUTS = {"day": ("%d %m %Y", "%d %m %y"), "month": ("%m %d %Y", "%m %d %y"), "year": ("%y %m %d",)}
_WEEKDAY = re.compile(r"(?i)^(mo|tu|we|th|fr|sa|su)[a-z]*\.?,? +(?=\d)")


class Days(NamedTuple):
    """Each row's date."""

    dates: list[date]
    calendar: Calendar


def read_days(texts: list[str], day_first: bool | None, place: Place) -> Days:
    """01/02/2024 reads two ways. The file decides if only one gives real dates, or only one gives consecutive days."""
    first_rows: dict[str, int] = {}
    for row, text in enumerate(texts):
        first_rows.setdefault(text, row)
    days = _best_reading(first_rows, day_first, place)
    dates = [days[text] for text in texts]
    if all(day.year == _NO_YEAR for day in days.values()):
        return Days(with_years(dates), "yearless")
    return Days(dates, "dated")


def with_years(dates: list[date]) -> list[date]:
    """The same days in years of which only the length matters. A year ends where January follows December."""
    turns, previous = [0], dates[0]
    for day in dates[1:]:
        turns.append(turns[-1] + {(12, 1): 1, (1, 12): -1}.get((previous.month, day.month), 0))
        previous = day
    leap_turn = next((turn for day, turn in zip(dates, turns, strict=True) if (day.month, day.day) == (2, 29)), None)
    first = COMMON_YEAR if leap_turn is None else 2004 - leap_turn
    try:
        return [day.replace(year=first + turn) for day, turn in zip(dates, turns, strict=True)]
    except ValueError:
        raise MicrogridError("the dates have no year, and 29 February comes too often. Add the year.") from None


def _best_reading(first_rows: dict[str, int], day_first: bool | None, place: Place) -> dict[str, date]:
    orders: list[Order] = ["day", "month"] if day_first is None else ["day" if day_first else "month"]
    readings, faults = [], []
    for order in orders:
        days = _reading(list(first_rows), order, day_first is not None)
        if len(days) == len(first_rows):
            readings.append(days)
        else:
            faults.append(len(days))
    unbroken = [days for days in readings if _is_unbroken(days)]
    if not unbroken and day_first is None:
        days = _reading(list(first_rows), "year", False)
        if len(days) == len(first_rows) > 1 and _is_unbroken(days):
            return days
    if not readings:
        text = list(first_rows)[max(faults)]
        advice = UNREADABLE if day_first is None else f"check `day_first`, or {UNREADABLE}"
        raise MicrogridError(f"{place(first_rows[text])}: '{text:.60}' is not a date and time; {advice}")
    if readings[0] == readings[-1]:
        return readings[0]
    if len(unbroken) == 1:
        return unbroken[0]
    text = next(text for text in first_rows if readings[0][text] != readings[1][text])
    raise MicrogridError(
        f"{place(first_rows[text])}: the date '{text}' is ambiguous, since its day or its month may come first. "
        "Set `day_first` to true or false."
    )


def _is_unbroken(days: dict[str, date]) -> bool:
    return (max(days.values()) - min(days.values())).days < len(days)


def _reading(texts: list[str], order: Order, stated: bool) -> dict[str, date]:
    """The dates, up to the first text that is none."""
    days = {}
    for text in texts:
        try:
            days[text] = _day(_WEEKDAY.sub("", text), order, stated)
        except (ValueError, OverflowError):
            break
    return days


def _day(text: str, order: Order, stated: bool) -> date:
    if re.search(MONTH_NAME, text, re.IGNORECASE):
        return _with_month_name(text, order)
    # Nobody writes the month first with dots.
    if order == "month" and not stated and re.match(r"\d+\.", text):
        order = "day"
    numbers = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1 \2 \3", " ".join(re.split(r"[-/._\\: ]+", text)).strip())
    if numbers.count(" ") == 1:
        numbers += f" {_NO_YEAR:04}"
    for layout in ("%Y %m %d", *_LAYOUTS[order]):
        with suppress(ValueError):
            return datetime.strptime(numbers, layout).date()
    raise ValueError


def _with_month_name(text: str, order: Order) -> date:
    # Two different defaults show which parts the text gives.
    defaults = (datetime(2000, 1, 1), datetime(2004, 3, 2))
    text = text.replace("_", " ")
    one, other = (parser.parse(text, default=day, ignoretz=True, yearfirst=order == "year") for day in defaults)
    if (one.month, one.day) != (other.month, other.day) or one.time() != time():
        raise ValueError
    return one.date() if one.year == other.year else one.date().replace(year=_NO_YEAR)
