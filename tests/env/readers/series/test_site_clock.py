"""The hour of day is the site's, and `mgrestore new` writes down how it read the times."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml

import mgrestore_env as mg
from mgrestore_env.readers.proposal import Request, propose
from mgrestore_env.readers.proposal.request import FileKeys, Files

LOS_ANGELES = "America/Los_Angeles"  # seven hours behind UTC in May


def sunny(header="time,solar", noon=12, spell=str, first=0, day_hours=12):
    """Three days of May, whose sun peaks in the row of hour `noon`."""
    times = [datetime(2023, 5, 1) + timedelta(hours=first + row) for row in range(72)]
    from_noon = [abs((time.hour - noon + 12) % 24 - 12) for time in times]
    return [header, *(f"{spell(t)},{max(1 - 2 * h / day_hours, 0):.4f}" for t, h in zip(times, from_noon, strict=True))]


def peak_hour(microgrid):
    return microgrid.weather.hour[microgrid.weather.actual[:, 0].argmax()]


@pytest.fixture
def text_of(tables, write):
    network = str(tables())
    return lambda **keys: propose(Request(network, "new.yaml", steps=2, **keys))[0]


@pytest.mark.parametrize(
    ("rows", "advised"),
    [
        (sunny(noon=19, spell="{:%Y-%m-%dT%H:%M}-00:00".format), {}),
        (["Hourly data from 05/01/2023 in UTC", *sunny(noon=19)], {}),
        (["latitude,timezone", "34.0,GMT", "", *sunny(noon=19)], {}),
        (sunny(noon=19), {"times_in": "UTC"}),
    ],
)
def test_sun_at_night_is_refused_until_the_site_s_zone_is_given(proposed, rows, advised):
    with pytest.raises(mg.MicrogridError, match=rf"peaks near hour 19.*`timezone`.*{LOS_ANGELES}.*`times_in`.*UTC"):
        proposed(rows)
    assert peak_hour(proposed(rows, timezone=LOS_ANGELES, **advised)) == 12


def test_sun_before_dawn_is_refused_in_a_separate_file(proposed, write):
    with pytest.raises(mg.MicrogridError, match=r"peaks near hour 3.*`files.solar.times_in`"):
        proposed(solar_file=write("pv.csv", sunny(noon=3)))


@pytest.mark.parametrize(("noon", "day_hours"), [(12, 30), (14, 18), (9, 8), (17, 6)])
def test_a_polar_summer_a_wide_zone_and_a_sunny_evening_pass(proposed, noon, day_hours):
    assert peak_hour(proposed(sunny(noon=noon, day_hours=day_hours))) == noon


def test_a_stored_file_with_sun_at_night_opens_and_says_so(with_section, write):
    microgrid = with_section({"path": write("w.csv", sunny(noon=19))}, {"kind": "solar", "forecast": "solar"})
    assert "shines at night" in microgrid.notes[-1]


def test_stated_utc_is_not_lined_up_with_local_time_even_where_the_sun_cannot_tell(proposed, write):
    files = {
        "solar_file": write("pv.csv", ["Times are UTC", *sunny(noon=10)]),
        "demand_file": write("load.csv", sunny("time,load")),
    }
    with pytest.raises(mg.MicrogridError, match="Set `timezone` to the site's zone"):
        proposed(**files)
    weather = proposed(**files, timezone="Europe/Berlin").weather
    np.testing.assert_allclose(weather.actual[:, 0], weather.demand[:, 0])


def test_the_time_of_an_export_says_nothing_of_its_rows(proposed):
    assert peak_hour(proposed(["Created 2023-06-01 08:00 UTC", *sunny()], timezone=LOS_ANGELES)) == 12


@pytest.mark.parametrize("rows", [sunny("time (Etc/GMT+5),solar"), sunny(spell="{} Etc/GMT+5".format)])
def test_etc_gmt_plus_five_is_behind_utc(with_weather, rows):
    site = "forecast: solar"
    assert peak_hour(with_weather(rows, "split: none, timezone: UTC", site)) == 17
    assert peak_hour(with_weather(rows, "split: none, timezone: America/New_York", site)) == 13


def test_times_from_one_interval_after_midnight_to_midnight_are_ends(proposed):
    assert peak_hour(proposed(sunny(first=1))) == 11
    assert peak_hour(proposed(sunny(first=1), time_marks="start")) == 12
    # Whole days of UTC run from 01:00 to midnight on this site's clock, and are starts all the same.
    assert peak_hour(proposed(sunny("time_utc,solar"), timezone="Europe/London")) == 13


def test_new_writes_what_it_found_and_marks_what_it_guessed(text_of, write):
    wind = write("w.csv", ["Times in UTC", *sunny("Date,Time,wind (kn)", spell="{:%Y-%m-%d,%H:%M}".format)])
    load = write("l.csv", sunny("Interval end,load", first=1))
    changes = {"renewables.rated_m_s": 11}
    text = text_of(wind_file=wind, demand_file=load, timezone="Europe/Berlin", overrides=changes)
    keys = yaml.safe_load(text)
    assert keys["weather"]["files"] == {
        "wind": {"path": "w.csv", "time": ["Date", "Time"], "time_marks": "start", "times_in": "UTC"},
        "demand": {"path": "l.csv", "time": "Interval end", "time_marks": "end"},
    }
    assert (keys["renewables"][0]["speed_unit"], keys["renewables"][0]["cut_out_m_s"]) == ("knots", 25)
    marked = {line.split("#")[0].strip() for line in text.splitlines() if "guessed:" in line}
    assert {"time_marks: start", "cut_in_m_s: 3", "cut_out_m_s: 25", "full_scale: 1"} <= marked
    assert not {"time_marks: end", "rated_m_s: 11", "speed_unit: knots", "times_in: UTC"} & marked


def test_what_is_found_in_one_file_does_not_reach_another(proposed, write):
    load = write("l.csv", sunny("Date,Hour,load", spell=lambda time: f"{time.date()},{time.hour + 1}"))
    weather = proposed(sunny(), demand_file=load).weather
    np.testing.assert_allclose(weather.actual[:, 0], weather.demand[:, 0])


def test_a_column_in_utc_and_one_in_local_time_are_both_written(text_of, proposed):
    rows = sunny("time,local_time,solar", noon=19, spell=lambda time: f"{time},{time - timedelta(hours=7)}")
    assert peak_hour(proposed(rows)) == 12
    assert yaml.safe_load(text_of(weather="site.csv"))["weather"]["time"] == ["time", "local_time"]


def test_the_advice_keeps_a_separate_file_in_local_time(proposed, write):
    load = write("load.csv", sunny("time,load"))
    with pytest.raises(mg.MicrogridError, match=r"`times_in`.*`files.demand.timezone`"):
        proposed(sunny(noon=19), demand_file=load)
    files = Files(demand=FileKeys(timezone=LOS_ANGELES))
    weather = proposed(sunny(noon=19), demand_file=load, timezone=LOS_ANGELES, times_in="UTC", files=files).weather
    np.testing.assert_allclose(weather.actual[:, 0], weather.demand[:, 0])
