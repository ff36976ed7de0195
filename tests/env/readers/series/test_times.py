"""The ways in which exports give their time. Each row holds a value that tells which instant it starts at."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import mgrestore_env as mg

HOUR = timedelta(hours=1)
BERLIN = ZoneInfo("Europe/Berlin")
CHANGES = {
    "spring": datetime(2024, 3, 29, 23, tzinfo=timezone.utc),
    "autumn": datetime(2024, 10, 25, 22, tzinfo=timezone.utc),
}


def table(header, spell, times):
    return [f"{header},wind", *(f"{spell(time)},{row / 1000}" for row, time in enumerate(times))]


def twelve(time):
    return f"{time.hour % 12 or 12} {'ap'[time.hour // 12]}.m."


def days(time):
    return (time.date() - datetime(1899, 12, 30).date()).days


SPELLINGS = {
    "interval with a pair of labels": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M} (CET/CEST)"),
    "interval in UTC": ("MTU", lambda t: f"{t:%d/%m/%Y %H:%M:%S} - {t + HOUR:%d/%m/%Y %H:%M:%S} (UTC)"),
    "interval with one label": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} – {t + HOUR:%d.%m.%Y %H:%M} (CET)"),
    "interval with offsets": ("x", lambda t: f"{t:%Y-%m-%dT%H:%M}+01:00/{t + HOUR:%Y-%m-%dT%H:%M}+01:00"),
    "interval that looks like an offset": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"),
    "interval of hours": ("time", lambda t: f"{t:%Y-%m-%d %H}-{t.hour + 1:02}"),
    "date and interval": ("Date,Start - End", lambda t: f"{t:%Y-%m-%d,%H:%M} - {t + HOUR:%H:%M}"),
    "hours between no-break spaces": ("Date,Hours", lambda t: f"{t:%Y-%m-%d,%H}\xa0-\xa0{t + HOUR:%H}"),
    "date and range of hours": ("Date,Hours", lambda t: f"{t:%d-%m-%Y,%H} - {t + HOUR:%H}"),
    "end, then start": ("Datum bis,Datum von", lambda t: f"{t + HOUR:%d.%m.%Y %H:%M},{t:%d.%m.%Y %H:%M}"),
    "a.m.": ("when", lambda t: f"{t.month}/{t.day}/{t.year} {twelve(t)}"),
    "AM": ("when", lambda t: f"{t:%d %b %Y %I%p}"),
    "bare hour": ("when", lambda t: f"{t:%d/%m/%Y} {t.hour}"),
    "ISO hour": ("period", lambda t: f"{t:%Y-%m-%dT%H}"),
    "ISO hour and offset": ("period", lambda t: f"{t:%Y-%m-%dT%H}-05"),
    "h": ("Heure", lambda t: f"{t:%d/%m/%Y %Hh}"),
    "h and minutes": ("Date,Heure", lambda t: f"{t:%d/%m/%Y,%Hh%M}"),
    "Uhr": ("Zeit", lambda t: f"{t:%d.%m.%Y %H} Uhr"),
    "underscores": ("x", lambda t: f"{t:%Y_%m_%d_%H_%M}"),
    "dashes": ("x", lambda t: f"{t:%Y-%m-%d-%H-%M-%S}"),
    "spaces": ("x", lambda t: f"{t:%Y %m %d %H:%M}"),
    "dots": ("x", lambda t: f"{t:%Y.%m.%d. %H:%M}"),
    "ISO with a dot": ("x", lambda t: f"{t:%Y-%m-%d %H.%M}"),
    "year first, two digits": ("x", lambda t: f"{t:%y-%m-%d %H:%M}"),
    "Japanese": ("日時", lambda t: f"{t.year}年{t.month}月{t.day}日 {t.hour}時"),
    "SAS": ("x", lambda t: f"{t:%d%b%Y:%H:%M:%S}".upper()),
    "clock first": ("x", lambda t: f"{t:%H:%M %d/%m/%Y}"),
    "weekday": ("x", lambda t: f"{t:%a %d.%m.%Y %H:%M}"),
    "Unix time, unnamed": ("ts", lambda t: int(t.replace(tzinfo=timezone.utc).timestamp())),
    "hour ending": ("Timestamp (Hour Ending)", lambda t: f"{t + HOUR:%m/%d/%Y} {twelve(t + HOUR)}"),
    "end of interval": ("IntervalEnd", lambda t: t + HOUR),
    "hour ending 24:00": ("Date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
    "end at 00:00 of the same date": ("Date,End time", lambda t: f"{t:%m/%d/%Y},{t + HOUR:%H:%M}"),
    "hours from 1": ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "HE": ("Date,HE", lambda t: f"{t:%Y-%m-%d} 00:00:00,{t.hour + 1}"),
    "HE as text": ("Date,Hour", lambda t: f"{t:%Y-%m-%d},HE{t.hour + 1:02}"),
    "period": ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
    "period with no telling name": ("Giorno,N", lambda t: f"{t:%Y%m%d},{t.hour + 1}"),
    "spreadsheet day and hour": ("Date,Hour", lambda t: f"{days(t)},{t.hour}"),
    "hhmm": ("Date,Time", lambda t: f"{t:%Y-%m-%d,%H%M}"),
    "no year": ("Month,Day,Hour", lambda t: f"{t.month},{t.day},{t.hour}"),
    "no year, hours from 1": ("Month,Day,Hour", lambda t: f"{t:%b},{t.day},{t.hour + 1}"),
    "no year, one cell": ("Time stamp", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
    "no year, numbers": ("Date/Time", lambda t: f" {t:%m/%d  %H:%M:%S}"),
    "day of the year": ("YEAR,DOY,HR", lambda t: f"{t:%Y,%j},{t.hour}"),
    "hour of the day alone": ("hour", lambda t: t.hour),
    "hour of the year": ("Hour of year", lambda t: (t - datetime(2024, 1, 1)) // HOUR),
    "time of issue first": ("issued_at,valid", lambda t: f"{t:%Y-%m-%d} 03:17,{t}"),
    "UTC and local": ("datetime_beginning_utc,datetime_beginning_ept", lambda t: f"{t + 5 * HOUR},{t}"),
    "time and local_time": ("time,local_time", lambda t: f"{t - 9 * HOUR},{t}"),
}


@pytest.mark.parametrize(("header", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_weather(with_weather, header, spell):
    times = [datetime(2024, 2, 27, 6) + row * HOUR for row in range(90)]
    weather = with_weather(table(header, spell, times)).weather
    assert weather.hour.tolist() == [time.hour for time in times]
    assert weather.actual[:, 0].tolist() == [row / 1000 for row in range(90)]


@pytest.mark.parametrize(("header", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_the_keys_that_new_writes_read_every_spelling(proposed, header, spell):
    times = [datetime(2024, 2, 27, 6) + row * HOUR for row in range(90)]
    assert proposed(table(header, spell, times)).weather.hour.tolist() == [time.hour for time in times]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD", lambda t: f"{t:%d-%b-%Y},{t.hour * 2 + t.minute // 30 + 1}".upper()),
        ("date,slot", lambda t: f"{t:%Y-%m-%d},{t.hour * 2 + t.minute // 30}"),
        ("Period", lambda t: t.hour * 2 + t.minute // 30 + 1),
        ("Date,Hour,Minute", lambda t: f"{t:%Y-%m-%d},{t.hour},{t.minute}"),
        ("Month,Day,Hour,Minute", lambda t: f"{t.month},{t.day},{t.hour + 1},{t.minute + 30}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d},{t.hour + (t.minute + 30) // 60}:{(t.minute + 30) % 60:02}"),
    ],
)
def test_half_hours_are_found_from_the_numbers(with_weather, header, spell):
    weather = with_weather(table(header, spell, [datetime(2023, 12, 31) + row * HOUR / 2 for row in range(96)])).weather
    assert weather.hour.tolist() == [*range(24)] * 2
    np.testing.assert_allclose(weather.actual[:, 0], (np.arange(48) * 2 + 0.5) / 1000)


def local(time):
    return time.astimezone(BERLIN)


def labelled_at_the_change(time):
    start, end = local(time), local(time + HOUR)
    label = " (%Z)" if start.utcoffset() != end.utcoffset() else ""
    return f"{start:%d/%m/%Y %H:%M:%S{label}} - {end:%d/%m/%Y %H:%M:%S{label}}"


def since_midnight(time):
    return round((time - local(time).replace(hour=0, fold=0).astimezone(timezone.utc)) / HOUR)


THROUGH_A_CHANGE = {
    "labels only at the change": ("MTU (CET/CEST)", labelled_at_the_change, ""),
    "one label all year": (
        "MTU",
        lambda t: f"{local(t):%d.%m.%Y %H:%M} - {local(t + HOUR):%d.%m.%Y %H:%M} (CET)",
        None,
    ),
    "UTC by its header": ("time_utc", lambda t: f"{t:%Y-%m-%d %H:%M}", None),
    "UTC by its date's header": ("Date (GMT),Time", lambda t: f"{t:%Y-%m-%d,%H:%M}", None),
    "UTC beside local time": ("time,local_time", lambda t: f"{t:%Y-%m-%d %H:%M},{local(t):%Y-%m-%d %H:%M}", ""),
    "ends in UTC and local time": (
        "Local Time at End of Hour,UTC Time at End of Hour",
        lambda t: f"{local(t + HOUR):%m/%d/%Y %I:%M:%S %p},{t + HOUR:%m/%d/%Y %I:%M:%S %p}",
        "",
    ),
    "ends by the clock, unsaid": ("Datetime", lambda t: local(t).replace(tzinfo=None) + HOUR, None),
    "ends by the clock": ("Hour Ending", lambda t: local(t).replace(tzinfo=None) + HOUR, None),
    "ends as instants": ("Hour Ending", lambda t: local(t + HOUR).replace(tzinfo=None), None),
    "labelled ends": ("Hour Ending", lambda t: f"{local(t + HOUR):%m/%d/%Y %I %p %Z}", None),
    "periods since midnight": ("Date,Period", lambda t: f"{local(t):%Y-%m-%d},{since_midnight(t) + 1}", None),
    "periods by the clock": ("Date,HE", lambda t: f"{local(t):%Y-%m-%d},{local(t).hour + 1}", None),
}


@pytest.mark.parametrize("season", CHANGES)
@pytest.mark.parametrize(("header", "spell", "keys"), THROUGH_A_CHANGE.values(), ids=THROUGH_A_CHANGE)
def test_a_change_of_the_clocks_leaves_no_gap_and_no_repeat(with_weather, header, spell, keys, season):
    times = [CHANGES[season] + row * HOUR for row in range(80)]
    keys = "timezone: Europe/Berlin" if keys is None else keys
    weather = with_weather(table(header, spell, times), f"split: none, {keys}").weather
    assert weather.hour.tolist() == [local(time).hour for time in times]
    assert weather.actual[:, 0].tolist() == [row / 1000 for row in range(80)]


@pytest.mark.parametrize("blank", ["", "N/A", "-"])
def test_the_blank_row_of_a_skipped_hour_is_left_out(with_weather, blank):
    rows = ["time,wind", *(f"2024-03-31 0{hour}:00,{blank if hour == 2 else hour / 10}" for hour in range(5))]
    microgrid = with_weather(rows, "split: none, timezone: Europe/Berlin")
    assert microgrid.weather.hour.tolist() == [0, 1, 3, 4]
    assert microgrid.weather.actual[:, 0].tolist() == [0, 0.1, 0.3, 0.4]
    assert "skipped 1 blank row" in microgrid.notes[0]


def test_hours_from_1_to_24_are_a_whole_day(with_weather):
    rows = ["hour,wind", *(f"{hour},0" for hour in range(1, 25))]
    assert with_weather(rows).weather.hour.tolist() == [*range(24)]
    assert with_weather(rows, "split: none, time_marks: start").weather.hour.tolist() == [*range(1, 24), 0]


def test_a_typical_year_keeps_the_order_of_its_months(with_weather):
    times = [datetime(2001, 1, 31) + row * HOUR for row in range(24 * 30)]
    rows = table("time(UTC)", lambda t: f"{(2012, 2007, 2016)[t.month - 1]}{t:%m%d:%H%M}", times)
    assert with_weather(rows).weather.actual[:, 0].tolist() == [row / 1000 for row in range(24 * 30)]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("when", lambda t: f"{t:%a %b %d %H:%M:%S %Y}"),
        ("x", lambda t: f"{t:%Y-W%W-%w+%H}"),
        ("Fecha", lambda t: f"{t.day} de enero; {t.hour}"),
        ("Time", lambda t: f"{t:%Y-%m-%d %H:%M} somewhere far"),
        ("Period", lambda t: f"P{t.day * 24 + t.hour}"),
        ("Datum,Stunde", lambda t: f"{t.day}. Mrz 2024,{t.hour}"),
        ("Month", lambda t: t.day * 24 + t.hour),
    ],
)
def test_a_time_that_cannot_be_read_is_refused_by_its_column(with_weather, header, spell):
    rows = table(header, spell, [datetime(2024, 1, 20) + row * HOUR for row in range(30)])
    with pytest.raises(mg.MicrogridError, match=f"column {header.partition(',')[0]}: "):
        with_weather(rows)


def test_periods_that_cannot_be_read_are_not_offered_as_series(with_weather):
    times = [datetime(2024, 1, 20) + row * HOUR for row in range(96)]
    with pytest.raises(mg.MicrogridError, match="Set `time` to all the columns"):
        with_weather(table("Date,Period", lambda t: f"{t:%Y-%m-%d},P{t.hour + 1}", times))


def test_other_columns_are_not_taken_for_time(with_weather):
    rows = ["site,resolution,sunshine hours,week,day,wind"]
    rows += [f"A 1-2,PT1H,{row * 7 % 10 / 10},{row // 168},{row // 24},0.5" for row in range(400)]
    assert with_weather(rows).weather.hour.tolist() == [row % 24 for row in range(400)]
