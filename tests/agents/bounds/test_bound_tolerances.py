"""The bound against episodes that a search on the simulator pushes into the tolerance of every limit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import mgrestore_env as mg
from mgrestore_agents.bounds.cache import bound_value

PERFECT = {"renewable_factor": 1.0}
ACCURACY = 1e-5  # of a bound


def bound_of(microgrid):
    return bound_value(microgrid, mg.episode_weather(microgrid, 0, "test", PERFECT))


def play(microgrid, actions):
    """The return of these actions, and the largest value of each constraint family."""
    env = mg.MicrogridEnv(microgrid, split="test")
    env.reset(seed=0, options=PERFECT)
    _, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    worst = np.max([info["constraints"] for info in infos], axis=0)
    return sum(rewards), {family: worst[rows].max(initial=-1) for family, rows in env.constraint_layout.items()}


def search(microgrid):
    """The best actions that SLSQP finds with every constraint within the tolerance. It knows only the simulator."""
    env = mg.MicrogridEnv(microgrid, lookahead=microgrid.steps, split="test")
    observation, _ = env.reset(seed=0, options=PERFECT)
    forecast = observation[env.observation_layout["forecast"]].reshape(microgrid.steps, -1)
    dynamics = mg.Dynamics(microgrid)
    start = np.tile(env.encode_action(pickup=0.1), microgrid.steps).astype(float)

    def outcomes(points):
        """Per row of all the steps' actions: the negated return, then the room that each constraint has left."""
        state = np.tile(dynamics.start_state, (len(points), 1))
        total, room = 0.0, []
        for action, weather in zip(np.split(points, microgrid.steps, axis=1), forecast, strict=True):
            state, reward, constraints = dynamics.step(state, action, np.tile(weather, (len(points), 1)))
            total += reward
            room.append(0.999 * mg.TOLERANCE - constraints)  # the rest is for rounding to float32
        return np.column_stack([-total, *room])

    def slopes(point):
        values = outcomes(np.vstack([point, point + 1e-7 * np.eye(len(point))]))
        return (values[1:] - values[0]).T / 1e-7

    found = minimize(
        lambda point: outcomes(point[None])[0, 0],
        start,
        jac=lambda point: slopes(point)[0].copy(),
        method="SLSQP",
        bounds=[(-1, 1)] * len(start),
        constraints={"type": "ineq", "fun": lambda x: outcomes(x[None])[0, 1:], "jac": lambda x: slopes(x)[1:]},
        options={"maxiter": 150, "ftol": 1e-8},
    )
    return found.x.reshape(microgrid.steps, -1)


def one_bus(q_kvar=0.0):
    return mg.Network((mg.Bus("a", 0.4),), (), (mg.Load("a", 100.0, q_kvar),), "a")


def battery(**changes):
    """An empty, lossless battery of 100 kW in the turbine's place."""
    empty = mg.Storage(
        bus="a",
        p_max_kw=100,
        q_max_kvar=50,
        droop=mg.Droop(0.001, 0.001),
        charge_max_kw=100,
        charge_efficiency=1,
        discharge_efficiency=1,
        energy_min_kwh=0,
        energy_max_kwh=1000,
        energy_start_kwh=0,
    )
    return {"turbines": (), "storage": (replace(empty, **changes),)}


def droop_wind(shares):
    """100 kW of wind that forms the grid alone."""
    site = mg.Renewable(bus="a", p_max_kw=100, q_max_kvar=10, kind="wind", droop=mg.Droop(0.01, 0.001))
    return {"steps": len(shares), "wind": shares, "turbines": (), "renewables": (site,), "network": one_bus()}


def gusts(shares, leeway=1.0):
    """200 kW of wind without droop, which has no tolerance to use."""
    site = mg.Renewable(bus="a", p_max_kw=200, q_max_kvar=10, kind="wind")
    return {"steps": len(shares), "wind": shares, "renewables": (site,), "limits": mg.Limits(pickup_leeway=leeway)}


STEEP = {"droop": mg.Droop(0.01, 0.001)}  # so that Q* reaches both ends of the voltage band

