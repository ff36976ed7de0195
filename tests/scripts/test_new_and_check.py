import re
from datetime import datetime, timedelta

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_cli.main import main

TABLES = {
    "buses.csv": "bus,kv\nmain: 1,11\n#2,11\n007,11\nroof,11\n",
    "lines.csv": "from_bus,to_bus,r_ohm,x_ohm\nmain: 1,#2,0.5,0.4\n#2,007,0.9,0.5\n007,roof,0.1,0.1\n",
    "loads.csv": "bus,p_kw,q_kvar,priority\n#2,600,200,1\n007,400,150,2\nroof,-50,0,1\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "our feeder").mkdir()
    for name, text in TABLES.items():
        (tmp_path / "our feeder" / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def new(*overrides):
    return main(["new", "network=our feeder", "out=my.yaml", *overrides])


def restorable(microgrid):
    plan = episode_bound(microgrid, mg.episode_weather(microgrid, 0, "train")).plan
    return plan.load_kw.sum() / (microgrid.demand_kw * microgrid.steps)


def test_the_new_file_runs_and_restoration_is_possible_but_not_free(folder, capsys):
    assert new("out=deep/er/my.yaml") == 0
    assert "having no active demand: bus roof" in capsys.readouterr().out
    microgrid = mg.load_microgrid(folder / "deep/er/my.yaml")
    assert [(load.bus, load.priority) for load in microgrid.network.loads] == [("#2", 1), ("007", 2)]
    assert ("roof", 50) in [(site.bus, site.p_max_kw) for site in microgrid.renewables]
    assert 0.4 < restorable(microgrid) < 0.9
    assert evaluate("mpc", microgrid, episodes=4, split="train", workers=1, progress=False).score > 0.8


def test_a_pandapower_file_s_sources_and_frequency_are_proposed():
    pandapower, shipped = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks")
    pandapower.to_json(shipped.create_cigre_network_mv(with_der="all"), "cigre.json")
    assert new("network=cigre.json") == 0
    microgrid = mg.load_microgrid("my.yaml")
    assert ("7", "wind", 1500) in [(site.bus, site.kind, site.p_max_kw) for site in microgrid.renewables]
    assert ("5", 600) in [(battery.bus, battery.p_max_kw) for battery in microgrid.storage]
    assert microgrid.limits.frequency_nominal_hz == 50
    assert 0.4 < restorable(microgrid) < 0.9


def test_an_island_is_chosen_on_the_command_line(folder, capsys):
    (folder / "our feeder/lines.csv").write_text(TABLES["lines.csv"].replace("#2,007,0.9,0.5\n", ""))
    assert new() == 1
    assert "island=007 (2 buses, 350 kW" in capsys.readouterr().err
    assert new("island=roof") == 0
    assert mg.load_microgrid("my.yaml").demand_kw == 400


def test_the_user_s_columns_are_found_by_name_and_gaps_are_reported(folder, capsys):
    rows = ["Site 4", "Zeit;Wind speed;Wind forecast (kW);Wind (kW);PV;Load MW"]
    for hour in (*range(50), *range(51, 240)):
        rows.append(f"{datetime(2024, 5, 1) + timedelta(hours=hour):%d.%m.%Y %H:%M};9;400;{hour};0,5;{4 + hour % 2}")
    (folder / "site.csv").write_text("\n".join(rows), encoding="utf-16")
    assert new("weather=site.csv") == 0
    assert "1 gap: 1 row missing after row 52" in capsys.readouterr().out
    weather = mg.load_microgrid("my.yaml").weather
    assert (weather.actual[100, :2].tolist(), weather.forecast[100, :2].tolist()) == ([0.25, 0.5], [1, 0.5])
    assert weather.demand[100:102, 0].tolist() == [0.8, 1]
    assert weather.train_starts.max() + 24 <= 180 < weather.test_starts.min()


def test_one_day_of_weather_serves_as_a_shape(folder):
    (folder / "day.csv").write_text("roof top\n" + "\n".join(str(hour / 32) for hour in range(24)))
    assert new("weather=day.csv") == 1
    assert new("weather=day.csv", "solar=roof top") == 0
    weather = mg.load_microgrid("my.yaml").weather
    assert (weather.forecast[:, 0].tolist(), weather.noise) == (list(np.arange(24) / 32), 0.25)


def test_no_file_is_overwritten_unasked(folder, capsys):
    (folder / "my.yaml").write_text("mine")
    (folder / "network.png").write_text("mine")
    assert new() == main(["check", "out=."]) == 1
    assert len(re.findall("overwrite(=| to )true", capsys.readouterr().err)) == 2
    assert new("overwrite=true", "steps=0") == new("overwrite=true", "network=nowhere") == 1
    assert new("overwrite=true", "out=our feeder/loads.csv") == 1
    assert (folder / "my.yaml").read_text() == (folder / "network.png").read_text() == "mine"
    assert new("overwrite=true") == 0
    assert mg.load_microgrid("my.yaml").demand_kw == 1000


def test_check_prints_the_summary_and_the_share_and_draws(folder, capsys):
    assert new() == main(["check", "microgrid=my.yaml", "episodes=1", "out=look"]) == 0
    printed = capsys.readouterr().out
    assert "2, with 1,000.0 kW and 350.0 kvar" in printed
    assert f"{restorable(mg.load_microgrid('my.yaml')):.1%} of the demanded energy" in printed
    assert (folder / "look/network.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("old", "new_text", "message"),
    [
        ("steps:", "stepz:", "unknown key 'stepz'. Did you mean 'steps'?"),
        (
            "  fuel_per_kwh: 0.9\n",
            "  fuel_per_kwh: 9000\n  p_min_kw: 50\n",
            "The p_min_kw of turbine at bus #2 is 50.0 kW",
        ),
    ],
)
def test_check_fails_in_one_line_on_a_wrong_or_hopeless_file(folder, capsys, old, new_text, message):
    new()
    (path := folder / "my.yaml").write_text(path.read_text(encoding="utf-8").replace(old, new_text), encoding="utf-8")
    assert main(["check", "microgrid=my.yaml", "episodes=1"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_check_takes_overrides(capsys):
    assert main(["check", "episodes=0", "+overrides.steps=6", "+overrides.turbines.0.p_max_kw=1000"]) == 0
    printed = capsys.readouterr().out
    assert "6 steps of 1 h" in printed
    assert "2, with 1,250.0 kW" in printed


def test_new_writes_overrides_into_the_file(folder, capsys):
    assert new("+overrides.turbines.fule=1") == 1
    assert "override turbines.fule" in capsys.readouterr().err
    changes = ["turbines.fuel=123", "renewables.0.persistence=0.25", "limits.voltage_min_pu=0.9"]
    assert new(*(f"+overrides.{change}" for change in changes), "noise=0.1") == 0
    microgrid = mg.load_microgrid("my.yaml")
    assert {turbine.fuel for turbine in microgrid.turbines} == {123}
    assert (microgrid.weather.persistence[0], microgrid.weather.persistence[-1]) == (0.25, 0.5)
    assert (microgrid.limits.voltage_min_pu, microgrid.weather.noise) == (0.9, 0.1)


def test_no_weather_file_is_overwritten(folder, capsys):
    (folder / "pv.yaml").write_text("solar\n1\n")
    assert new("solar_file=pv.yaml", "out=pv.yaml", "overwrite=true") == 1
    assert "is one of the inputs" in capsys.readouterr().err


def test_a_damaged_microgrid_is_written_checked_and_restored(capsys):
    assert new("damage=true") == 0
    healthy = ["damage.blocks_min=0", "damage.blocks_max=0", "turbines.fuel=100000", "turbines.ramp_up_kw=1000"]
    assert main(["check", "microgrid=my.yaml", "episodes=1", *(f"+overrides.{key}" for key in healthy)]) == 0
    printed = capsys.readouterr().out
    assert "1, with 0 ties; 2 blocks" in printed
    assert float(re.search(r"Restorable +([\d.]+)%", printed)[1]) > 95
    assert evaluate("rules", "my.yaml", episodes=1, split="train", workers=1, progress=False).score > 0.5


def test_new_and_check_name_a_source_that_cannot_start_and_an_unknown_switch(capsys):
    weak = "+overrides.turbines.ramp_up_kw=10"
    assert new("damage=true", weak) == main(["check", "microgrid=my.yaml", "episodes=0"]) == 0
    assert capsys.readouterr().out.count("The droop source at bus 007 cannot start its own block") == 2
    unknown = "+overrides.network.switches=[007-attic]"
    assert new("damage=true", "overwrite=true", unknown) == main(["check", "microgrid=my.yaml", unknown]) == 1
    assert capsys.readouterr().err.count("unknown switch '007-attic'") == 2
