"""Time zones: their names and labels, and the instants that local clock times stand for."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.dates import Place

EPOCH = datetime(1970, 1, 1)
OFFSET = r"(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?"
# A pair of abbreviations names one clock, though either alone may not: CST is in China too.
_PAIRS = {
    "CET/CEST": "Europe/Brussels",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
_LOCAL_LABELS = {"LT", "LOCAL", "DST", "ET", "CT", "MT", "PT", "EPT", "CPT", "MPT", "PPT", *_PAIRS}
_UTC_WORD = re.compile(rf"(?i)(?:(?<![a-z])(?:utc|gmt)|(?-i:(?<=[a-z])(?:UTC|Utc|GMT)))(?![a-z])\s*(?:{OFFSET})?")
_ETC_ZONE = re.compile(r"(?i)etc[/_]gmt([+-]\d{1,2})")  # by the rule of POSIX, Etc/GMT+5 is five hours behind UTC
_UTC_OR_OFFSET = r"(?:etc/)?(?:utc|gmt)\b(?: ?[+-][\d:]+)?"
# "Times in UTC", "Time zone: GMT+1", or a cell that holds nothing else; but not "Created 12:00 UTC".
_STATEMENT = re.compile(rf"(?i)(?:\b(?:in|are)|zone)\W+{_UTC_OR_OFFSET}|^{_UTC_OR_OFFSET}$")


def time_zone(name: str) -> tzinfo:
    """The zone with this IANA name, or a fixed offset such as UTC+01:00."""
    if found := re.fullmatch(rf"(?i)(?:utc|gmt)?{OFFSET}|utc", name):
        return fixed_offset(found)
    try:
        return ZoneInfo(_PAIRS.get(name, name))
    except (KeyError, OSError, ValueError):
        hint = suggestion(name, sorted(available_timezones()))
        raise MicrogridError(f"unknown time zone '{name:.60}'. {hint}") from None


def fixed_offset(found: re.Match[str]) -> tzinfo:
    """The zone of a match of `OFFSET`, which is UTC if that matched nothing."""
    ahead = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    if ahead > timedelta(hours=14):
        raise MicrogridError("no zone is more than 14 hours from UTC.")
    return timezone(-ahead if found["sign"] == "-" else ahead)


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header or a cell names beyond doubt, as "MTU (CET/CEST)" and "time_utc" do."""
    for pair, name in _PAIRS.items():
        if pair in text.upper():
            return ZoneInfo(name)
    if etc := _ETC_ZONE.search(text):
        return time_zone(f"Etc/GMT{int(etc[1]):+}")
    found = _UTC_WORD.search(text)
    return fixed_offset(found) if found and "local" not in text.lower() else None


def zone_stated(remarks: list[str]) -> tzinfo | None:
    """The zone that the text around a table gives for its times."""
    statements = (_STATEMENT.search(remark) for remark in remarks)
    return next((zone_in(found[0]) for found in statements if found), None)


def labelled_zone(label: str, home: tzinfo | None) -> tzinfo | None:
    """The zone of a label after a time, or None if it only says that the time is local."""
    if label.upper() in _LOCAL_LABELS:
        return None
    if label.upper() in ("Z", "UTC", "GMT"):
        return timezone.utc
    for day in _seasons(home) if home else ():
        if day.tzname() == label.upper():
            return timezone(day.utcoffset() or timedelta())
    examples = [name for pair, name in _PAIRS.items() if label.upper() in pair.split("/")]
    example = f", such as {examples[0]}" if examples else ""
    raise MicrogridError(f"'{label}' may mean several zones. Set `timezone` to the one that uses it{example}.")


def standard_time(zone: tzinfo) -> tzinfo:
    """The zone's offset without daylight saving."""
    return timezone(min(day.utcoffset() or timedelta() for day in _seasons(zone)))


def _seasons(zone: tzinfo) -> list[datetime]:
    return [datetime(2024, month, 1, tzinfo=zone) for month in (1, 7)]


def clock_seconds(times: list[datetime]) -> Array:
    """Seconds since 1970 on the clock as it is written, whatever its zone."""
    return np.rint([((time.replace(tzinfo=None) if time.tzinfo else time) - EPOCH).total_seconds() for time in times])


def instants(times: list[datetime], zone: tzinfo | None, place: Place) -> tuple[Array, Array]:
    """Seconds since 1970 in UTC, and the seconds by which the written clock is ahead of that.

    `zone` is that of the times that have no offset. One that does not exist there, since the clocks skip it, is NaN.
    """
    aware = [time.tzinfo is not None for time in times]
    if zone is None and not any(aware):
        return clock_seconds(times), np.zeros(len(times))
    if any(aware) and not all(aware):
        offsets = [time for time in times if time.tzinfo]
        if zone is None or any(time.utcoffset() != time.astimezone(zone).utcoffset() for time in offsets):
            raise MicrogridError(
                f"{place(aware.index(not aware[0]))}: some times have a UTC offset and some do not. "
                "Set `timezone` to the zone that they share, or write them all alike."
            )
    local = times if zone is None or all(aware) else _localised(times, zone)
    seconds = np.rint([time.timestamp() if time else np.nan for time in local])
    return seconds, np.array([(time.utcoffset() or timedelta()).total_seconds() if time else 0 for time in local])


def ahead_in(zone: tzinfo, seconds: Array) -> Array:
    """The seconds by which a zone's clock is ahead of UTC at each instant."""
    utc_epoch = EPOCH.replace(tzinfo=timezone.utc)
    times = ((utc_epoch + timedelta(seconds=second)).astimezone(zone) for second in seconds.tolist())
    return np.array([(time.utcoffset() or timedelta()).total_seconds() for time in times])


def _localised(times: list[datetime], zone: tzinfo) -> list[datetime | None]:
    """When the clocks go back a time comes twice, and the order of the rows tells which is which."""
    written = [time.replace(tzinfo=None) for time in times]
    # Some exports run backwards by day and forwards within it, so the steps between rows decide, not the two ends.
    falls = sum(later < earlier for earlier, later in pairwise(written))
    rows = range(len(times)) if 2 * falls < len(times) else range(len(times) - 1, -1, -1)
    local: list[datetime | None] = list(times)
    seen = set()
    for row in rows:
        early, late = (written[row].replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        change = late.timestamp() - early.timestamp()
        if times[row].tzinfo is None:
            local[row] = None if change < 0 else late if written[row] in seen else early
        if change:
            seen.add(written[row])
    return local
