"""Cells that hold a date and a time of day, or an interval between two.

pandas does not serve here. It reads no intervals, 24:00 or dates without a year, and importing it would add about a
third of a second to the start of every bundled microgrid.
"""

import re
import unicodedata
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Marks
from mgrestore_env.readers.series.dates import (
    COMMON_YEAR,
    MONTH_NAME,
    NUMERIC_DATE,
    UNREADABLE,
    Calendar,
    Place,
    read_days,
)
from mgrestore_env.readers.series.zones import OFFSET, fixed_offset, labelled_zone, zone_in

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.? ?m\b\.?)?\s*"
    rf"[(\[]?(?P<label>[a-z]{{1,5}}(?:/[a-z]{{3,4}})?)?\s*(?:{OFFSET})?[)\]]?(?:\s*\[[\w/]+\])?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[-T:_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[+-]\d{4})?)?")
_DATE = rf"(?P<date>{NUMERIC_DATE}|\d{{1,2}}[- ]?{MONTH_NAME}[- ]?(?:\d{{4}}|\d\d))"
# Each rewrites one way of giving the time of day as hours:minutes after a space.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일] ?", r"\1-\2-\3 "),
        (r"(?<![\d:.])(\d{1,2}) ?[h時时](\d\d)分?\b", r"\1:\2"),
        (r"(?<=\d) ?(h|hrs?|uhr|時|时)$", ""),
        (r"(?<![\d:.])(\d{1,2}) ?(?=[ap]\.? ?m\b)", r"\1:00 "),
        (r"^(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d+[-/.]\w+[-/.]\d+)$", r"\2 \1"),
        (r"(?<=\d\d )(\d{1,2})\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
        (r"(?<=\d\d )(\d{1,2})\.(\d\d)$", r"\1:\2"),
    )
]
_DATE_AND_HOUR = re.compile(
    _DATE + r"\.?(?P<between>T|[ _:,;-]+)(?:HE? ?)?(?P<hour>\d{1,2})(?P<rest>(?:\d\d)?(?!\d).*)",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"(?P<start>.*?(?:\d:\d\d|\d ?[ap]\.?m).*?)(?: [-~] | ?[–—] ?| to | bis |/(?=\d{4}-))(?P<end>.*\d.*)"
)
_TIGHT_INTERVAL = re.compile(r"(?P<start>(?:.*[ T])?(?:\d{1,2}(?::\d\d){0,2})) ?[-–] ?(?P<end>\d{1,2}(?::\d\d){0,2})")
_TIME_LIKE = re.compile(
    rf"(?<![\d.,]){NUMERIC_DATE}(?!\d)|\d:\d\d(?!\d)|\d ?[ap]\.?m\b|\d[年년]|^\d\d?h\d\d$"
    rf"|(?<![a-z]){MONTH_NAME}[-/.,_ ]*\d|\d[-/._ ]*{MONTH_NAME}$",
    re.IGNORECASE,
)


class Stamps(NamedTuple):
    """Each row's time, which has a zone only if its cell gives one, and what the cells show that the times mark."""

    times: list[datetime]
    calendar: Calendar
    marks: Marks | None = None


class _Parts(NamedTuple):
    day: str
    since_midnight: timedelta
    zone: tzinfo | None


def looks_like_a_time(cell: str) -> bool:
    """Whether a cell holds a date or a time of day, readable or not."""
    return bool(_TIME_LIKE.search(cell[:100])) or (len(cell) >= 10 and is_compact(cell))


def is_compact(cell: str) -> bool:
    """Whether digits spell a date, as 202403310200 does."""
    found = _COMPACT.fullmatch(cell)
    return bool(found and 1 <= int(found[2]) <= 12 and 1 <= int(found[3]) <= 31)


def has_clock(cell: str) -> bool:
    """Whether a cell gives a time of day."""
    return bool(re.search(r"\d:\d\d", _standard(cell[:100])))


def is_clock_alone(cell: str) -> bool:
    """Whether a cell gives a time of day, or an interval of them, and no date."""
    return bool(re.match(r"\d{1,2}:\d\d(?!.*\d[-/.]\d+[-/.]\d)", _standard(cell[:100])))


def interval_starts(cells: list[str]) -> list[str] | None:
    """The start of each cell's interval, or None if the cells are not intervals."""
    cells = [" ".join(cell.split()) for cell in cells]  # web pages put no-break spaces around the dash
    if _INTERVAL.fullmatch(cells[0][:200]):
        return [_start(cell) for cell in cells]
    tight = [_TIGHT_INTERVAL.fullmatch(cell[:200]) for cell in cells[:100]]
    # 07:00-08:00 may also be a time and its offset from UTC, but an offset does not change from row to row.
    if len({found["end"] for found in tight if found}) < 3 or not all(tight):
        return None
    starts = [found["start"] if (found := _TIGHT_INTERVAL.fullmatch(cell[:200])) else cell for cell in cells]
    pairs = [(found["start"].replace("T", " ").split()[-1], found["end"]) for found in tight if found]
    if len({start for start, _ in pairs} & {end for _, end in pairs}) < len({end for _, end in pairs}) - 1:
        return None
    return [f"{start}:00" if start.isdigit() else start for start in starts]


