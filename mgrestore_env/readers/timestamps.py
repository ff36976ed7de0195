"""Dates and times as people write them, in any time zone."""

import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.checks import suggestion
from mgrestore_env.errors import MicrogridError

Place = Callable[[int], str]
Parsed = TypeVar("Parsed")

_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?\s*"
    r"(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d) \d{1,2}\.\d\d(\.\d\d)?$")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T:_ ]?(\d\d)(\d\d)?(\d\d)?(Z?))?")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_EPOCH = datetime(1970, 1, 1)


def time_zone(name: str) -> tzinfo:
    """The zone with this IANA name."""
    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        hint = suggestion(name, sorted(available_timezones()))
        raise MicrogridError(f"unknown time zone '{name:.60}'. {hint}") from None


def looks_like_a_time(cell: str) -> bool:
    """Whether a cell holds a date or a time of day."""
    return bool(
        _CLOCK.search(cell[:100])
        or _DOTTED_CLOCK.search(cell)
        or _NUMERIC.fullmatch(cell)
        or (len(cell) >= 10 and is_compact(cell))
    )


def is_compact(cell: str) -> bool:
    """Whether digits spell a date, as 202403310200 does."""
    found = _COMPACT.fullmatch(cell)
    return bool(found and 1 <= int(found[2]) <= 12 and 1 <= int(found[3]) <= 31)


def parse_stamps(cells: list[str], day_first: bool | None, home: tzinfo | None, place: Place) -> list[datetime]:
    """Each cell's time. It has a zone only if the cell gives one. `home` explains abbreviations such as CEST."""
    try:
        return [datetime.fromisoformat(cell) for cell in cells]
    except ValueError:
        pass
    seasons = [datetime(2024, month, 1, tzinfo=home) for month in (1, 7)] if home else []
    named = dict.fromkeys(("Z", "UTC", "GMT"), timedelta()) | {day.tzname(): day.utcoffset() for day in seasons}
    split = partial(_split, named=named)
    parts = [_checked(split, cell, row, place) for row, cell in enumerate(cells)]
    if not any(day for day, _, _ in parts):
        return _without_dates([offset for _, offset, _ in parts])
    first_rows: dict[str, int] = {}
    for row, (day, _, _) in enumerate(parts):
        first_rows.setdefault(day, row)
    days = _read_days(first_rows, day_first, place)
    return [datetime.combine(days[day], time(), zone) + offset for day, offset, zone in parts]


def instants(stamps: list[datetime], zone: tzinfo | None, place: Place) -> tuple[Array, Array]:
    """Seconds since 1970 in UTC, and the seconds by which the local clock is ahead of that."""
    aware = [stamp.tzinfo is not None for stamp in stamps]
    if any(aware) and not all(aware):
        raise MicrogridError(f"{place(aware.index(not aware[0]))}: some times have a UTC offset and some do not.")
    if zone is None and not aware[0]:
        return np.rint([(stamp - _EPOCH).total_seconds() for stamp in stamps]), np.zeros(len(stamps))
    if zone is not None:
        stamps = [stamp.astimezone(zone) for stamp in stamps] if aware[0] else _localised(stamps, zone, place)
    ahead = [(stamp.utcoffset() or timedelta()).total_seconds() for stamp in stamps]
    return np.rint([stamp.timestamp() for stamp in stamps]), np.array(ahead)


