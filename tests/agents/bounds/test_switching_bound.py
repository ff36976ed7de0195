"""The bound of a microgrid with switches, against hand calculations and against the simulator."""

import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds.with_switches import dual_bound, known_course, relaxation
from mgrestore_agents.optimisation.blocks import liveness
from mgrestore_agents.optimisation.blocks.layout import Blocks, Course, black_start
from mgrestore_agents.optimisation.blocks.model import BlockModel
from mgrestore_agents.optimisation.programs.mixed import MixedProgram

replay = runpy.run_path(str(Path(__file__).parents[3] / "tools/replay_plans.py"))["replay"]
STEPS = 3
DROOP = mg.Droop(0.01, 0.001)


def chain(line=None, shunt_kw=0.0, **turbine):
    """A turbine at a, and 100 kW at c, two lossless switches away. Only the least pickup's first step is cold."""
    machine = {"p_max_kw": 200, "ramp_up_kw": 200, "ramp_down_kw": 200, "fuel": 1000, "fuel_per_kwh": 1, "cost": 0}
    lines = (mg.Line("a", "b", 0, 1e-4, switch=True, **line or {}), mg.Line("b", "c", 0, 1e-4, switch=True))
    buses = (mg.Bus("a", 1), mg.Bus("b", 1, shunt_kw=shunt_kw), mg.Bus("c", 1))
    none = np.zeros((STEPS, 0))
    series = {"forecast": none, "actual": none, "demand": none, "persistence": np.zeros(0), "hour": np.arange(STEPS)}
    return mg.Microgrid(
        name="chain",
        network=mg.Network(buses, lines, (mg.Load("c", 100, 0),), "a"),
        turbines=(mg.Turbine(bus="a", q_max_kvar=50, droop=DROOP, **machine | turbine),),
        weather=mg.Weather(**series, noise=0.0, profiles=(), train_starts=[0], test_starts=[0]),
        steps=STEPS,
        cold_load=mg.ColdLoad(min_pickup=0.5, surge=0.6, decay_hours=1e-3),
    )


def known(microgrid, damage=None):
    return mg.episode_weather(microgrid, 0, "test", options={"damage": damage or {}})


def balanced(microgrid, course):
    model = BlockModel(MixedProgram(), Blocks(microgrid), black_start(microgrid), course)
    model.program.constrain(model.deficit, np.zeros(model.live.shape), equal=True)
    return -model.program.search(0.0, 1000).cost


@pytest.mark.parametrize(
    ("microgrid", "damage", "expected"),
    [
        (chain(), {}, 3.0),
        (chain(), {"b": 0.5}, 2.0),
        (chain(), {"a": 9}, 0.0),
        (chain(fuel=200), {}, 2.002 - 0.3),  # the cold load takes 30 kWh
        (chain(fuel=79), {}, 0.0),  # the first step needs 80 kWh
        (chain(fuel=200, shunt_kw=10), {"b": 2}, 1.0),
        (chain(fuel=120, shunt_kw=10), {"b": 2}, 0.902 - 0.1 * 0.94995**2),
        (chain(fuel=120, shunt_kw=-10), {"b": 1}, 0.902 + 0.2 * 1.05005**2),
        (chain(ramp_up_kw=90), {}, 0.6009 + 2),
        (chain(line={"max_a": 50}), {}, 3 * math.sqrt(3) * 1.05005 * 0.5005 - 0.3),
        (chain(cost=0.2, quadratic_cost=0.001), {"b": 2}, 1 - 0.26 - 0.169 + 0.001 * 5**2 / 100),  # a tangent at 125 kW
    ],
)
def test_the_bound_is_what_a_hand_calculation_gives(microgrid, damage, expected):
    assert dual_bound(microgrid, known(microgrid, damage)) == pytest.approx(expected, abs=1e-6)


def test_a_clean_episode_that_uses_the_tolerances_beats_the_exact_limits_but_not_the_bound():
    microgrid = chain(ramp_up_kw=85, fuel=195, p_max_kw=120)
    env = mg.MicrogridEnv(microgrid)
    env.reset(seed=0, options={"damage": {}})
    earned = 0.0
    for kw, pickup in ((85.08, 0.5508), (55.0, 0.55), (55.03, 0.5503)):
        _, reward, _, _, info = env.step(env.encode_action(pickup=pickup, turbine_kw=kw, switch=1, start=1))
        assert info["constraints"].max() <= mg.TOLERANCE
        earned += reward
    assert (
        balanced(microgrid, known_course(known(microgrid))) + 1e-3 < earned <= dual_bound(microgrid, known(microgrid))
    )


@pytest.mark.parametrize(("leeway", "expected"), [(0.05, 1.0), (0.4991, 1.5)])
def test_a_block_may_go_dead_only_if_its_least_pickup_is_within_the_leeway(leeway, expected):
    microgrid = replace(chain(), limits=mg.Limits(pickup_leeway=leeway))
    damaged = np.array([[0, 0, 0], [0, 1, 0], [0, 0, 0]], bool)
    assert dual_bound(microgrid, replace(known(microgrid), damaged=damaged)) == pytest.approx(expected, abs=1e-3)


