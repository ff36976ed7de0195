import dataclasses

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import mgrestore_env as mg


def watch(microgrid, seed, split="test", options=None):
    """An episode's forecasts, shape (steps, lookahead, sites), and what was available, shape (steps, sites)."""
    env = mg.MicrogridEnv(microgrid, split=split)
    observation, _ = env.reset(seed=seed, options=options)
    forecasts, available = [], []
    for _ in range(env.microgrid.steps):
        forecasts.append(env.decode_observation(observation).renewable_forecast_kw)
        observation, *_ = env.step(np.zeros(env.action_space.shape))
        available.append(env.operating_point().available_kw)
    return np.array(forecasts), np.array(available)


def test_episode_weather_is_what_the_environment_plays(bundled):
    np.testing.assert_allclose(mg.episode_weather(bundled, 7, "test").available_kw, watch(bundled, 7)[1])


def test_a_renewable_factor_scales_the_forecast_exactly(bundled):
    forecasts, available = watch(bundled, 3, options={"renewable_factor": 0.8})
    np.testing.assert_allclose(available, 0.8 * forecasts[:, 0], rtol=1e-6)


def test_shapes_vary_by_a_quarter_around_the_forecast():
    wind = np.array(
        [mg.episode_weather(mg.load_microgrid("ieee36"), seed, "test").available_kw[0, 0] for seed in range(60)]
    )
    factor = wind / (0.42 * 120)
    assert 0.75 <= factor.min() < 0.8
    assert 1.2 < factor.max() <= 1.25


def test_a_recorded_forecast_carries_the_last_error_forward():
    microgrid = mg.load_microgrid("ieee36-storm")
    start = int(microgrid.weather.test_starts[40])
    weather = dataclasses.replace(microgrid.weather, test_starts=np.array([start - 1] + [start] * 999))
    forecasts, available = watch(dataclasses.replace(microgrid, weather=weather), 0)
    np.testing.assert_allclose(available, 1200 * weather.actual[start : start + 24])
    for step in range(19):
        row = start + step
        ahead, error = weather.forecast[row : row + 5], weather.actual[row - 1] - weather.forecast[row - 1]
        expected = np.clip(ahead + np.array([0.9, 0.5]) ** np.arange(1, 6)[:, None] * error, 0, 1)
        expected[:, 1] *= ahead[:, 1] > 0
        np.testing.assert_allclose(forecasts[step], 1200 * expected, atol=1e-3)


def test_nothing_reveals_the_weather_to_come():
    microgrid = mg.load_microgrid("ieee36-storm")
    start, runs = int(microgrid.weather.train_starts[100]), []
    for future in (0.0, 1.0):
        actual = microgrid.weather.actual.copy()
        actual[start + 10 :] = future
        weather = dataclasses.replace(microgrid.weather, actual=actual, train_starts=np.array([start]))
        env = mg.MicrogridEnv(dataclasses.replace(microgrid, weather=weather))
        runs.append([env.reset(seed=0), *(env.step(np.ones(37)) for _ in range(11))])
    assert data_equivalence(runs[0][:11], runs[1][:11], exact=True)
    assert not data_equivalence(runs[0][11], runs[1][11])


def test_every_fourth_week_is_held_out_whole():
    weather = mg.load_microgrid("case85-storm").weather
    for starts, held_out in ((weather.train_starts, False), (weather.test_starts, True)):
        assert (((starts[:, None] + np.arange(24)) // 168 % 4 == 3) == held_out).all()


@pytest.mark.parametrize("name", ["ieee36", "ieee36-storm"])
def test_a_seed_gives_other_weather_in_the_other_split(name):
    train, test = (mg.episode_weather(mg.load_microgrid(name), 0, split).available_kw for split in ("train", "test"))
    assert not np.allclose(train, test)


def test_the_weather_of_an_episode_is_refused_without_its_split():
    with pytest.raises(ValueError, match="split='train'"):
        mg.episode_weather(mg.load_microgrid("ieee36-storm"), 0)
