import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, restore
from mgrestore_agents.restoration.order import operations
from mgrestore_agents.restoration.start import starting, step_times
from mgrestore_agents.weather.rows import split_rows
from mgrestore_cli.main import main
from mgrestore_env.render import breaches


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_each_load_of_the_file_has_its_energy_outage_and_customers(planned, hostile):
    plan, out = planned
    loads = {row["load"]: row for row in rows(out / "loads.csv")}
    assert plan.keeps_limits
    assert list(loads) == ["Hospital", "School", "Flats", "Shops", f"'{hostile}"]
    assert [float(loads["Hospital"][key]) for key in ("demand_kwh", "unserved_kwh", "hours_out")] == pytest.approx(
        [600, 0, 0], abs=0.1
    )
    assert [float(loads[name]["hours_out"]) for name in ("School", "Flats", "Shops")] == [2, 2, 2]
    assert float(loads["Flats"]["served_kwh"]) == pytest.approx(3 * float(loads["Shops"]["served_kwh"]), rel=1e-4)
    assert [loads[name]["customers"] for name in ("Flats", "School")] == ["40", ""]


def test_the_sources_give_what_the_loads_draw_and_burn_fuel_for_it(planned):
    plan, out = planned
    steps = rows(out / "sources.csv")
    assert [row["source"] for row in steps] == ["Diesel"] * 6
    assert [row["time"] for row in steps[1:3]] == ["2027-01-15 23:00", "2027-01-16 00:00"]
    given = np.array([float(row["kw"]) for row in steps])
    assert given == pytest.approx([point.load_kva.real.sum() + point.loss_kw for point in plan.points], abs=1e-3)
    assert [float(row["fuel"]) for row in steps] == pytest.approx(1500 - given.cumsum(), abs=1e-2)


def test_the_order_isolates_the_damage_and_closes_once_it_is_repaired(planned):
    order = [
        (row["time"][-5:], row["action"], row["switch"], row["energises"]) for row in rows(planned[1] / "switching.csv")
    ]
    assert order[:3] == [
        ("22:00", "open", "SW North", ""),
        ("22:00", "open", "SW South", ""),
        ("22:00", "close", "SW South", "d"),
    ]
    assert order[3:] == [("00:00", "close", "SW North", "b, c")]


def test_any_switching_replays_to_its_states_with_opening_first_and_no_loop():
    env, rng, points = mg.MicrogridEnv("case33-damaged"), np.random.default_rng(0), []
    network = env.microgrid.network
    env.reset(seed=0)
    for action in rng.uniform(-0.5, 1, (24, *env.action_space.shape)):
        env.step(action)
        points.append(env.operating_point())
    switches, listed = [network.lines[number] for number in network.switches], list(operations(env.microgrid, points))
    closed, live = {line.title for line in switches if not line.normally_open}, set()
    for point in points:
        own = [one for one in listed if one.step == point.step]
        assert [one.action for one in own] == sorted(
            (one.action for one in own), key=["open", "stop", "start", "close"].index
        )
        for one in own:
            assert (one.device in closed) == (one.action == "open")
            closed ^= {one.device} if one.action in ("open", "close") else set()
            live = live - set(one.cuts_off) | set(one.energises)
            assert len(closed) < len(network.blocks)
        assert closed == {network.lines[number].title for number in network.switches if point.closed[number]}
        assert live == {network.block_index[bus] for bus, is_live in zip(point.bus, point.live, strict=True) if is_live}


def test_evaluate_reports_the_same_energy_and_fuel():
    plan, result = restore("case33-damaged", agent="constant+supply"), evaluate("constant+supply", "case33-damaged", 1)
    for name in ("demand_kwh", "served_kwh", "fuel_used"):
        assert getattr(result, name) == result.to_dict()[name] == pytest.approx(plan.storms[0][name], rel=1e-5)


def test_a_broken_limit_comes_first_and_sets_the_exit_status(town, tmp_path, capsys):
    command = [
        "restore",
        f"microgrid={town}",
        "agent=all_ones",
        "damage=none",
        "+overrides.turbines.fuel=300",
        f"out={tmp_path}",
    ]
    assert main(command) == 3
    assert capsys.readouterr().out.startswith("This plan breaks a limit in ")
    assert "The turbine Diesel runs with no fuel left." in [row["what"] for row in rows(tmp_path / "breaches.csv")]
    assert main(command) == 1
    assert "loads.csv exists" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["case33-damaged", "ieee37-3ph"])
