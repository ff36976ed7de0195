"""What a user's agent can reach."""

import gc
from dataclasses import replace
from types import FunctionType, ModuleType

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import run_benchmark


def reachable_numbers(root):
    """Every float in every array that references lead to from `root`, private attributes included."""
    seen, waiting, found = set(), [root], []
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            waiting.append(item.base)
            found += [item.ravel()] if item.dtype == np.float64 else []
        waiting += gc.get_referents(item)
    return np.concatenate(found)


def shares_to_come(microgrid):
    """The first episode's true output, but for the night's zeros and the like, which occur everywhere."""
    shares = mg.episode_weather(microgrid, 0, "test").available_kw / [site.p_max_kw for site in microgrid.renewables]
    return shares[(shares > 0) & (shares < 1)]


def found_share(secrets, numbers):
    return np.mean([np.isclose(numbers, secret, rtol=1e-13, atol=0).any() for secret in secrets])


@pytest.mark.parametrize("kind", ["recorded", "noisy shapes"])
def test_the_weather_to_come_cannot_be_reached_from_the_factorys_environment(short, kind):
    weather = short.weather
    # Real records repeat their rounded values, so each gets digits of its own.
    weather = replace(weather, actual=weather.actual * np.random.default_rng(0).uniform(0.99, 1, weather.actual.shape))
    microgrid = {
        "recorded": replace(short, weather=weather),
        "noisy shapes": replace(mg.load_microgrid("ieee36"), steps=4),
    }[kind]
    seen = []

    def make(env):
        def act(obs):
            seen.append(reachable_numbers([env, obs]))
            env.reset(seed=0)
            return np.zeros(37)

        return act

    assert not run_benchmark([make], microgrid, episodes=1, workers=1).failures
    assert found_share(shares_to_come(microgrid), np.concatenate(seen)) == 0
    # The same search does find it in the environment that is scored.
    scored = gym.make(mg.ENV_ID, microgrid=microgrid, split="test")
    scored.reset(seed=0)
    assert found_share(shares_to_come(microgrid), reachable_numbers(scored)) == 1


def test_the_factorys_environment_trains_like_any_other_but_has_no_test_split(short):
    given = []
    run_benchmark([lambda env: given.append(env) or (lambda obs: np.zeros(37))], short, episodes=1, lookahead=3)
    usual = gym.make(mg.ENV_ID, microgrid=short, lookahead=3)
    assert given[0].unwrapped.microgrid.identity == short.identity
    for seed in range(50):
        np.testing.assert_array_equal(given[0].reset(seed=seed)[0], usual.reset(seed=seed)[0])
        np.testing.assert_array_equal(given[0].step(np.ones(37))[0], usual.step(np.ones(37))[0])
    with pytest.raises(mg.MicrogridError, match="test split"):
        gym.make(given[0].spec, split="test")


def test_an_agent_that_meddles_with_its_environment_and_observation_changes_nothing(short, steady):
    def meddler(env):
        honest = steady(0.1)(env)

        def act(obs):
            env.reset()
            env.step(np.ones(37))
            obs[:] = 0
            return honest(obs)

        return act

    first, second = run_benchmark([meddler, steady(0.1)], short, episodes=3).results
    assert (first.score, first.cost) == (second.score, second.cost)
