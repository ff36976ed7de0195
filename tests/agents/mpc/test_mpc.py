import copy
import pickle

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent
from mgrestore_agents.optimisation.cone import solver

PERFECT = {"renewable_factor": 1.0}


@pytest.mark.parametrize("name", ["ieee36", "case141"])
def test_a_perfect_forecast_gives_a_clean_episode_at_the_bound(name):
    result = evaluate("mpc", microgrid=name, episodes=1, options=PERFECT, workers=1, progress=False)
    assert 0.99 <= result.safe_score <= 1
    assert result.diagnostics["solver_failures"] == 0
    assert result.diagnostics["distflow_gap_pu"] < 1e-3


@pytest.mark.parametrize("seed", range(1, 10))
def test_the_simulator_does_what_the_plan_says(random_microgrid, seed):
    env = mg.MicrogridEnv(random_microgrid(seed), lookahead=6)
    agent, (observation, _) = make_agent("mpc", env), env.reset(seed=0, options=PERFECT)
    for _ in range(3):
        observation, reward, *_ = env.step(agent.act(observation))
        plan, point = agent.plans[-1], env.operating_point()
        assert reward == pytest.approx(plan.reward[0], abs=1e-4)
        assert point.voltage_pu == pytest.approx(plan.voltage_pu[0], abs=1e-4)
        assert point.frequency_hz == pytest.approx(60, abs=1e-3)
        assert point.turbine_kva == pytest.approx(plan.turbine_kw[0] + 1j * plan.turbine_kvar[0], abs=0.1)
        assert point.fuel == pytest.approx(plan.fuel[0], abs=0.1)
        assert (point.storage_kwh >= plan.storage_kwh[0] - 0.1).all()  # Lemma 3.2: netting only adds energy


def test_steps_beyond_the_end_neither_earn_nor_constrain(tiny_microgrid, play_episode):
    # All the fuel goes in three steps. Steps after them would keep some back, to earn or to ramp down.
    microgrid = tiny_microgrid(steps=3, turbine={"fuel": 180, "ramp_up_kw": 30, "ramp_down_kw": 5})
    env = mg.MicrogridEnv(microgrid, lookahead=50)
    total, worst = play_episode(make_agent("mpc", env), env)
    assert total == pytest.approx(0.5 * (30 + 60 + 90) / 100, abs=1e-4)
    assert worst.max() < 1e-4


def test_it_has_a_plan_when_a_short_horizon_has_burnt_the_fuel(tiny_microgrid, play_episode):
    env = mg.MicrogridEnv(tiny_microgrid(turbine={"fuel": 150}), lookahead=1)
    agent = make_agent("mpc", env)
    _, worst = play_episode(agent, env)
    assert worst.max() > 0.1
    assert agent.diagnostics()["solver_failures"] == 0


def test_it_has_a_plan_in_states_that_break_limits(random_microgrid):
    for seed in range(8):
        env = mg.MicrogridEnv(random_microgrid(seed))
        agent, (observation, _) = make_agent("mpc", env), env.reset(seed=0)
        for _ in range(5):
            observation, *_ = env.step(np.ones(env.action_space.shape))
        assert env.action_space.contains(agent.act(observation))
        assert agent.diagnostics()["solver_failures"] == 0


def test_a_failed_solve_is_counted_and_the_last_plan_goes_on(monkeypatch):
    env = mg.MicrogridEnv("ieee36")
    agent, (observation, _) = make_agent("mpc", env), env.reset(seed=0, options=PERFECT)
    observation, *_ = env.step(agent.act(observation))
    monkeypatch.setattr(solver, "ATTEMPTS", ({"max_iter": 1},))
    for step in range(1, 8):
        observation, reward, _, _, info = env.step(agent.act(observation))
        assert not info["blackout"]
        if step < 5:
            assert reward == pytest.approx(agent.plans[0].reward[step], abs=1e-4)
    assert env.operating_point().pickup == pytest.approx(1 - 3 * 0.02, abs=1e-4)  # with no plan left, it sheds
    assert agent.diagnostics()["solver_failures"] == 7
    agent.reset()
    assert agent.diagnostics()["solver_failures"] == 0


def test_the_gaps_measure_what_the_relaxations_give_away(tiny_microgrid):
    # A turbine that must give 150 kW to a load of 100 can only be planned by inventing 50 kW of losses.
    env = mg.MicrogridEnv(tiny_microgrid(turbine={"p_min_kw": 150}, line={"r_ohm": 10.0}))
    agent = make_agent("mpc", env)
    agent.act(env.reset(seed=0)[0])
    plan, current_squared = agent.plans[0], 0.5 / 0.01  # per unit: r is 0.01
    expected = current_squared * plan.voltage_pu[0, 0] ** 2 - 1.5**2
    assert agent.diagnostics()["distflow_gap_pu"] == pytest.approx(expected, rel=1e-3)
    assert 0 <= agent.diagnostics()["droop_gap_pu"] <= plan.voltage_pu[0, 0] - 0.95 + 1e-6


def test_copies_act_as_the_original_does():
    env = mg.MicrogridEnv("ieee36")
    agent, (observation, _) = make_agent("mpc", env), env.reset(seed=0)
    observation, *_ = env.step(agent.act(observation))
    for other in (pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent), make_agent("mpc", env)):
        assert np.array_equal(other.act(observation), agent.act(observation))


@pytest.mark.parametrize("name", ["mpc", "mpc_reserve"])
def test_a_wrong_observation_is_refused(tiny_microgrid, name):
    env = mg.MicrogridEnv(tiny_microgrid())
    agent, (observation, _) = make_agent(name, env), env.reset(seed=0)
    with pytest.raises(ValueError, match="one observation at a time"):
        agent.act(observation[None])
    with pytest.raises(ValueError, match="values here"):
        agent.act(observation[1:])
    observation[2] = np.nan
    with pytest.raises(ValueError, match="not finite at index 2"):
        agent.act(observation)
