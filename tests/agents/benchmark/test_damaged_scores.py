"""Scores and stored bounds of microgrids with switches."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, run_benchmark
from mgrestore_agents.bounds import cache as bound
from mgrestore_agents.bounds import with_switches as switching
from mgrestore_agents.bounds.cache import bound_value, episode_bound
from mgrestore_cli.main import main

NAME = "case33-damaged"
SHORT = {"steps": 3}
EVERY_TURBINE = {1: 9, "13": (9, 2), 30: np.inf}


@pytest.fixture(scope="module")
def brief():
    return mg.load_microgrid(NAME, SHORT)


@pytest.mark.parametrize(("name", "seed"), [(NAME, 72), ("ieee123-damaged", 96), ("case136-damaged", 9)])
def test_a_shipped_value_is_what_solving_gives(monkeypatch, name, seed):
    microgrid = mg.load_microgrid(name)
    weather = mg.episode_weather(microgrid, seed, "test")
    monkeypatch.setattr(bound, "_solve_blocks", lambda *_: pytest.fail("the value is not shipped"))
    # Another build of HiGHS may stop elsewhere within the gap.
    solved = pytest.approx(switching.dual_bound(microgrid, weather), rel=switching.GAP)
    assert bound_value(microgrid, weather) == episode_bound(microgrid, weather).value == solved


def test_a_bound_is_repeatable_and_is_stored_under_its_damage(brief, monkeypatch):
    whole, cut = (mg.episode_weather(brief, 0, "test", options={"damage": damage}) for damage in ({}, {1: 2}))
    solved = [switching.dual_bound(brief, weather) for weather in (whole, cut)]
    assert [bound_value(brief, weather) for weather in (whole, cut)] == solved and solved[0] > solved[1]
    monkeypatch.setattr(bound, "_solve_blocks", lambda *_: pytest.fail("the value is not cached"))
    assert [bound_value(brief, weather) for weather in (whole, cut)] == solved


def test_weather_without_its_damage_is_refused(brief):
    weather = mg.episode_weather(brief, 0, "test")
    with pytest.raises(ValueError, match=r"damaged must have shape \(3, 10\)"):
        bound_value(brief, mg.EpisodeWeather(weather.available_kw, weather.demand_factor))


def test_episodes_with_the_same_weather_have_the_bounds_of_their_own_damage(brief):
    one_day = replace(brief, weather=replace(brief.weather, test_starts=brief.weather.test_starts[:1]))
    expected = [switching.dual_bound(one_day, mg.episode_weather(one_day, seed, "test")) for seed in range(3)]
    assert evaluate("random", one_day, 3).bounds.tolist() == expected and len(set(expected)) == 3


@pytest.mark.parametrize("controls", mg.CONTROLS)
def test_fixed_damage_reaches_the_episodes_the_bounds_and_the_record(brief, controls):
    free, stopped = (
        evaluate("all_ones", brief, 1, options={"damage": d}, controls=controls) for d in ({}, EVERY_TURBINE)
    )
    assert free.bound > 0 and free.runs["all_ones"][0].episode_return != 0
    assert stopped.bound == 0 and stopped.runs["all_ones"][0].episode_return == 0
    assert stopped.to_dict()["options"] == {"damage": {"1": 9, "13": [9, 2], "30": "Infinity"}}
    assert str(stopped.task).endswith("damage={1:9,13:[9,2],30:inf}")


def test_the_shield_and_the_agents_of_a_fixed_tree_fail_by_name(brief):
    found = run_benchmark(["random", "random+shield", "mpc"], brief, 1)
    assert [result.agent for result in found.results] == ["random"]
    for failure, name in zip(found.failures, ("Shield", "mpc"), strict=True):
        assert f"{name} cannot handle switches" in failure.cause


def test_the_commands_default_to_agents_that_can_switch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = [f"microgrid={NAME}", "overrides.steps=3", "episodes=1", "damage={5:1,30:[2,3]}"]
    assert main(["benchmark", *keys, "out=b"]) == main(["evaluate", *keys, "out=e"]) == 0
    compared, scored = (json.loads(Path(folder, "results.json").read_text()) for folder in "be")
    assert {one["agent"] for one in compared["results"]} == {"mpc_switching", "rules"} and not compared["failures"]
    assert scored["agent"] == "mpc_switching" and 0 < scored["safe_score"] <= 1
    for one in (scored, *compared["results"]):
        assert one["options"] == {"damage": {"5": 1, "30": [2, 3]}} and one["bound"] == scored["bound"]
