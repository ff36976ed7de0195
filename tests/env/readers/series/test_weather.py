from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import mgrestore_env as mg

BERLIN = ZoneInfo("Europe/Berlin")


def share(number):
    return number % 97 / 100


def series(count, spell=str, start=datetime(2024, 3, 12, 6), minutes=60, header="time"):
    times = (start + timedelta(minutes=minutes * number) for number in range(count))
    return [f"{header},wind", *(f"{spell(time)},{share(number)}" for number, time in enumerate(times))]


SPELLINGS = {
    "iso": ("time", datetime.isoformat),
    "utc": ("Timestamp", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000Z"),
    "offset": ("time", lambda t: f"{t:%Y-%m-%d %H:%M} -0500"),
    "german": ("Zeit", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "finnish": ("Aika", lambda t: f"{t:%d.%m.%Y %H.%M}"),
    "pandas index": ("", str),
    "minutes": ("Time (min)", lambda t: (t - datetime(2024, 3, 12)) // timedelta(minutes=1)),
    "british": ("time", lambda t: f"{t:%d/%m/%y %H:%M}"),
    "american": ("Date/Time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"),
    "slashes": ("time", lambda t: f"{t:%Y/%m/%d} {t.hour}:00"),
    "month name": ("time", lambda t: f"{t:%d-%b-%Y %H:%M:%S}"),
    "written out": ("time", lambda t: f'"{t:%A, %B %d, %Y %I:%M %p}"'),
    "compact": ("stamp", lambda t: f"{t:%Y%m%d%H%M}"),
    "24:00": ("time", lambda t: f"{t - timedelta(hours=1):%Y-%m-%d} {t.hour or 24}:00"),
    "interval": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + timedelta(hours=1):%d.%m.%Y %H:%M}"),
    "date and time": ("Date,Time", lambda t: f"{t:%Y-%m-%d,%H:%M}"),
    "date and hour": ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
    "calendar": ("Year,Month,Day,Hour,Minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},0"),
    "clock alone": ("time", lambda t: f"{t:%H:%M}"),
    "unix": ("timestamp", lambda t: int(t.replace(tzinfo=timezone.utc).timestamp())),
    "spreadsheet": ("date", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.5f}"),
    "hours": ("hour", lambda t: (t - datetime(2024, 3, 12)) / timedelta(hours=1)),
}


@pytest.mark.parametrize(("header", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_of_time_gives_the_same_weather(with_weather, header, spell):
    weather = with_weather(series(50, spell, header=header)).weather
    assert weather.actual[:, 0].tolist() == [share(number) for number in range(50)]
    assert weather.hour.tolist() == [(6 + number) % 24 for number in range(50)]


@pytest.mark.parametrize("rows", [["step,wind", "1,0.1", "2,0.2", "3,0.3"], ["wind", "10%", "20%", "30%"]])
def test_plain_steps_start_at_midnight(with_weather, rows):
    weather = with_weather(rows, more="steps: 2\nstep_hours: 0.5").weather
    assert (weather.actual[:, 0].tolist(), weather.hour.tolist()) == ([0.1, 0.2, 0.3], [0, 0.5, 1])


def test_newest_first_is_the_same_series(with_weather):
    header, *rows = series(9)
    assert with_weather([header, *rows[::-1]]).weather.actual[:, 0].tolist() == [share(n) for n in range(9)]


@pytest.mark.parametrize("minutes", [5, 15, 40, 60, 180])
def test_any_resolution_keeps_each_step_s_energy(with_weather, minutes):
    weather = with_weather(series(720 // minutes, minutes=minutes)).weather
    by_minute = np.repeat([share(number) for number in range(720 // minutes)], minutes)
    np.testing.assert_allclose(weather.actual[:, 0], by_minute.reshape(12, 60).mean(axis=1), atol=1e-12)
    assert weather.hour.tolist() == list(range(6, 18))


def test_a_logger_s_jitter_does_not_stretch_the_series(with_weather):
    rows = series(96, lambda time: time + timedelta(seconds=time.minute // 15 * 2), minutes=15)
    assert with_weather(rows).weather.actual[-1, 0] == pytest.approx(0.935)


def test_row_hours_gives_plain_rows_their_length(with_weather):
    weather = with_weather(["wind", "0", "0.5", "1", "0.5"], "split: none, row_hours: 0.5").weather
    assert weather.actual[:, 0].tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("start", "hours", "complaint"),
    [
        (datetime(2024, 3, 30, 23, tzinfo=timezone.utc), [0, 1, 3, 4, 5], "1 row missing after row 3"),
        (datetime(2024, 10, 26, 22, tzinfo=timezone.utc), [0, 1, 2, 2, 3], "row 5: its time repeats that of row 4"),
    ],
)
def test_daylight_saving_days_have_no_gap_and_no_repeat(with_weather, start, hours, complaint):
    local = series(5, lambda time: f"{time.astimezone(BERLIN):%Y-%m-%d %H:%M}", start)
    zoned = "split: none, timezone: Europe/Berlin"
    for rows, keys in (
        (local, zoned),
        (local[:1] + local[:0:-1], zoned),
        (series(5, str, start), zoned),
        (series(5, lambda time: f"{time.astimezone(BERLIN):%Y-%m-%d %H:%M %Z}", start), zoned),
        (series(5, lambda time: time.astimezone(BERLIN), start), "split: none"),
    ):
        weather = with_weather(rows, keys).weather
        assert (weather.hour.tolist(), weather.actual[:, 0].tolist()) == (hours, [0, 0.01, 0.02, 0.03, 0.04])
    with pytest.raises(mg.MicrogridError, match=f"{complaint}.*daylight saving, set `timezone`"):
        with_weather(local)


def test_an_ambiguous_date_needs_day_first(with_weather):
    rows = series(4, lambda time: f"{time:%d/%m/%Y %H:%M}", datetime(2024, 7, 1, 6))
    with pytest.raises(mg.MicrogridError, match=r"row 2, column time: the date '01/07/2024' is ambiguous.*day_first"):
        with_weather(rows)
    in_utc = [row.replace(":00,", ":00Z,") for row in rows]
    for day_first, hour in (("true", 8), ("false", 7)):  # July or January
        keys = f"split: none, timezone: Europe/Berlin, day_first: {day_first}"
        assert with_weather(in_utc, keys).weather.hour[0] == hour


def test_gaps_are_reported_and_never_filled(with_weather):
    rows = series(12)
    rows[9] = rows[9].partition(",")[0] + ",n/a"
    del rows[3:5]
    report = r"2 gaps: 2 rows missing after row 3 \(2024-03-12 07:00\), no value of 'wind' for 1 row from row 8"
    with pytest.raises(mg.MicrogridError, match=f"weather.csv: {report}"):
        with_weather(rows)
    microgrid = with_weather(rows, "split: none, gaps: skip")
    assert microgrid.weather.train_starts.tolist() == [0, 4, 5, 6, 9, 10]
    assert "2 gaps" in microgrid.notes[0]


def test_a_step_with_one_missing_sample_is_a_gap(with_weather):
    rows = series(20, minutes=15)
    del rows[10]
    assert with_weather(rows, "split: none, gaps: skip").weather.train_starts.tolist() == [0, 3]


@pytest.mark.parametrize(
    ("split", "train", "test"),
    [
        ("{test_share: 0.25}", range(71), range(73, 95)),
        ("{block_days: 1, test_every: 2}", [*range(23), *range(49, 71)], [*range(25, 47), *range(73, 95)]),
    ],
)
def test_no_episode_or_the_step_before_it_crosses_the_split(with_weather, split, train, test):
    weather = with_weather(series(96), f"split: {split}").weather
    assert (weather.train_starts.tolist(), weather.test_starts.tolist()) == (list(train), list(test))


def test_a_missing_forecast_is_the_mean_of_the_last_week(with_weather):
    microgrid = with_weather(series(240), site="output: wind")
    weather = microgrid.weather
    assert weather.forecast[30, 0] == pytest.approx(share(6))
    assert weather.forecast[230, 0] == pytest.approx(np.mean([share(230 - 24 * day) for day in range(1, 8)]))
    assert (weather.train_starts[0], weather.persistence[0]) == (24, 0.9)
    assert "'wind' has no forecast" in microgrid.notes[0]


def test_the_stand_in_knows_nothing_of_the_episode_or_of_the_test_split(with_weather):
    def forecast(changed):
        rows = series(480)
        rows[1 + changed] = rows[1 + changed].partition(",")[0] + ",1"
        keys = "split: {block_days: 5, test_every: 2}"
        return with_weather(rows, keys, "output: wind", "steps: 60").weather.forecast[:, 0]

    affected = np.flatnonzero(forecast(130) != forecast(479))
    assert affected.min() >= 130 + 60
    assert (affected // 120 % 2 == 1).all()


def test_profiles_scale_the_demand_that_the_environment_serves(with_weather):
    rows = ["wind,homes_mw,shop", "0,1,0.25", "0,3,0.5"]
    loads = (
        "loads: {profile: homes_mw, full_scale: 2, buses: {704: {profile: shop, full_scale: 1}, Café: {profile: none}}}"
    )
    microgrid = with_weather(rows, more=f"steps: 2\n{loads}")
    assert mg.episode_weather(microgrid, 0, "test").demand_factor.tolist() == [[1, 0.5, 0.25], [1, 1.5, 0.5]]


def test_a_slight_overshoot_is_clipped_with_a_note(with_weather):
    microgrid = with_weather(["step,wind", "0,-1", "1,202"], site="forecast: wind, full_scale: 200")
    assert microgrid.weather.actual[:, 0].tolist() == [0, 1]
    assert "2 values just outside" in microgrid.notes[0]


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("2024-03-12 09:00,55", "", "row 5, column wind: 55 is outside 0 to 1. Set `full_scale`"),
        ("2024-03-12 09:00,-999", "", "row 5, column wind: -999 is outside"),
        ("2024-03-12 09:20,0", "", "row 5: the series must be regular"),
        ("2024-03-32 09:00,0", "", "row 5, column time: '2024-03-32' is not a date"),
        ("2024-03-12 09:00 CET,0", "", "'CET' may mean several zones"),
        ("2024-03-12 09:00Z,0", "", "row 5: some times have a UTC offset and some do not"),
        ("2924-03-12 09:00,0", "", "row 5: with the gap before this row.*the limit is 2,000,000"),
        ("2024-03-31 02:00,0", "timezone: Europe/Berlin", "row 5: 2024-03-31 02:00:00 does not exist in Europe/Berlin"),
        ("", "timezone: Europe/Berln", "weather.timezone: unknown time zone.*Did you mean 'Europe/Berlin'"),
        ("", "time: when", "the header has no column 'when'. It has time, wind"),
        ("", "row_hours: 2", "the times are 1 hours apart"),
        ("", "", "the test split has no 2 steps in a row"),
    ],
)
def test_a_fault_is_named_with_its_place(with_weather, row, keys, message):
    with pytest.raises(mg.MicrogridError, match=message):
        with_weather([*series(3), row], keys)


def test_a_series_shorter_than_an_episode_is_refused(with_weather):
    with pytest.raises(mg.MicrogridError, match="spans 23 steps of 1 h, but an episode has 24"):
        with_weather(series(23), more="")
