import os
from pathlib import Path

import gymnasium as gym
import pytest

import mgrestore_env as mg

SAMPLE = Path(__file__).with_name("samples") / "format1/microgrid.yaml"


def test_the_stored_sample_of_format_1_keeps_its_meaning():
    microgrid = mg.load_microgrid(SAMPLE)
    assert (microgrid.name, microgrid.steps, microgrid.step_hours) == ("village", 4, 0.5)
    assert microgrid.network.loads == (mg.Load("school", 60, 20, 1, "demand_kw/80.0"), mg.Load("clinic", 20, 6, 5))
    assert microgrid.network.lines[0] == mg.Line("grid", "school", 0.005, 0.02, 360, 0.975)
    assert microgrid.limits == mg.Limits(0.9, 1.1, 50, 49, 51, 0.1)
    assert [source.droop for source in microgrid.sources] == [mg.Droop(0.02, 0.001), mg.Droop(0.05, 0.002), None]
    weather = microgrid.weather
    assert (weather.actual[0, 0], weather.forecast[0, 0], weather.demand[0, 0], weather.hour[1]) == (
        0.5,
        0.55,
        0.5,
        6.5,
    )
    assert (weather.train_starts.tolist(), weather.test_starts.tolist()) == ([0, 1, 2], [7, 8])
    assert microgrid.identity == "33178775204b47e6"


def test_a_file_without_weather_runs_from_any_folder(microgrid_file, monkeypatch):
    path = microgrid_file()
    monkeypatch.chdir(path.parent / "network")
    env = gym.make(mg.ENV_ID, microgrid="../my.yaml")
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.unwrapped.encode_action(pickup=0.2, turbine_kw=291))
    assert not info["violated"]
    assert reward == pytest.approx(0.2 * (1 - 0.75), abs=1e-3)


@pytest.mark.parametrize(
    "edit",
    [
        ("p_max_kw: 2000", "p_max_kw: 2e3"),
        ("cost: 0.75", "cost: 750e-3"),
        ("cost: 0.75", "cost: '0,75'"),
        ("fuel: 9000", "fuel: 9_000"),
        ("fuel: 9000", "fuel: 09000"),
        ("droop: true", "droop: Yes"),
        ("bus: 704", 'bus: "704"'),
        ("network: network", "network:\u00a0{path: .\\network}"),
        ("format: 1", "---\nformat: 1.0"),
    ],
)
def test_other_spellings_give_the_same_microgrid(microgrid_file, edit):
    assert mg.load_microgrid(microgrid_file()).identity == mg.load_microgrid(microgrid_file(edit)).identity


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings_give_the_same_microgrid(microgrid_file, encoding):
    identity = mg.load_microgrid(path := microgrid_file()).identity
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert mg.load_microgrid(path).identity == identity


@pytest.mark.parametrize("name", ["007", "NO", "1.10", "1e3", "12:30"])
def test_yaml_does_not_reinterpret_a_bus_s_name(microgrid_file, tables, name):
    tables(**dict.fromkeys(("buses", "lines", "loads"), lambda text: text.replace("704", name)))
    assert mg.load_microgrid(microgrid_file(("704", name))).storage[0].bus == name


def test_the_frequency_band_follows_the_nominal_frequency(microgrid_file):
    limits = mg.load_microgrid(microgrid_file(more="limits: {frequency_nominal_hz: 50}")).limits
    assert (limits.frequency_min_hz, limits.frequency_max_hz) == (49.5, 50.5)


