import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.bounds import cache as bound
from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_agents.optimisation.cone import relaxation, solver

PERFECT = {"renewable_factor": 1.0}


def bound_of(microgrid, seed=0, options=None):
    return episode_bound(microgrid, mg.episode_weather(microgrid, seed, "test", options))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MGRESTORE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entries(cache):
    return [path for path in cache.rglob("*") if path.is_file()]


def forbid_solving(monkeypatch):
    monkeypatch.setattr(bound, "_solve", lambda *_: pytest.fail("the bound was solved again"))


@pytest.mark.parametrize(("name", "value", "kwh"), [("ieee36", 17.605, 4325.5), ("case141", 17.109, 11239.5)])
def test_bounds_with_exact_limits_match_an_independent_prototype(name, value, kwh, cache, monkeypatch):
    monkeypatch.setattr(relaxation, "TOLERANCE", 0.0)
    monkeypatch.setattr(bound, "_compiled", {})  # no other test may get this problem
    microgrid = mg.load_microgrid(name)
    result = bound_of(microgrid, options=PERFECT)
    assert result.value == pytest.approx(value, abs=5e-4)
    assert result.value * microgrid.demand_kw == pytest.approx(kwh, abs=0.06)
    assert (result.plan.pickup.min(axis=1) > 0.999).argmax() == 2
    assert result.plan.distflow_gap_pu.max() < 1e-3
    assert result.plan.complementarity_gap_kw.max() < 1e-3


# The load is 100 kW and a kW from the turbine nets 0.5, so a step at full pickup earns 0.5.
# The cases in which a limit binds, and with it a tolerance, are in test_bound_tolerances.py.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 4 * 0.5),
        ({"turbine": {"fuel": 0, "fuel_per_kwh": 0}}, 4 * 0.5),
        ({"turbine": {"quadratic_cost": 0.005}}, 4 * (0.5 * 50 - 0.005 * 50**2) / 100),
        ({"shunt_kw": 10.0, "line": {"ratio": 1 / 1.02}}, 4 * (100 - 0.5 * (100 + 10 * (0.95 * 1.02) ** 2)) / 100),
        ({"wind": [1, 0.5, 0, 0]}, 1 + 0.75 + 0.5 + 0.5),
    ],
)
def test_bounds_match_hand_calculations(tiny_microgrid, changes, expected):
    assert bound_of(tiny_microgrid(**changes)).value == pytest.approx(expected, abs=1e-4)


def test_a_battery_alone_on_one_bus_serves_its_usable_energy(tiny_microgrid):
    battery = mg.Storage(
        bus="a",
        p_max_kw=100,
        q_max_kvar=50,
        droop=mg.Droop(0.01, 0.001),
        charge_max_kw=0,
        charge_efficiency=0.9,
        discharge_efficiency=0.8,
        energy_min_kwh=50,
        energy_max_kwh=400,
        energy_start_kwh=300,
    )
    network = mg.Network((mg.Bus("a", 0.4),), (), (mg.Load("a", 100.0, 20.0, priority=3.0),), "a")
    result = bound_of(tiny_microgrid(network=network, turbines=(), storage=(battery,)))
    assert result.value == pytest.approx(3 * 0.8 * 250.1 / 100, abs=1e-4)  # 0.1 kWh is the tolerance
    assert result.plan.storage_kwh[-1] == pytest.approx([49.9], abs=0.01)


def test_a_microgrid_with_no_clean_episode_has_no_plan(tiny_microgrid, cache, monkeypatch):
    microgrid = tiny_microgrid(turbine={"p_min_kw": 20, "fuel": 50})
    assert vars(bound_of(microgrid)) == {"value": 0.0, "plan": None}
    forbid_solving(monkeypatch)
    assert vars(bound_of(microgrid)) == {"value": 0.0, "plan": None}


@pytest.mark.parametrize("status", ["AlmostPrimalInfeasible", "DualInfeasible", "MaxIterations", "NumericalError"])
def test_a_failure_that_proves_nothing_is_an_error_and_is_not_stored(tiny_microgrid, cache, monkeypatch, status):
    monkeypatch.setattr(SolvingChain, "solve_via_data", lambda *_, **__: SimpleNamespace(status=status, solve_time=0))
    with pytest.raises(ValueError, match=f"could not solve an episode's bound .{status}"):
        bound_of(tiny_microgrid())
    assert entries(cache) == []


def test_no_clean_episode_beats_its_bound_and_the_best_come_close(random_microgrid, play_episode):
    shares = []
    for seed in range(16):
        microgrid = random_microgrid(seed)
        env = mg.MicrogridEnv(microgrid, lookahead=microgrid.steps, split="test")
        for name, options in (("mpc", PERFECT), ("mpc_reserve", None)):
            total, worst = play_episode(make_agent(name, env), env, seed, options)
            if worst.max() <= mg.TOLERANCE:
                value = bound_of(microgrid, seed, options).value
                assert total <= value + 1e-4 * max(abs(value), 1), (seed, name)
                shares.append(total / value)
    assert len(shares) >= 26
    assert np.median(shares) > 0.99


