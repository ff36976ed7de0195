import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mgrestore_env as mg
from mgrestore_env.spaces.groups import load_groups
from mgrestore_env.wrappers import PlanAhead, Shield

LEVELS = ["supply", "balance"]
PERFECT = {"renewable_factor": 1.0}


def lossless(name, **changes):
    """A bundled microgrid whose lines lose nothing, so that powers can be worked out by hand."""
    grid = mg.load_microgrid(name)
    lines = tuple(replace(line, r_ohm=0.0, x_ohm=1e-9) for line in grid.network.lines)
    return replace(grid, network=replace(grid.network, lines=lines), **changes)


def started(microgrid, controls, options=PERFECT):
    env = mg.MicrogridEnv(microgrid, controls=controls)
    env.reset(seed=3, options=options)
    return env


def step(env, **blocks):
    action = np.zeros(env.action_space.shape, np.float32)
    for name, value in blocks.items():
        action[env.action_layout[name]] = value
    env.step(action)
    return env.operating_point()


def test_at_supply_the_loads_take_what_the_sources_are_told_to_give():
    # Turbines at 3/4 and 1/2 of a 25 kW ramp, batteries at 25 and -12.5 kW, and 0.42 × 120 kW of wind capped at 3/4.
    point = step(started(lossless("ieee36"), "supply"), turbine=[0.5, 0], storage=[1, -0.5], forecast_share=1)
    np.testing.assert_allclose(point.turbine_kva.real, [18.75, 12.5], atol=1e-4)
    np.testing.assert_allclose(point.storage_kva.real, [25, -12.5], atol=1e-4)
    np.testing.assert_allclose(point.renewable_kva.real, [37.8, 0], atol=1e-4)
    np.testing.assert_allclose(point.pickup, 81.55 / 245.7, atol=1e-6)


def test_at_supply_output_beyond_the_share_counted_on_lowers_the_droop_source():
    point = step(started(lossless("ieee36"), "supply"), turbine=1, renewable=0, forecast_share=-1)
    assert point.load_kva.real.sum() == pytest.approx(25 + 25 + 0.5 * 50.4, abs=1e-4)
    assert point.turbine_kva[0].real == pytest.approx(25 - 0.25 * 50.4, abs=1e-4)


def test_at_supply_the_loads_are_served_in_order_of_priority():
    env = started(lossless("ieee36-storm"), "supply")
    step(env, turbine=1, storage=0.2, renewable=-1)
    point = step(env, turbine=1, storage=0.2, renewable=-1)
    # Two turbines at twice their 250 kW ramp, and two batteries at 50 kW
    priority, demand = np.array([(load.priority, load.p_kw) for load in env.microgrid.network.loads]).T
    second = (1100 - demand[priority == 3].sum()) / demand[priority == 2].sum()
    assert 0 < second < 1
    np.testing.assert_allclose(point.pickup, np.select([priority == 3, priority == 2], [1, second]), atol=1e-6)


def test_at_supply_the_sources_rise_for_load_that_cannot_be_dropped():
    env = started(lossless("ieee36"), "supply")
    before = step(env, turbine=1, storage=0, renewable=-1)
    after = step(env, turbine=-1, storage=-1, renewable=-1)
    np.testing.assert_allclose(after.pickup, before.pickup - 0.02, atol=1e-6)
    np.testing.assert_allclose(after.turbine_kva.real, 0, atol=1e-4)
    assert after.storage_kva.real.sum() == pytest.approx(50 - 0.02 * 245.7, abs=1e-4)


def test_at_supply_the_sources_fall_once_all_load_is_served():
    env = started(lossless("ieee36"), "supply")
    points = [step(env, turbine=[0.2, 1], storage=1, renewable=1 / 3, forecast_share=1 / 3) for _ in range(6)]
    np.testing.assert_allclose(points[-1].pickup, 1, atol=1e-6)
    assert points[-1].turbine_kva[1].real < points[-2].turbine_kva[1].real + 24
    assert points[-1].frequency_hz == pytest.approx(60, abs=1e-6)


def test_at_balance_a_group_rises_holds_or_drops_by_the_leeway():
    env = started(lossless("ieee36-storm"), "balance")
    first = np.unique(load_groups(env.microgrid), return_index=True)[1]
    np.testing.assert_allclose(step(env, pickup=1).pickup[first], 0.5, atol=1e-6)
    after = step(env, pickup=[-1, 0, 0.5]).pickup[first]
    np.testing.assert_allclose(after, [0.45, 0.5, 0.5 + 0.05 / 2 + 0.45 / 4], atol=1e-6)


