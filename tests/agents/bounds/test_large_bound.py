"""The looser bound of large microgrids, the limits of size, and which solver a stored bound came from."""

import zlib
from dataclasses import replace

import highspy
import numpy as np
import pytest
import safetensors.numpy

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.bounds import cache as stored
from mgrestore_agents.bounds.cache import bound_caveats, bound_solver, bound_value
from mgrestore_agents.bounds.shipped import episode_key
from mgrestore_agents.bounds.with_switches import dual_bound, restorable_pickup
from mgrestore_agents.optimisation.blocks import liveness, sizes
from mgrestore_agents.optimisation.blocks.layout import Blocks
from mgrestore_agents.optimisation.programs import first_order


@pytest.fixture
def row(tiny_microgrid):
    def make(blocks, steps=4):
        """A turbine at one end of a row of blocks with 1 kW each, whose fuel lasts for 60 kWh."""
        names = ["a", *map(str, range(1, blocks))]
        lines = tuple(mg.Line(*names[at : at + 2], 0.0, 1e-3, switch=True) for at in range(blocks - 1))
        loads = tuple(mg.Load(name, 1.0, 0.0) for name in names)
        network = mg.Network(tuple(mg.Bus(name, 10.0) for name in names), lines, loads, "a")
        microgrid = tiny_microgrid(steps=steps, network=network, turbine={"fuel": 60, "fuel_per_kwh": 1, "cost": 0})
        return replace(microgrid, cold_load=mg.ColdLoad(surge=0.0))

    return make


def training(microgrid, damage=None):
    return mg.episode_weather(microgrid, 0, "train", {"damage": damage or {}})


@pytest.mark.parametrize(("blocks", "damage", "kwh"), [(40, {}, 60.06), (80, {}, 60.06), (40, {"10": 99}, 4 * 10)])
def test_a_large_bound_is_just_above_what_a_hand_calculation_gives(row, blocks, damage, kwh):
    microgrid = row(blocks)
    weather = training(microgrid, damage)
    assert kwh - 1e-9 <= blocks * dual_bound(microgrid, weather) <= 1.01 * kwh
    assert restorable_pickup(microgrid, weather).sum() == pytest.approx(kwh, rel=0.01)


@pytest.mark.parametrize(("rated_kw", "kwh"), [(35.0, 60.06), (10.0, 4 * (1 + 10))])
def test_a_large_bound_keeps_to_the_switches_ratings(row, rated_kw, kwh):
    microgrid = row(40)
    max_a = rated_kw / (3**0.5 * 10 * 1.05005 * 1.001)
    lines = [replace(line, max_a=max_a) for line in microgrid.network.lines]
    microgrid = replace(microgrid, network=replace(microgrid.network, lines=lines))
    assert kwh - 1e-9 <= 40 * dual_bound(microgrid, training(microgrid)) <= 1.01 * kwh


@pytest.mark.parametrize("seed", range(12))
def test_the_looser_bound_is_never_below_the_tight_one_or_a_clean_episode_however_early_it_stops(
    random_damaged, play_episode, monkeypatch, seed
):
    microgrid = random_damaged(seed, 4)
    env = mg.MicrogridEnv(microgrid, split="train")
    earned, worst = play_episode(make_agent("rules", env), env)
    weather = mg.episode_weather(microgrid, 0, "train")
    monkeypatch.setattr("mgrestore_agents.bounds.with_switches.GAP", 0.0)
    tight = dual_bound(microgrid, weather)
    monkeypatch.setattr(sizes, "SEARCHED_BLOCKS", 0)
    loose = dual_bound(microgrid, weather)
    monkeypatch.setattr(first_order, "STEPS_PER_ROUND", 3)
    clean_return = earned * (worst.max() <= mg.TOLERANCE)
    assert max(clean_return, tight) - 1e-6 <= min(loose, dual_bound(microgrid, weather))


def test_the_looser_bound_repeats_and_is_the_one_that_its_name_stands_for(monkeypatch):
    microgrid = mg.load_microgrid("case33-damaged")
    weather = mg.episode_weather(microgrid, 1, "train")
    shipped = bound_value(microgrid, weather)
    monkeypatch.setattr(sizes, "SEARCHED_BLOCKS", 0)
    loose = dual_bound(microgrid, weather)
    assert shipped < loose == dual_bound(microgrid, weather) < 1.02 * shipped
    recorded = {"mgrestore first-order 1": 13.622973372014048}
    assert loose == pytest.approx(recorded[stored.FIRST_ORDER], rel=1e-9), "Raise the number in FIRST_ORDER."


def test_a_search_that_is_cut_short_still_finds_only_true_separators(random_damaged, monkeypatch):
    monkeypatch.setattr(liveness, "NEARBY", 2)
    for seed in range(40):
        blocks = Blocks(random_damaged(seed))
        for block in np.flatnonzero(~blocks.has_droop).tolist():
            for separator in liveness.separators(blocks, block, set(range(blocks.count)), 8):
                assert not blocks.has_droop[blocks.reach([block], ~np.isin(range(blocks.count), separator))].any()


def test_only_a_looser_bound_has_a_caveat(row):
    for name in (*mg.MICROGRIDS, *mg.DAMAGED_MICROGRIDS):
        assert bound_caveats(mg.load_microgrid(name)) == []
    assert bound_caveats(row(30, 20)) == []
    for microgrid in (row(31), row(30, 21)):
        assert "looser" in bound_caveats(microgrid)[0]
        assert bound_solver(microgrid, [training(microgrid)]) == stored.FIRST_ORDER


@pytest.mark.parametrize(("blocks", "steps", "advice"), [(1001, 4, "fewer of its lines"), (500, 201, "to 200 or less")])
def test_a_problem_past_the_limit_is_refused(row, blocks, steps, advice):
    microgrid = row(blocks, steps)
    with pytest.raises(mg.MicrogridError, match=advice):
        bound_value(microgrid, training(microgrid))
    assert bound_caveats(row(500, 200))


def test_shipped_bounds_keep_the_version_that_made_them(monkeypatch):
    microgrid = mg.load_microgrid("case33-damaged")
    shipped, other = (mg.episode_weather(microgrid, seed, "train") for seed in (0, 40))
    assert bound_solver(microgrid, [other]) == f"HiGHS {highspy.Highs().version()}"
    monkeypatch.setattr(stored, "_version", lambda _: "9.9")
    assert bound_solver(microgrid, [shipped]) == "HiGHS 1.16.1"
    assert bound_solver(microgrid, [other, shipped]) == "HiGHS 1.16.1, HiGHS 9.9"


@pytest.mark.parametrize("blocks", [3, 40])
def test_a_cached_bound_of_an_unknown_or_another_solver_is_not_used(row, blocks, tmp_path, monkeypatch):
    monkeypatch.setenv("MGRESTORE_CACHE", str(tmp_path))
    microgrid = row(blocks)
    weather = training(microgrid)
    wrong = {"dual_bound": np.array([-1.0])}
    unnamed = tmp_path.joinpath("bounds-switching-v1", *episode_key(microgrid, weather))
    unnamed.parent.mkdir(parents=True)
    unnamed.write_bytes(zlib.compress(safetensors.numpy.save(wrong)))
    with monkeypatch.context() as earlier:
        earlier.setattr(stored, "installed_solver", lambda _: "HiGHS 0.1")
        earlier.setattr(stored, "_solve_blocks", lambda *_: wrong)
        assert bound_value(microgrid, weather) == -1
    assert bound_value(microgrid, weather) == dual_bound(microgrid, weather)