def test_every_row_of_every_limit_has_words(name):
    (env := mg.MicrogridEnv(name)).reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    point = env.operating_point()
    for family, places in env.constraint_layout.items():
        for row in range(places.start, places.stop):
            (found,) = breaches(
                env.microgrid, replace(point, constraints=1.0 * (np.arange(len(point.constraints)) == row))
            )
            assert (found.family, found.text[-1], found.places) == (family, ".", 1)


def test_many_storms_give_the_spread_of_each_alone(town, tmp_path):
    plan = restore(town, agent="rules", storms=5, out=tmp_path, workers=1)
    unserved = [float(row["unserved_kwh"]) for row in rows(tmp_path / "storms.csv")]
    spread = {(row["figure"], row["load"]): row for row in rows(tmp_path / "spread.csv")}
    assert len(set(unserved)) > 1
    assert [float(spread["unserved_kwh", ""][key]) for key in ("lowest", "mean", "highest")] == pytest.approx(
        [min(unserved), np.mean(unserved), max(unserved)]
    )
    assert ("hours_out", "Hospital") in spread
    assert restore(town, agent="rules", seed=4, out=tmp_path, overwrite=True).storms == plan.storms[4:]
    assert not (tmp_path / "spread.csv").exists()


def test_a_sweep_compares_equipment(town, tmp_path):
    keys = [f"microgrid={town}", "agent=rules", "damage=none", "+overrides.turbines.fuel=600,1500", f"out={tmp_path}"]
    assert main(["restore", "-m", "hydra/launcher=basic", *keys]) == 0
    little, much = rows(tmp_path / "sweep.csv")
    assert (little["overrides.turbines.fuel"], little["storms_that_break_a_limit"]) == ("600", "0")
    assert float(little["unserved_kwh_mean"]) > float(much["unserved_kwh_mean"])


@pytest.mark.parametrize("name", ["c", "Ridge", "line.RIDGE", "b-c", "SW North", "Flats", "load.shops"])
def test_damage_may_be_named_by_whatever_stands_there(town, name):
    point = restore(town, agent="all_ones", damage=[name]).points[-1]
    assert [bus for bus, is_damaged in zip(point.bus, point.damaged, strict=True) if is_damaged] == ["b", "c"]


def test_a_section_waits_for_its_last_repair(town):
    points = restore(town, agent="all_ones", damage={"School": 1, "Ridge": 3}).points
    assert [point.damaged.any() for point in points] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"damage": {"Ridg": 2}}, "Did you mean 'ridge'"),
        ({"damage": {"Ridge": "soon"}}, "Ridge needs hours of at least 0"),
        ({"start": "15/01/2027"}, "such as 2024-01-31T18:00"),
        ({"start": "2027-01-15T18:00+01:00"}, "leave the zone out"),
        ({"storms": 0}, "storms must be a whole number"),
        ({"microgrid": "ieee36", "damage": ["701"]}, "mgrestore new damage=true"),
        ({"microgrid": "ieee36-storm-v1", "start": "2020-03-03T12:00"}, "has a gap.*A start that it has is 2020-02-29"),
    ],
)
def test_a_wrong_storm_is_refused_before_anything_is_written(town, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        restore(**{"microgrid": town} | arguments, out=tmp_path / "plan")
    assert not (tmp_path / "plan").exists()


@pytest.mark.parametrize(("start", "notes"), [("2020-07-04 18:00", 0), (datetime(2031, 7, 4, 18, 20), 2)])
def test_a_start_finds_that_days_weather_and_keeps_the_agent_from_it(storm, start, notes):
    begun = starting(storm, start)
    row = mg.episode_weather(begun.microgrid, 0, "test").start_row
    assert row == (datetime(2020, 7, 4, 18) - datetime(2020, 1, 1)).total_seconds() / 3600
    assert step_times(begun, row)[6].endswith("-07-05 00:00")
    assert not split_rows(begun.microgrid, "train")[row : row + 24].any()
    assert len(begun.notes) == notes


def test_weather_without_dates_starts_at_the_time_of_day(storm):
    begun = starting(replace(storm, weather=replace(storm.weather, seconds=[])), "2027-01-15T07:00")
    assert set(begun.microgrid.weather.hour[begun.microgrid.weather.test_starts]) == {7}
