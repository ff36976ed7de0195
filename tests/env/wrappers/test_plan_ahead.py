import copy
import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mgrestore_env as mg
from mgrestore_env.wrappers import PlanAhead


def idle_plan(env):
    """Nothing served and every source at zero, with shape (horizon, width)."""
    plan = np.full((env.planner.horizon, env.planner.width), -1.0, np.float32)
    for name in ("turbine_q", "renewable_q", "storage_q"):
        plan[:, env.plan_layout[name]] = 0.0
    return plan


def family(env, info, name):
    return info["constraints"].reshape(env.planner.horizon, -1)[:, env.plan_constraint_layout[name]]


@pytest.mark.parametrize(("name", "loads", "state", "plan"), [("ieee36", 30, 344, 220), ("case141", 125, 1403, 815)])
def test_the_papers_device_counts_give_the_sizes_of_table_2(name, loads, state, plan):
    microgrid = mg.load_microgrid(name)
    taken = {source.bus for source in microgrid.sources}
    buses = [bus.name for bus in microgrid.network.buses if bus.name not in taken][:loads]
    network = dataclasses.replace(microgrid.network, loads=tuple(mg.Load(bus, 5.0, 2.0) for bus in buses))
    env = PlanAhead(mg.MicrogridEnv(dataclasses.replace(microgrid, network=network)), paper_state=True)
    assert env.reset(seed=0)[0].shape == env.observation_space.shape == (state,)
    assert env.action_space.shape == (plan,)


def test_with_a_perfect_forecast_a_plan_is_judged_as_its_steps_would_be():
    env = PlanAhead(gym.make(mg.ENV_ID, microgrid="ieee36-storm"), gamma=0.8)
    env.reset(seed=1, options={"renewable_factor": 1.0})
    plain, plan = copy.deepcopy(env.unwrapped), idle_plan(env)
    plan += np.random.default_rng(0).uniform(0, 0.3, plan.shape)
    steps = [plain.step(env.planner.first_action(step)) for step in plan]
    observation, reward, _, _, info = env.step(plan.ravel())
    np.testing.assert_array_equal(observation, steps[0][0])
    assert reward == pytest.approx(sum(0.8**k * step[1] for k, step in enumerate(steps)), abs=1e-6)
    assert (info["applied_reward"], info["applied_cost"]) == (steps[0][1], steps[0][4]["cost"])
    expected = np.array([step[4]["constraints"] for step in steps])
    np.testing.assert_allclose(info["constraints"].reshape(5, -1)[:, : expected.shape[1]], expected, atol=1e-5)


def test_only_the_first_step_meets_the_real_weather():
    env = PlanAhead(mg.MicrogridEnv())
    observation, _ = env.reset(seed=0, options={"renewable_factor": 0.5})
    plan = idle_plan(env)
    plan[:, env.plan_layout["renewable_p"]] = 1.0
    _, reward, _, _, info = env.step(plan.ravel())
    # Nothing takes the wind, so the frequency rises by 2 Hz per 250 kW; its row is in half-hertz above the limit.
    wind_kw = 120 * np.array([0.5 * 0.42, 0.44, 0.47, 0.50, 0.52])
    np.testing.assert_allclose(family(env, info, "frequency")[:, 0], wind_kw * (2 / 250) / 0.5 - 1, atol=0.01)
    rollout = env.planner.roll_out(observation, plan.reshape(1, -1), weather=[0.21, 0.0])
    np.testing.assert_allclose(info["constraints"], rollout.constraints[0], atol=1e-5)
    assert reward == pytest.approx(rollout.reward[0], abs=1e-6)


def test_the_plans_own_constraints_match_a_hand_calculation():
    env = PlanAhead(mg.MicrogridEnv())
    env.reset(seed=0)
    plan, blocks = idle_plan(env), env.plan_layout
    plan[0, blocks["storage_charge"].start], plan[0, blocks["storage_discharge"].start] = -0.6, 0.0
    plan[1, blocks["renewable_p"].start] = 0.0
    plan[2, 0] = -1.25
    info = env.step(plan.ravel())[4]
    assert family(env, info, "complementarity")[0] == pytest.approx([0.2 * 0.5, 0.0])
    assert family(env, info, "curtailment")[1, 0] == pytest.approx(0.5 - 0.44)
    assert family(env, info, "action_bounds").max(axis=1) == pytest.approx([0, 0, 0.25, 0, 0])
    assert env.unwrapped.operating_point().storage_kva.real == pytest.approx([25 * (0.5 - 0.2), 0.0])
    assert info["violated"]
    assert info["cost"] == pytest.approx(info["constraints"].clip(0).sum())


def test_steps_past_the_end_earn_nothing_and_break_nothing():
    env = PlanAhead(mg.MicrogridEnv())
    env.reset(seed=0)
    plan = idle_plan(env)
    plan[1:, env.plan_layout["pickup"]] = 1.0
    steps = [env.step(plan.ravel()) for _ in range(24)]
    assert [step[2] for step in steps] == [False] * 23 + [True]
    assert steps[-2][1] == pytest.approx(steps[0][1] / 4, rel=0.01)
    assert steps[-2][4]["violated"]
    assert steps[-1][1] == pytest.approx(0, abs=1e-6)
    assert not steps[-1][4]["violated"]


def test_state_15_holds_the_stocks_the_demands_and_the_forecast():
    env = PlanAhead(mg.MicrogridEnv(lookahead=2), paper_state=True)
    state, _ = env.reset(seed=0)
    demand = np.array([(load.p_kw, load.q_kvar) for load in env.unwrapped.microgrid.network.loads]).T.ravel() / 63.0
    expected = [665 / 900] * 2 + [1] * 2 + [0] * 25 + [*demand, 0.42, 0, *demand, 0.44, 0]
    np.testing.assert_allclose(state, expected, atol=1e-6)


@pytest.mark.parametrize(("paper_state", "lookahead"), [(False, 5), (True, 5), (True, 1)])
def test_gymnasium_accepts_it(paper_state, lookahead):
    env = PlanAhead(gym.make(mg.ENV_ID, lookahead=lookahead), 0.9, paper_state)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
    assert env.reset()[1].keys() == env.step(env.action_space.sample())[4].keys()
    assert gym.make(env.spec).observation_space == env.observation_space


@pytest.mark.parametrize("fault", [np.nan, np.inf, None])
def test_a_bad_plan_changes_nothing(fault):
    env = PlanAhead(mg.MicrogridEnv())
    env.reset(seed=0)
    plan = idle_plan(env).ravel()
    with pytest.raises(ValueError, match=r"NaN|infinity|shape"):
        env.step(plan[:-1] if fault is None else np.append(plan[:-1], fault))
    assert env.unwrapped.operating_point().step == 0


def test_it_refuses_what_it_cannot_wrap():
    with pytest.raises(ValueError, match="single"):
        PlanAhead(gym.make_vec(mg.ENV_ID, 2))
    with pytest.raises(ValueError, match="plain spaces"):
        PlanAhead(gym.wrappers.RescaleAction(mg.MicrogridEnv(), np.float32(0), np.float32(1)))