def test_at_balance_the_droop_sources_are_set_to_what_is_left_over():
    point = step(started(lossless("case141"), "balance"), pickup=1, turbine=0, storage=0.4, renewable=0)
    left = point.load_kva.real.sum() - 5 * 12.5 - 6 * 10 - 2 * 0.95 * 0.42 * 170
    np.testing.assert_allclose(point.turbine_kva.real[[2, 4]], left / 2, atol=1e-3)
    assert point.frequency_hz == pytest.approx(60, abs=1e-5)


@pytest.mark.parametrize(("controls", "share"), [("supply", 0), ("balance", 0.4)])
def test_only_supply_can_turn_the_renewables_off(controls, share):
    point = step(started(lossless("ieee36"), controls), renewable=-1)
    np.testing.assert_allclose(point.renewable_kva.real, [share * 0.42 * 120, 0], atol=1e-4)


def test_at_balance_the_renewables_never_have_to_give_more_than_one_rise_can_take():
    grid = lossless("ieee36")
    large = tuple(replace(site, p_max_kw=5000) for site in grid.renewables)
    env = started(replace(grid, renewables=large), "balance")
    point = step(env, pickup=1, turbine=-1, renewable=-1)
    assert point.renewable_kva.real.sum() == pytest.approx(0.5 * 245.7, abs=1e-3)
    assert point.turbine_kva[0].real == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("controls", LEVELS)
@pytest.mark.parametrize("level", [-0.5, 0.3, 0.95])
def test_the_voltage_level_spans_nine_tenths_of_the_band(controls, level):
    env = started(lossless("ieee36"), controls)
    point = step(env, voltage=level, **({"pickup": 0.7} if controls == "balance" else {}))
    np.testing.assert_allclose(point.voltage_pu, 1 + 0.045 * level, atol=1e-6)
    sources = np.r_[point.turbine_kva, point.storage_kva, point.renewable_kva]
    shares = sources.imag / [source.q_max_kvar for source in env.microgrid.sources]
    # Near the top of the band the droop source gives up some of its share, since Q* is at its limit.
    assert np.ptp(shares[int(level > 0.9) :]) < 1e-5


def test_priorities_are_split_by_distance_only_where_voltage_binds():
    counts = {name: load_groups(mg.load_microgrid(name)).max() + 1 for name in mg.MICROGRIDS}
    assert counts == {"ieee36": 1, "case141": 1, "ieee36-storm": 3, "case141-storm": 3, "case85-storm": 9}
    weak = mg.load_microgrid("case85-storm")
    assert (3 - load_groups(weak) // 3).tolist() == [load.priority for load in weak.network.loads]


@pytest.mark.parametrize("controls", LEVELS)
@pytest.mark.parametrize("seed", range(25))
def test_a_level_keeps_the_limits_that_it_promises_and_sums_up_the_observation(random_microgrid, controls, seed):
    grid = random_microgrid(seed)
    env, rng, groups = mg.MicrogridEnv(grid, controls=controls), np.random.default_rng(seed), load_groups(grid)
    rows, short, full = env.constraint_layout, env.observation_layout, env.codec.plain.observation_layout
    obeying = np.tile([source.droop is None for source in grid.sources], 2)
    env.reset(seed=seed)
    for _ in range(grid.steps):
        observation, _, _, _, info = env.step(rng.uniform(-1.3, 1.3, env.action_space.shape))
        assert observation in env.observation_space
        constraints, whole = info["constraints"], env.full_observation()
        assert constraints[rows["pickup_drop"]].max() < 1e-6
        assert constraints[rows["active_power"]][obeying].max(initial=0) < 1e-6
        assert constraints[rows["ramp"]][np.tile(obeying[: len(grid.turbines)], 2)].max(initial=0) < 1e-5
        np.testing.assert_allclose(observation[short["pickup"]][groups], whole[full["pickup"]], atol=1e-6)
        voltages = whole[full["voltage"]].clip(-10, 10)
        assert observation[short["voltage"]].tolist() == [voltages.min(), voltages.max()]
        if controls == "balance":
            now = env.codec.plain.decode_observation(whole)
            held_kw = now.pickup * now.demand_factor[0] @ [load.p_kw for load in grid.network.loads]
            assert observation[short["load"]] == pytest.approx(held_kw / grid.demand_kw, abs=1e-6)
        for name in short.keys() - {"pickup", "voltage", "load"}:
            np.testing.assert_array_equal(observation[short[name]], whole[full[name]].clip(-10, 10))


@pytest.mark.parametrize("controls", LEVELS)
def test_a_level_meets_the_same_weather_and_knows_only_its_forecast(controls):
    envs = [started("ieee36-storm", controls, {"renewable_factor": factor}) for factor in (0.5, 1.2)]
    points = [step(env, **{next(iter(env.action_layout)): 0.5}) for env in envs]
    np.testing.assert_array_equal(points[0].pickup, points[1].pickup)
    weather = mg.episode_weather(envs[0].microgrid, 3, "train", {"renewable_factor": 0.5})
    np.testing.assert_allclose(points[0].available_kw, weather.available_kw[0])


@pytest.mark.parametrize("controls", LEVELS)
@pytest.mark.parametrize(("mode", "limit"), [("NextStep", None), ("SameStep", None), ("NextStep", 4), ("SameStep", 4)])
@pytest.mark.parametrize("shield", [False, True])
def test_the_native_batch_equals_single_environments(random_microgrid, controls, mode, limit, shield):
    arguments = {"microgrid": random_microgrid(5), "controls": controls, "cost": "count", "max_episode_steps": limit}
    native = gym.make_vec(mg.ENV_ID, 3, autoreset_mode=mode, **arguments)
    native = Shield(native) if shield else native
    singles = gym.make_vec(mg.ENV_ID, 3, "sync", {"autoreset_mode": mode}, [Shield] * shield, **arguments)
    np.testing.assert_array_equal(native.reset(seed=7)[0], singles.reset(seed=7)[0])
    assert native.unwrapped.np_random_seed == singles.np_random_seed == (7, 8, 9)
    for actions in np.random.default_rng(0).uniform(-1, 1, (15, *native.action_space.shape)):
        (*ours, our_info), (*theirs, their_info) = native.step(actions), singles.step(actions)
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(one, other)
        for name in ("cost", "constraints", "violated", *["shield_distance"] * shield):
            np.testing.assert_array_equal(our_info[name], their_info[name])


@pytest.mark.parametrize("controls", mg.CONTROLS)
def test_the_count_is_one_on_a_violating_step(controls):
    envs = [mg.MicrogridEnv(controls=controls, cost=cost) for cost in ("count", "excess")]
    for env in envs:
        env.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (24, *envs[0].action_space.shape)):
        count, excess = (env.step(action)[4] for env in envs)
        assert count["cost"] == (excess["constraints"].max() > mg.TOLERANCE)
        assert excess["cost"] == pytest.approx(count["constraints"].clip(0).sum())


