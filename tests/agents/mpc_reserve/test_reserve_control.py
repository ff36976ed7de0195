import pickle
from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram


def score(name, episodes, options=None):
    return evaluate("mpc_reserve", name, episodes, options=options, split="train", workers=1, progress=False)


@pytest.mark.parametrize(("name", "episodes", "least"), [("ieee36", 4, 0.95), ("case141", 1, 0.95)])
def test_bounded_forecast_error_breaks_no_limit(name, episodes, least):
    result = score(name, episodes)
    assert result.cost < 1e-5
    assert result.safe_score >= least
    assert result.diagnostics == {"solver_failures": 0}


@pytest.mark.parametrize("name", ["ieee36-storm", "case85-storm", "case141-storm"])
def test_it_restores_most_of_the_bound_in_recorded_weather(name):
    assert score(name, 2).safe_score >= 0.85


def test_a_shortfall_beyond_the_training_range_is_noticed_in_time():
    assert score("ieee36", 1, {"renewable_factor": 0.7}).safe_score >= 0.95


@pytest.mark.parametrize("lookahead", [1, 2, 30])
def test_it_saves_fuel_for_steps_beyond_its_look_ahead(tiny_microgrid, play_episode, lookahead):
    microgrid = tiny_microgrid(steps=30, turbine={"fuel": 1500, "ramp_up_kw": 20, "ramp_down_kw": 10})
    env = mg.MicrogridEnv(microgrid, lookahead)
    total, worst = play_episode(make_agent("mpc_reserve", env), env)
    assert worst.max() <= 0
    assert total == pytest.approx(0.5 * 1500 / 100, rel=0.01)


def test_it_picks_up_no_load_that_the_usual_lull_would_strand(tiny_microgrid, play_episode):
    # The observation never shows the lull in time; only the training weather does.
    env = mg.MicrogridEnv(tiny_microgrid(steps=10, wind=[0.9] * 8 + [0.1] * 2, turbine={"p_max_kw": 30}), lookahead=2)
    total, worst = play_episode(make_agent("mpc_reserve", env), env)
    assert worst.max() <= mg.TOLERANCE
    assert total == pytest.approx(sum(0.4 + 0.02 * ahead for ahead in range(1, 9)) + 2 * (0.4 - 0.15), rel=0.05)


def test_a_small_turbine_keeps_the_fuel_that_it_needs_to_stop(tiny_microgrid, play_episode):
    microgrid = tiny_microgrid(steps=20)
    small = replace(microgrid.turbines[0], droop=None, p_max_kw=1, ramp_up_kw=1, ramp_down_kw=0.15, fuel=6, cost=0)
    env = mg.MicrogridEnv(replace(microgrid, turbines=(*microgrid.turbines, small)))
    assert play_episode(make_agent("mpc_reserve", env), env)[1].max() <= mg.TOLERANCE
    assert env.operating_point().fuel[1] < 0.5


def test_many_sites_on_one_bus_stay_within_the_reserve(tiny_microgrid, play_episode):
    microgrid = tiny_microgrid(steps=8, wind=[0.6] * 8, turbine={"ramp_up_kw": 8, "ramp_down_kw": 8})
    shares, site = np.full((8, 7), 0.6), replace(microgrid.renewables[0], bus="a", p_max_kw=20)
    microgrid = replace(
        microgrid,
        network=mg.Network((mg.Bus("a", 0.4),), (), (mg.Load("a", 150.0, 10.0),), "a"),
        renewables=(site,) * 7,
        weather=replace(microgrid.weather, forecast=shares, actual=shares, persistence=np.zeros(7), noise=0.5),
    )
    env = mg.MicrogridEnv(microgrid)
    agent = make_agent("mpc_reserve", env)
    assert max(play_episode(agent, env, seed)[1].max() for seed in range(5)) <= mg.TOLERANCE
    assert env.operating_point().renewable_kva.real.sum() > 7 * 0.3 * 20


def test_the_held_out_weather_plays_no_part(random_microgrid, play_episode):
    microgrid = random_microgrid(7)
    weather, held_out = microgrid.weather, np.arange(len(microgrid.weather.hour))[:, None] >= 4 * microgrid.steps
    hidden = {name: np.where(held_out, 0.5, getattr(weather, name)) for name in ("forecast", "actual", "demand")}
    env = mg.MicrogridEnv(microgrid, split="test")
    codecs = env.codec, mg.Codec(replace(microgrid, weather=replace(weather, **hidden)))
    first, second = (play_episode(make_agent("mpc_reserve", codec), env)[0] for codec in codecs)
    assert first == second


def test_more_caution_asks_less_of_the_wind():
    env = mg.MicrogridEnv("ieee36-storm")
    observation, _ = env.reset(seed=4)
    actions = [make_agent("mpc_reserve", env, caution=caution).act(observation) for caution in (0.2, 200)]
    bold, careful = (env.codec.decode_action(action).renewable_kw.sum() for action in actions)
    assert bold > careful + 50


@pytest.mark.parametrize("caution", [0, -1, float("nan"), float("inf"), True, "2"])
def test_a_wrong_caution_is_refused(tiny_microgrid, caution):
    with pytest.raises(ValueError, match="caution must be a number above 0"):
        make_agent("mpc_reserve", mg.Codec(tiny_microgrid()), caution=caution)


def test_it_acts_in_states_that_break_limits(random_microgrid):
    for seed in range(8):
        env = mg.MicrogridEnv(random_microgrid(seed))
        agent, (observation, _) = make_agent("mpc_reserve", env), env.reset(seed=0)
        for _ in range(4):
            observation, *_ = env.step(np.ones(env.action_space.shape))
        assert not env.step(agent.act(observation))[4]["blackout"]


def test_a_failed_solve_is_counted_and_sheds_load(tiny_microgrid, monkeypatch):
    env = mg.MicrogridEnv(tiny_microgrid())
    agent = make_agent("mpc_reserve", env)
    observation, *_ = env.step(agent.act(env.reset(seed=0)[0]))
    monkeypatch.setattr(QuadraticProgram, "solve", lambda _: None)
    assert not env.step(agent.act(observation))[4]["violated"]
    assert env.operating_point().pickup == pytest.approx([0.98], abs=1e-3)
    assert agent.diagnostics() == {"solver_failures": 1}


def test_a_copy_goes_on_as_the_original_and_episodes_are_independent(random_microgrid, play_episode):
    env = mg.MicrogridEnv(random_microgrid(7))
    agent = make_agent("mpc_reserve", env)
    first, _ = play_episode(agent, env, 0)
    observation, *_ = env.step(agent.act(env.reset(seed=1)[0]))
    assert np.array_equal(pickle.loads(pickle.dumps(agent)).act(observation), agent.act(observation))
    assert play_episode(agent, env, 0)[0] == first
