"""Wind speed becomes power through a turbine's curve, and no other weather is taken for output."""

import numpy as np
import pytest

import mgrestore_env as mg

SPEEDS_M_S = np.array([2, 3, 6, 13, 24.9, 30])
SHARES = [0, 0, 1 / 9, 1, 1, 0]  # (216 - 27) / (1728 - 27) is a ninth
KM_H, MPH, KNOTS = 3.6, 2.236936, 1.943844  # in 1 m/s


def table(header, *columns, minutes=60):
    times = np.datetime64("2024-05-01T00:00") + minutes * np.arange(len(columns[0]))
    return [f"time,{header}", *(",".join(map(str, row)) for row in zip(times, *columns, strict=True))]


def assert_shares(microgrid, expected=SHARES):
    np.testing.assert_allclose(microgrid.weather.actual[:, 0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("wind speed at 100m (m/s)", 1),
        ("Wind [m s-1]", 1),
        ("wind_ms", 1),
        ("wind_speed_100m (km/h)", KM_H),
        ("windspeedKmph", KM_H),
        ("wind_speed_10m (mp/h)", MPH),
        ("Wind MPH", MPH),
        ("wind_speed_10m (kn)", KNOTS),
        ("wind_knots", KNOTS),
    ],
)
def test_a_speed_in_any_unit_passes_the_curve(proposed, with_section, name, factor):
    assert_shares(proposed(table(name, SPEEDS_M_S * factor)))
    as_released = {"forecast": name, "full_scale": 30 * factor}
    assert_shares(with_section({"path": "site.csv"}, as_released))


def test_the_unit_may_stand_in_a_row_of_units_or_in_a_legend(proposed):
    header, *rows = table("WS50M", SPEEDS_M_S * KM_H)
    assert_shares(proposed([header, ",km/h", *rows]))
    assert_shares(proposed(["WS10M  Wind at 10 m (m/s)", "WS50M  Wind at 50 m (km/h)", header, *rows]))


def test_new_asks_for_a_missing_unit_and_a_stored_file_takes_metres_per_second(proposed, with_section):
    with pytest.raises(mg.MicrogridError, match="Set `speed_unit` to one of m/s, km/h"):
        proposed(table("wind_speed", SPEEDS_M_S))
    assert_shares(with_section({"path": "site.csv"}, {"forecast": "wind_speed", "full_scale": 30}))
    assert_shares(proposed(table("wind_speed", SPEEDS_M_S * MPH), speed_unit="mph"))
    assert_shares(proposed(table("mast", SPEEDS_M_S), wind="mast", speed_unit="m/s"))


def test_the_speeds_of_the_curve_are_keys(proposed):
    rows = table("wind (km/h)", np.array([0, 5, 10, 20, 21]) * KM_H)
    assert_shares(proposed(rows, cut_in_m_s=0, rated_m_s=10, cut_out_m_s=20), [0, 0.125, 1, 1, 0])
    with pytest.raises(mg.MicrogridError, match="must rise"):
        proposed(rows, rated_m_s=26)
    with pytest.raises(mg.MicrogridError, match="cut_in_m_s: this key needs a column of wind speeds"):
        proposed(table("wind", [0, 1]), cut_in_m_s=4)


def test_rows_pass_the_curve_before_they_are_averaged(proposed):
    assert_shares(proposed(table("wind (m/s)", [0, 24, 13, 30], minutes=30)), [0.5, 0.5])


def test_a_forecast_keeps_its_own_unit(proposed):
    microgrid = proposed(table("wind (m/s),wind forecast (km/h)", SPEEDS_M_S, SPEEDS_M_S[::-1] * KM_H))
    assert_shares(microgrid)
    np.testing.assert_allclose(microgrid.weather.forecast[:, 0], SHARES[::-1], atol=1e-5)


def test_a_blank_speed_is_a_gap_and_a_code_for_missing_is_refused(proposed):
    assert proposed(table("wind (m/s)", [5, 5, "", 5, 5])).weather.train_starts.tolist() == [0, 3]
    with pytest.raises(mg.MicrogridError, match=r"row 3.*999 m/s is not a wind speed"):
        proposed(table("wind (m/s)", [5, 999, 5]))


@pytest.mark.parametrize("name", ["wind_MS", "Wind Augusta", "variable speed turbine (kW)"])
def test_power_is_not_taken_for_speed(with_section, write, name):
    site = {"forecast": name, "full_scale": 20}
    assert_shares(with_section({"path": write("w.csv", table(name, [2, 10]))}, site), [0.1, 0.5])


def test_a_column_named_as_speed_can_be_declared_power(proposed):
    assert_shares(proposed(table("speed", [2, 10]), wind="speed", speed_unit="none"), [0.2, 1])


def test_power_is_preferred_and_a_speed_beside_solar_is_left_alone(proposed, write):
    wind_file = write("w.csv", table("electricity,wind speed (m/s)", [0.3, 0.6], [13, 13]))
    assert_shares(proposed(wind_file=wind_file), [0.3, 0.6])
    microgrid = proposed(table("pv,wind speed (m/s)", [0.3, 0.6], [13, 13]))
    assert {site.kind for site in microgrid.renewables} == {"solar"}


@pytest.mark.parametrize(
    "name", ["air pressure (Pa)", "relative_humidity_2m (%)", "T2M", "Air temp", "wind_direction_100m", "vane (°)"]
)
def test_other_weather_is_never_output(proposed, with_section, write, name):
    write("w.csv", table(f"{name},wind speed (m/s)", [50] * 6, SPEEDS_M_S))
    assert_shares(proposed(wind_file="w.csv"))
    with pytest.raises(mg.MicrogridError, match=r"no column is clearly solar.* one of 'time', 'wind speed"):
        proposed(solar_file="w.csv")
    with pytest.raises(mg.MicrogridError, match="which is no wind output"):
        with_section({"path": "w.csv"}, {"forecast": name, "full_scale": 50})


def test_an_epw_file_is_refused_with_advice_that_works(proposed, write):
    rows = [
        ",".join(map(str, [2001, 1, 1, hour + 1, 60, *[0] * 8, 100 * hour, *[0] * 7, speed, 0]))
        for hour, speed in enumerate([*SPEEDS_M_S, *[0] * 18])
    ]
    with pytest.raises(mg.MicrogridError, match=r"EPW.* 4 Hour, 14 Solar and 22 Wind speed \(m/s\)"):
        proposed(weather=write("site.epw", ["LOCATION,Oakby,-,XXX", "DATA PERIODS,1,1", *rows]))
    header = ",".join(["Year", "Month", "Day", "Hour", *[""] * 9, "Solar", *[""] * 7, "Wind speed (m/s)", ""])
    microgrid = proposed([header, *rows], wind="Wind speed (m/s)", solar="none")
    assert_shares(microgrid, SHARES + [0] * 18)
    assert microgrid.weather.hour.tolist() == [*range(24)]