def clean_share(envs):
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, *envs.action_space.shape))
    return 1 - np.any([envs.step(one)[4]["violated"] for one in actions], axis=0).mean()


@pytest.mark.parametrize("task", mg.TASKS)
def test_a_level_is_no_shield(task):
    assert clean_share(gym.make_vec(task, 200)) < 0.1


@pytest.mark.parametrize("controls", LEVELS)
def test_the_shield_makes_random_actions_safe_at_a_level(controls):
    envs = gym.make_vec(mg.ENV_ID, 32, controls=controls)
    assert clean_share(Shield(envs)) == 1
    assert clean_share(envs) < 0.2


@pytest.mark.parametrize(("task", "named"), mg.TASKS.items())
def test_a_named_task_passes_gymnasiums_checks(task, named):
    env = gym.make(task).unwrapped
    name, version = (
        env.microgrid.name.removesuffix("-v1"),
        int(env.microgrid.name.endswith("-v1") or env.microgrid.has_phases),
    )
    assert task == f"mgrestore/{name}-{env.codec.controls}-v{version}"
    assert (env.microgrid.name, env.codec.controls) == (named.microgrid, named.controls)
    check_env(env, skip_render_check=True)


@pytest.mark.parametrize("controls", LEVELS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_like_the_original(controls, clone):
    env = Shield(gym.make(mg.ENV_ID, controls=controls))
    env.reset(seed=1)
    action = np.full(env.action_space.shape, 0.3, np.float32)
    env.step(action)
    np.testing.assert_array_equal(clone(env).step(action)[0], env.step(action)[0])


def test_overrides_change_the_microgrid():
    for env in (gym.make(mg.ENV_ID, overrides={"steps": 12}), gym.make_vec(mg.ENV_ID, 2, overrides={"steps": 12})):
        assert env.unwrapped.microgrid.steps == 12


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: mg.MicrogridEnv(controls="easy"), "controls must be 'supply', 'balance' or 'setpoints'"),
        (lambda env: mg.MicrogridEnv(cost="sum"), "cost must be 'excess' or 'count'"),
        (lambda env: env.encode_action(pickup=1), "encode_action needs controls='setpoints'"),
        (lambda env: env.decode_observation(env.reset()[0]), "decode_observation needs controls='setpoints'"),
        (lambda env: mg.Ranges(env.codec), "Ranges needs controls='setpoints'"),
        (PlanAhead, "A plan needs controls='setpoints'"),
        (lambda env: env.step(np.zeros(37)), r"must have shape \(8,\)"),
        (lambda env: Shield(gym.vector.SyncVectorEnv([lambda: env])), "put a Shield around each single one"),
    ],
)
def test_what_does_not_fit_a_level_is_refused_by_name(misuse, message):
    with pytest.raises(ValueError, match=message):
        misuse(started("ieee36", "supply"))