def _start(cell: str) -> str:
    """A fixed offset after the end holds for the start too. An abbreviation may not, if the clocks change between."""
    if not (found := _INTERVAL.fullmatch(cell[:200])):
        return cell
    start = found["start"]
    shared = re.search(rf"(?i)\(?(utc|gmt|z)\)?$|\(?(utc|(etc/)?gmt)?{OFFSET}\)?$", found["end"])
    return f"{start} {shared[0]}" if shared and re.search(r"(?i)(?<![+-]\d\d)(:\d\d|m\.?)$", start) else start


def parse_stamps(cells: list[str], day_first: bool | None, home: tzinfo | None, place: Place) -> Stamps:
    """`home` explains abbreviations such as CEST."""
    if _ISO.fullmatch(cells[0]):
        try:
            return _with_midnights(list(map(datetime.fromisoformat, cells)), "dated", False)
        except ValueError:
            pass
    parts = []
    for row, cell in enumerate(cells):
        try:
            parts.append(_split(cell, home))
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, MicrogridError) else UNREADABLE
            raise MicrogridError(f"{place(row)}: '{cell:.60}' is not a date and time; {cause}") from None
    ends_at_24 = parts[-1].since_midnight == timedelta(1)
    if not any(part.day for part in parts):
        return _with_midnights(without_dates([part.since_midnight for part in parts]), "undated", ends_at_24)
    days = read_days([part.day for part in parts], day_first, place)
    if max(days.dates).year > 3000:
        raise MicrogridError(f"{place(days.dates.index(max(days.dates)))}: the year cannot be right.")
    times = [
        datetime.combine(day, time(), part.zone) + part.since_midnight
        for day, part in zip(days.dates, parts, strict=True)
    ]
    return _with_midnights(times, days.calendar, ends_at_24)


def without_dates(offsets: list[timedelta]) -> list[datetime]:
    """Times of day alone: a new day begins when the clock falls back by more than half a day."""
    days = np.cumsum([0, *(before - after > timedelta(hours=12) for before, after in pairwise(offsets))])
    first = datetime(COMMON_YEAR, 1, 1)
    return [first + timedelta(int(day)) + offset for day, offset in zip(days, offsets, strict=True)]


def _with_midnights(times: list[datetime], calendar: Calendar, ends_at_24: bool) -> Stamps:
    """Meters write the midnight that ends a day as 24:00, or as 00:00 with that day's date.

    A file that runs from one interval after midnight to such a midnight holds whole days, marked by their ends.
    """
    for row in [row for row, stamp in enumerate(times) if row and not stamp.hour]:
        before, this = times[row - 1], times[row]
        closes_the_day = before.hour == 23 and this.date() == before.date() and this.time() == time()
        if closes_the_day and (row + 1 == len(times) or times[row + 1].date() > this.date()):
            times[row] += timedelta(1)
            ends_at_24 |= row + 1 == len(times)
    if not ends_at_24 or len(times) < 2:
        return Stamps(times, calendar)
    first, second = (stamp.replace(tzinfo=None) for stamp in times[:2])
    return Stamps(times, calendar, "end" if (first - (second - first)).time() == time() else None)


def _standard(cell: str) -> str:
    """The cell with its time of day, if it has one, as hours:minutes."""
    cell = " ".join(unicodedata.normalize("NFKC", cell).split())
    if (found := _COMPACT.fullmatch(cell)) and found[4]:
        return "{}-{}-{} {}:{}:{}".format(*found.groups("00")[:6]) + (found[7] or "")
    for pattern, replacement in _REWRITES:
        cell = pattern.sub(replacement, cell)
    if found := _DATE_AND_HOUR.fullmatch(cell):
        rest = found["rest"]
        # In ISO 8601, T07-05 is an hour and its offset.
        if not (found["between"] == "T" and re.fullmatch(r"-\d\d", rest)):
            rest = re.sub(r"^[-_.]?(\d\d)(?:[-_.](\d\d))?(?![\d:])", lambda more: f":{more[1]}:{more[2] or '00'}", rest)
        return f"{found['date']} {found['hour']}{'' if rest.startswith(':') else ':00'}{rest}"
    return cell.strip()


def _split(cell: str, home: tzinfo | None) -> _Parts:
    if not cell or len(cell) > 100:
        raise ValueError
    cell = _standard(cell)
    if not (found := _CLOCK.search(cell)):
        return _Parts(cell, timedelta(), None)
    hour, minute, second = int(found["hour"]), int(found["minute"]), float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 59 or second > 60:
        raise ValueError
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    zone = None
    if found["sign"]:
        zone = zone_in(found[0]) if (found["label"] or "").lower() == "etc/gmt" else fixed_offset(found)
    elif found["label"]:
        zone = labelled_zone(found["label"], home)
    day = re.sub(r"( at|[T ,_-])+$", "", cell[: found.start()])
    return _Parts(day, timedelta(hours=hour, minutes=minute, seconds=second), zone)