def test_a_period_of_several_steps_burns_and_earns_as_they_do():
    microgrid = replace(chain(fuel=350), cold_load=mg.ColdLoad(0.5, 0.6, 2.0))
    course = Course(np.zeros((2, 0)), np.ones((2, 1)), np.zeros((2, 3), bool), steps=np.array([1, 2]))
    assert balanced(microgrid, course) == pytest.approx(3.5 - 0.3 * (1 + math.exp(-0.5) + math.exp(-1)))


@pytest.mark.parametrize("most_separators", [0, 8])
def test_a_block_with_a_source_is_live_only_when_joined_to_a_droop_source(random_damaged, monkeypatch, most_separators):
    monkeypatch.setattr(liveness, "MOST_SEPARATORS", most_separators)
    verdicts = []
    for seed in range(60):
        microgrid = random_damaged(seed, 1)
        blocks, rng = Blocks(microgrid), np.random.default_rng(seed)
        wanted = rng.random(blocks.count) < 0.7
        env = mg.MicrogridEnv(microgrid)
        env.reset(seed=0, options={"damage": {}})
        started = [
            wanted[block] for block, source in zip(blocks.of_source, microgrid.sources, strict=True) if source.droop
        ]
        observation, *_ = env.step(env.encode_action(switch=wanted[blocks.ends].all(axis=1), start=started))
        stranded = wanted & ~env.codec.decode_observation(observation).live.astype(bool)
        if stranded.any() and not stranded[blocks.of_source].any():
            continue  # the power balance refuses these
        program = MixedProgram()
        usable = np.ones((1, blocks.count), bool)
        live = liveness.add_liveness(program, blocks, black_start(microgrid), usable, 0.05).live
        program.pay(live, 1.0)
        program.fix(live, wanted)
        verdicts.append(program.search(0.0, 1).values is not None)
        assert verdicts[-1] == (not stranded.any()), seed
    assert 5 < sum(verdicts) < len(verdicts) - 5


def wander(microgrid, seed):
    """The live blocks, pickups and return of a clean episode of random actions, or None if the search is stuck."""
    env, rng = mg.MicrogridEnv(microgrid, split="test", controls="supply"), np.random.default_rng(seed)
    actions, readings, earned = [], [], 0.0
    for _ in range(microgrid.steps):
        for _ in range(40):
            action = rng.uniform(-1, 1, env.action_space.shape) * rng.random()
            action[env.codec.action_layout["switch"].start :] += 0.2
            env.reset(seed=seed)
            _, reward, _, _, info = [env.step(one) for one in (*actions, action)][-1]
            if info["constraints"].max() <= mg.TOLERANCE:
                break
        else:
            return None
        actions.append(action)
        readings.append(env.codec.plain.decode_observation(env.full_observation()))
        earned += reward
    return np.array([now.live for now in readings]), np.array([now.pickup for now in readings]), earned


def test_the_relaxation_admits_clean_episodes_of_random_actions_at_their_return(random_damaged):
    served = went_dead = 0
    for seed in range(100):
        microgrid = random_damaged(seed)
        if (episode := wander(microgrid, seed)) is None:
            continue
        live, pickup, earned = episode
        model = relaxation(microgrid, mg.episode_weather(microgrid, seed, "test"))
        assert (live <= model.reachable).all(), seed
        extra = model.blocks.group_mean(pickup) - microgrid.cold_load.min_pickup * live[:, model.blocks.of_group]
        model.program.fix(model.live, live)
        model.program.fix(model.loads.extra, extra)
        assert -model.program.search(0.0, 1).cost >= earned - 1e-5, seed
        served += earned > 0
        went_dead += (live[:-1] > live[1:]).any() and earned > 0
    assert served > 30 and went_dead > 10


def test_no_replayed_plan_beats_its_bound_and_most_come_near(random_damaged):
    shares = []
    for seed in range(12):
        microgrid = random_damaged(seed, 4)
        earned, bound = (
            replay(microgrid, seed, "test"),
            dual_bound(microgrid, mg.episode_weather(microgrid, seed, "test")),
        )
        assert earned <= bound + 1e-6, seed
        shares += [earned / bound] if bound > 0 else []
    assert np.median(shares) > 0.95


def test_loads_of_one_profile_with_different_demands_are_refused():
    microgrid = mg.load_microgrid("case33-damaged")
    weather = mg.episode_weather(microgrid, 0, "test")
    uneven = np.random.default_rng(0).uniform(0.5, 1, weather.demand_factor.shape)
    with pytest.raises(ValueError, match="demand_factor must be the same"):
        dual_bound(microgrid, replace(weather, demand_factor=uneven))