def test_a_negative_load_must_be_omitted_by_name(microgrid_file, tables):
    tables(loads=lambda text: text.replace("704,120", "704,-120"))
    with pytest.raises(mg.MicrogridError, match="loads: bus 704: a load to restore needs active power above 0"):
        mg.load_microgrid(microgrid_file())
    assert mg.load_microgrid(microgrid_file(more="loads: {omit: 704}")).demand_kw == 1335.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("turbines:", "turbine:", "line 3, turbine: unknown key 'turbine'. Did you mean 'turbines'"),
        ("ramp_up_kw", "rampup_kw", r"line 8, turbines\[0\].rampup_kw: unknown key.*mean 'ramp_up_kw'"),
        ("bus: 704", "bus: 740", r"line 14, storage\[0\].bus: unknown bus '740'. Did you mean '704'"),
        ("droop: true", "droop: false", "no source has droop"),
        ("droop: true", "droop: maybe", "line 5, .*expected true or false"),
        ("q_max_kvar: 800", "q_max_kvar: 0", "line 5, .*needs q_max_kvar above 0"),
        ("p_max_kw: 2000", "p_max_kw: -2000", r"line 4, turbines\[0\]: p_max_kw must be above 0, not -2000"),
        ("p_max_kw: 2000", "p_max_kw: .inf", "line 6, .*p_max_kw: it must be a finite number, not inf"),
        ("p_max_kw: 2000", "p_max_kw: .nan", "line 6, .*must be a finite number, not nan"),
        ("p_max_kw: 2000", "p_max_kw: 2 MW", "line 6, .*'2 MW' is not a number"),
        ("p_max_kw: 2000", "p_max_kw: 2,000", "line 6, .*'2,000' is ambiguous"),
        ("p_max_kw: 2000", "p_max_kw: [1]", "line 6, .*expected one value"),
        ("start_kwh: 150", "start_kwh: 250", r"storage\[0\]: energy_start_kwh \(250\) must not exceed energy_max_kwh"),
        ("start_kwh: 150", "start_kwh: 5", r"energy_min_kwh \(10\) must not exceed energy_start_kwh \(5\)"),
        ("    energy_start_kwh: 150\n", "", r"storage\[0\].energy_start_kwh: .*required.*cut short"),
        ("start_kwh: 150\n", "start_kwh: [15", "not valid YAML.*cut short"),
        ("    fuel: 9000", "    fuel: 9000\n    fuel: 1", "line 11: the key 'fuel' is given twice"),
        ("    fuel: 9000", "\tfuel: 9000", "line 10: not valid YAML.*not tabs"),
        ("fuel: 9000", "fuel: !!python/object/apply:os.getpid []", "line 10: the tag .* is not read"),
        ("fuel: 9000", "fuel: &own [*own]", "line 10: the alias"),
        ("format: 1", "format: 4\nnovelty: 1", "line 1, format: format 4 is newer than this release reads"),
        ("format: 1\n", "", "needs `format: 1`"),
        ("format: 1", "format: 1\nsteps: 2.5", "line 2, steps: it must be a whole number"),
        ("format: 1", "format: 1\nlimits: {voltage_min_pu: 1.2}", r"limits: voltage_min_pu \(1.2\) must be below"),
        ("format: 1", "format: 1\nloads: {buses: {Süd: {priority: 2}}}", "loads.buses.Süd: bus Süd has no load"),
        ("format: 1", "format: 1\nloads: {profile: homes}", "weather: this key is required"),
        ("storage:", "---\nstorage:", "a second document"),
    ],
)
def test_a_fault_is_named_with_its_place(microgrid_file, old, new, message):
    with pytest.raises(mg.MicrogridError, match=f"my.yaml.*({message})"):
        mg.load_microgrid(microgrid_file((old, new)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ieee63", "neither a file nor one of ieee36, .*Did you mean 'ieee36'"),
        ("bundled:case85", "not a microgrid file.*mgrestore new"),
        ("x" * 5000, "not a usable path|neither a file"),
        (36, "must be a name, a path or a Microgrid"),
    ],
    ids=["misspelt", "network", "too long", "number"],
)
def test_what_is_not_a_microgrid_is_refused(name, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.load_microgrid(name)


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(15))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (ALIASES, "over 150,000 values with the aliases expanded"),
        ("name: " + "[" * 30 + "]" * 30, "nesting deeper than 20"),
        ("name: " + "[" * 100_000, "nesting"),
        ("steps: 1e9", "steps: it must be a whole number from 1 to 100,000"),
    ],
    ids=["aliases", "nesting", "endless nesting", "steps"],
)
def test_yaml_beyond_a_limit_is_refused(microgrid_file, more, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.load_microgrid(microgrid_file(more=more))


@pytest.mark.parametrize(("name", "mb"), [("a.yaml", 4), ("a.m", 32), ("a.json", 64), ("buses.csv", 128)])
def test_a_file_beyond_its_size_limit_is_refused_unread(tmp_path, name, mb):
    (path := tmp_path / name).touch()
    os.truncate(path, (mb + 1) * 10**6)
    with pytest.raises(mg.MicrogridError, match=f"the limit is {mb} MB"):
        (mg.load_microgrid if name.endswith("yaml") else mg.read_network)(path)


def test_too_many_buses_are_refused(tables, case_file):
    folder = tables(buses="bus,kv\n" + "1,11\n" * 100_001)
    for source in (folder, case_file(("0.9;\n", "0.9;\n" + "1 1;\n" * 100_000))):
        with pytest.raises(mg.MicrogridError, match=r"limit is 100,000|100,000 rows, which is the limit"):
            mg.read_network(source)