def test_a_problem_too_large_for_parameters_gets_the_same_bound(random_microgrid, cache, monkeypatch):
    microgrid = random_microgrid(6)
    expected = [bound_of(microgrid, seed).value for seed in (0, 1)]
    shutil.rmtree(cache)
    monkeypatch.setattr(bound, "_compiled", {})
    monkeypatch.setattr(solver, "MOST_PARAMETRIC", 0)
    assert [bound_of(microgrid, seed).value for seed in (0, 1)] == pytest.approx(expected, rel=1e-5)


def test_copies_of_a_microgrid_share_one_compiled_problem(tiny_microgrid, cache):
    microgrid = tiny_microgrid(wind=[0.5] * 4)
    problems = []
    for factor in (0.5, 1.0):
        bound_of(pickle.loads(pickle.dumps(microgrid)), options={"renewable_factor": factor})
        problems += bound._compiled.values()
    assert problems[0] is problems[1]


def test_the_cache_tells_microgrids_and_weather_apart(tiny_microgrid, cache, monkeypatch):
    cases = [{"wind": [0.5] * 4}, {"wind": [0.6] * 4}, {"wind": [0.5] * 4, "turbine": {"cost": 0.2}}]
    first = [bound_of(tiny_microgrid(**case)) for case in cases]
    forbid_solving(monkeypatch)
    again = [bound_of(tiny_microgrid(**case)) for case in cases]
    assert [one.value for one in again] == [one.value for one in first] == pytest.approx([3.0, 3.2, 3.6], abs=1e-4)
    assert all(np.array_equal(vars(first[0].plan)[name], values) for name, values in vars(again[0].plan).items())


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:200] + b"\xff\x00" + data[202:]]
)
def test_a_damaged_entry_is_solved_again_and_mended(tiny_microgrid, cache, damage):
    bound_of(tiny_microgrid())
    (entry,) = entries(cache)
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert bound_of(tiny_microgrid()).value == pytest.approx(2.0, abs=1e-4)
    assert entry.read_bytes() == whole


def test_a_cache_that_cannot_be_written_is_no_error(tiny_microgrid, cache):
    cache.write_text("a file where the folder should be")
    assert bound_of(tiny_microgrid()).value == pytest.approx(2.0, abs=1e-4)
    assert cache.read_text() == "a file where the folder should be"


def test_parallel_writers_get_their_own_bounds_and_leave_whole_entries(tiny_microgrid, cache):
    microgrid, factors = tiny_microgrid(wind=[1.0] * 4), [0.2, 0.6] * 6
    with ThreadPoolExecutor(6) as pool:
        values = list(pool.map(lambda x: bound_of(microgrid, options={"renewable_factor": x}).value, factors))
    assert values == pytest.approx([2 + 2 * factor for factor in factors], abs=1e-4)
    assert len(entries(cache)) == 2


def test_an_entry_of_an_earlier_version_is_neither_read_nor_touched(tiny_microgrid, cache):
    shutil.copytree(Path(__file__).parent / "samples" / "bounds-v1", cache / "bounds-v1")
    (entry,) = entries(cache)
    stored = entry.read_bytes()  # its plan has 30, 60, 90 and 100 kW
    result = bound_of(tiny_microgrid(turbine={"ramp_up_kw": 30}))
    assert result.plan.turbine_kw[:, 0] == pytest.approx([30.03, 60.06, 90.09, 100], abs=0.005)
    assert entry.read_bytes() == stored


def test_a_cached_bound_is_read_without_cvxpy(cache):
    value = bound_of(mg.load_microgrid("ieee36")).value
    code = (
        "import sys, mgrestore_env as mg; from mgrestore_agents.bounds.cache import episode_bound;"
        "grid = mg.load_microgrid('ieee36');"
        "print(episode_bound(grid, mg.episode_weather(grid, 0, 'test')).value, 'cvxpy' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=os.environ)
    assert output.stdout.split() == [str(value), "False"]


def test_weather_of_another_shape_or_with_nan_is_refused(tiny_microgrid):
    microgrid = tiny_microgrid(wind=[0.5] * 4)
    with pytest.raises(ValueError, match=r"available_kw must have shape \(4, 1\) on tiny, not \(3, 1\)"):
        episode_bound(microgrid, mg.EpisodeWeather(np.ones((3, 1)), np.ones((4, 1))))
    with pytest.raises(ValueError, match="demand_factor holds NaN"):
        episode_bound(microgrid, mg.EpisodeWeather(np.ones((4, 1)), np.full((4, 1), np.nan)))