def _localised(stamps: list[datetime], zone: tzinfo, place: Place) -> list[datetime]:
    """When the clocks go back a time comes twice, and the order of the rows tells which is which."""
    rows = range(len(stamps)) if stamps[0] <= stamps[-1] else range(len(stamps) - 1, -1, -1)
    local, seen = list(stamps), set()
    for row in rows:
        early, late = (stamps[row].replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        change = late.timestamp() - early.timestamp()
        if change < 0:
            raise MicrogridError(
                f"{place(row)}: {stamps[row]} does not exist in {zone}, where the clocks go forward then. "
                "If the file ignores daylight saving, leave `timezone` out."
            )
        local[row] = late if stamps[row] in seen else early
        if change:
            seen.add(stamps[row])
    return local


def _checked(parse: Callable[[str], Parsed], cell: str, row: int, place: Place) -> Parsed:
    try:
        return parse(cell)
    except (ValueError, OverflowError) as error:
        cause = error if isinstance(error, MicrogridError) else "write it like 2024-03-31 14:00."
        raise MicrogridError(f"{place(row)}: '{cell:.60}' is not a date and time; {cause}") from None


def _split(cell: str, named: dict[Any, Any]) -> tuple[str, timedelta, tzinfo | None]:
    """The text of the date, the time since midnight, and the zone."""
    if not cell or len(cell) > 100:
        raise ValueError
    if found := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*found.groups("00")[:6]) + (found[7] or "")
    if found := _DOTTED_CLOCK.search(cell):
        cell = cell[: found.start()] + found[0].replace(".", ":")
    if not (found := _CLOCK.search(cell)):
        return cell, timedelta(), None
    hour, minute, second = int(found["hour"]), int(found["minute"]), float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 59 or second > 60:
        raise ValueError
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    zone = None
    if found["sign"]:
        ahead = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        zone = timezone(-ahead if found["sign"] == "-" else ahead)
    elif name := found["zone"]:
        if name.upper() not in named:
            raise MicrogridError(f"'{name}' may mean several zones. Set `timezone` to the one that uses it.")
        zone = timezone(named[name.upper()])
    return cell[: found.start()].rstrip("T ,_"), timedelta(hours=hour, minutes=minute, seconds=second), zone


def _without_dates(offsets: list[timedelta]) -> list[datetime]:
    """Times of day alone: a new day begins when the clock falls back by more than half a day."""
    days = np.cumsum([0, *(before - after > timedelta(hours=12) for before, after in pairwise(offsets))])
    return [datetime(2001, 1, 1) + timedelta(int(day)) + offset for day, offset in zip(days, offsets, strict=True)]


def _read_days(first_rows: dict[str, int], day_first: bool | None, place: Place) -> dict[str, date]:
    """01/02/2024 reads two ways. The file decides if only one gives real dates, or only one gives consecutive days."""
    readings, faults = [], []
    for order in (True, False) if day_first is None else (day_first,):
        days: dict[str, date] = {}
        try:
            for text, row in first_rows.items():
                days[text] = _checked(partial(_day, day_first=order, stated=day_first is not None), text, row, place)
            readings.append(days)
        except MicrogridError as error:
            faults.append((len(days), str(error)))
    if not readings:
        raise MicrogridError(max(faults)[1])
    if readings[0] == readings[-1]:
        return readings[0]
    unbroken = [days for days in readings if (max(days.values()) - min(days.values())).days < len(days)]
    if len(unbroken) == 1:
        return unbroken[0]
    text = next(text for text in first_rows if readings[0][text] != readings[1][text])
    raise MicrogridError(
        f"{place(first_rows[text])}: the date '{text}' is ambiguous, since its day or its month may come first. "
        "Set `day_first` to true or false."
    )


def _day(text: str, day_first: bool, stated: bool) -> date:
    if found := _NUMERIC.fullmatch(text):
        first, middle, last = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return date(first, middle, last)
        year = last if len(found[4]) == 4 else last + (2000 if last < 70 else 1900)
        # Nobody writes the month first with dots.
        return date(year, middle, first) if day_first or (found[2] == "." and not stated) else date(year, first, middle)
    from dateutil import parser

    # Two different defaults show whether the text gives the whole date.
    one, other = (parser.parse(text, default=datetime(2000 + 4 * n, 1 + 2 * n, 1 + n), ignoretz=True) for n in (0, 1))
    if one != other or one.time() != time() or not re.search(r"[A-Za-z]{3}", text):
        raise ValueError
    return one.date()