# The family that is used, the changes to the tiny microgrid, and by hand the sum of the steps' earnings in kW.
# The load is 100 kW, and a kW from the 200 kW turbine nets 0.5.
CASES = {
    "lowest voltage": ("voltage", {"shunt_kw": 100.0, "turbine": STEEP}, 4 * (50 - 50 * 0.94995**2)),
    "current at the highest voltage": (
        "current",
        {"line": {"max_a": 5.0}, "turbine": STEEP},
        4 * 0.5 * np.sqrt(3) * 10.5005 * 5.005,
    ),
    "turbine's rating": ("active_power", {"turbine": {"p_max_kw": 50}}, 4 * 0.5 * 50.05),
    "turbine's minimum": ("active_power", {"turbine": {"cost": 1.5, "p_min_kw": 20}}, 4 * -0.5 * 19.8),
    "droop renewable": ("active_power", droop_wind([0.5] * 4), 4 * 50.1),
    "discharge": ("active_power", battery(p_max_kw=50, energy_start_kwh=900), 4 * 50.05),
    "charge": ("active_power", battery(charge_max_kw=20) | gusts([1, 0]), 100 + 20.1 + 0.1),
    "ramp up adds up": ("ramp", {"turbine": {"ramp_up_kw": 20}}, 0.5 * 20.02 * (1 + 2 + 3 + 4)),
    "ramp down": ("ramp", {"turbine": {"ramp_down_kw": 80, "cost": 0.4}} | gusts([0, 1]), 200 - 0.4 * (100 + 19.92)),
    "fuel counts once": ("fuel", {"turbine": {"fuel": 120, "fuel_per_kwh": 0.8}}, 0.5 * 150.2),
    "fuel in short steps": ("fuel", {"turbine": {"fuel": 60}, "step_hours": 0.25}, 0.5 * 240.2),
    "motoring gains nothing": ("fuel", {"turbine": {"fuel": 50}} | gusts([1, 1, 0, 0]), 200 + 0.5 * 50.2),
    "empty battery counts once": ("storage_energy", battery(energy_start_kwh=100) | {"step_hours": 2.0}, 50.1),
    "full battery": ("storage_energy", battery(energy_max_kwh=20) | gusts([1, 0]), 100 + 20.1 + 0.1),
    "kvar": ("reactive_power", {"turbine": {"q_max_kvar": 25}, "network": one_bus(50.0)}, 4 * 0.5 * 50.05),
    "no kvar": ("reactive_power", {"turbine": {"q_max_kvar": 0}, "network": one_bus(20.0)}, 4 * 0.5 * 1),
    "leeway adds up": (
        "pickup_drop",
        {"turbine": {"cost": 9.0}} | gusts([1, 1, 1, 0.25], leeway=0.02),
        50 + 52.1 + 54.2 + 56.3,
    ),
}


@pytest.mark.parametrize(("family", "changes", "earned_kw"), CASES.values(), ids=CASES)
def test_the_bound_grants_each_tolerance_and_no_more(tiny_microgrid, family, changes, earned_kw):
    microgrid = tiny_microgrid(**changes)
    assert bound_of(microgrid) == pytest.approx(earned_kw / 100, abs=ACCURACY)
    total, worst = play(microgrid, search(microgrid))
    assert 0.99 * mg.TOLERANCE < worst[family] <= max(worst.values()) <= mg.TOLERANCE
    assert total == pytest.approx(earned_kw / 100, abs=3 * ACCURACY)


@pytest.mark.parametrize("steps", [24, 96])
def test_shedding_within_the_tolerance_as_the_wind_falls_stays_below_the_bound(tiny_microgrid, steps):
    steps_left = np.arange(steps)[::-1]
    microgrid = tiny_microgrid(**droop_wind(0.1 + 0.001 * steps_left), limits=mg.Limits(pickup_leeway=0.0))
    encode = mg.Codec(microgrid, 1).encode_action
    pickups = 0.1 + 0.00099 * (steps_left + 1)
    total, worst = play(microgrid, [encode(pickup=pickup, renewable_kw=100 * pickup) for pickup in pickups])
    assert max(worst.values()) <= mg.TOLERANCE
    assert total > 1.1 * steps * 0.1  # exact limits would hold every pickup at the last step's 0.1
    assert 0.99 < total / bound_of(microgrid) <= 1


def test_no_clean_episode_on_a_random_microgrid_beats_its_bound(random_microgrid):
    shares, used = [], set()
    for seed in range(24):
        microgrid = random_microgrid(seed, steps=3)
        total, worst = play(microgrid, search(microgrid))
        if max(worst.values()) <= mg.TOLERANCE:
            value = bound_of(microgrid)
            assert total <= value + ACCURACY, seed
            shares.append(total / value)
            used |= {family for family, largest in worst.items() if largest > 0.99 * mg.TOLERANCE}
    assert len(shares) >= 14
    assert np.median(shares) > 1 - ACCURACY  # so the episodes come close enough to expose a missing tolerance
    assert used >= {"voltage", "active_power", "ramp", "storage_energy", "pickup_drop"}
