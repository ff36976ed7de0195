import dataclasses
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import mgrestore_env as mg
from mgrestore_agents import apg, make_agent
from mgrestore_agents.apg.agent import ApgAgent
from mgrestore_agents.apg.guess import SpreadGuesser
from mgrestore_agents.apg.layer import OutputLayer
from mgrestore_agents.apg.nowcast import Nowcast
from mgrestore_agents.apg.policy import TorchPolicy
from mgrestore_agents.apg.scenarios import resampled
from mgrestore_agents.training import mlp_arrays, train
from mgrestore_agents.weather.present import PresentModel
from mgrestore_env.differentiable import DifferentiableEnv


def play(act, microgrid, count, **arguments):
    """The returns, and the constraints with shape (steps, episodes, rows)."""
    envs = gym.make_vec(mg.ENV_ID, count, microgrid=microgrid)
    (observation, _), returns, constraints = envs.reset(seed=0, **arguments), 0, []
    for _ in range(envs.microgrid.steps):
        observation, reward, _, _, info = envs.step(act(observation))
        returns = returns + reward
        constraints.append(info["constraints"])
    return returns, np.array(constraints)


def plain_nowcast(codec):
    """One that believes the forecast."""
    weights = np.zeros((2, 8, len(codec.microgrid.renewables)), np.float32)
    weights[:, 0] = 1
    return Nowcast(codec, weights)


def noisy_outputs(codec, spread, rng):
    """The last layer behind a network that is all noise."""
    layer, nowcast = OutputLayer(codec), plain_nowcast(codec)

    def act(observations):
        outputs = layer.initial_outputs() + spread * rng.normal(size=(len(observations), layer.size))
        return layer(observations, outputs, nowcast(observations, []).output)[0]

    return act


@pytest.mark.parametrize("seed", range(12))
def test_any_outputs_keep_the_pickups_and_the_sources_without_droop_within_their_limits(random_microgrid, seed):
    codec, rng = mg.Codec(random_microgrid(seed)), np.random.default_rng(seed)
    microgrid, layout = codec.microgrid, codec.constraint_layout
    _, constraints = play(noisy_outputs(codec, 3.0, rng), microgrid, 16)
    assert constraints[..., layout["pickup_drop"]].max() <= 1e-4
    owners = {"ramp": 2 * microgrid.turbines, "fuel": microgrid.turbines, "storage_energy": 2 * microgrid.storage}
    for family, sources in (owners | {"active_power": 2 * microgrid.sources}).items():
        assert (constraints[..., layout[family]][..., [one.droop is None for one in sources]] <= 1e-4).all(), family


def test_the_repair_balances_power_so_that_the_droop_turbine_keeps_its_ramp():
    codec, rng = mg.Codec(mg.load_microgrid("ieee36")), np.random.default_rng(0)
    spread = np.repeat([3, 0], [25 + 4, OutputLayer(codec).size - 29])  # any pickups, turbine and storage outputs
    first_hours = play(noisy_outputs(codec, spread, rng), "ieee36", 64)[1][:5]
    assert first_hours.max() <= mg.TOLERANCE


@pytest.mark.parametrize("seed", range(12))
def test_the_last_layers_backward_pass_matches_finite_differences(random_microgrid, seed):
    codec, rng = mg.Codec(random_microgrid(seed)), np.random.default_rng(seed)
    layer, state = OutputLayer(codec), codec.observation_layout["forecast"].start
    observations = (rng.uniform(0.1, 1, (200, *codec.observation_space.shape)) ** 2).astype(np.float32)
    outputs, expected = rng.normal(0, 1.5, (200, layer.size)), plain_nowcast(codec)(observations, []).output
    actions, pull_back = layer(observations, outputs, expected)
    weights = rng.normal(size=actions.shape)
    nudges = [2e-4 * rng.normal(size=array.shape).astype(np.float32) for array in (observations, outputs)]
    nudges[0][:, state:] = 0
    up, down = (layer(observations + sign * nudges[0], outputs + sign * nudges[1], expected)[0] for sign in (1, -1))
    predicted = sum((gradient * nudge).sum(axis=1) for gradient, nudge in zip(pull_back(weights), nudges, strict=True))
    # A few of the nudges cross a kink.
    assert np.isclose(predicted, (weights * (up - down) / 2).sum(axis=1), rtol=0.01, atol=3e-6).mean() >= 0.95


def shared_guesser(codec):
    return SpreadGuesser(PresentModel.fit(codec)[0])


@pytest.mark.parametrize("fit", [shared_guesser, Nowcast.fit])
def test_the_agent_acts_as_the_policy_that_was_trained(random_microgrid, fit):
    envs = DifferentiableEnv(4, random_microgrid(1))
    guesser = fit(envs.codec)
    policy = TorchPolicy(envs.codec, guesser, [8])
    agent = ApgAgent(envs.codec, mlp_arrays(policy.network) | guesser.arrays(), memory=True)
    observation, earlier = envs.reset(seed=0), []
    for _ in range(4):
        seen = observation.detach().numpy()
        action, _ = policy(observation, guesser(seen, earlier))
        earlier, (observation, _, _) = [seen, *earlier], envs.step(action)
        np.testing.assert_allclose(agent.act(seen), action.detach().clamp(-1, 1), atol=1e-5)


def test_the_gradient_of_whole_episodes_matches_a_finite_difference():
    torch.manual_seed(0)
    envs = DifferentiableEnv(8, "ieee36")
    policy = TorchPolicy(envs.codec, plain_nowcast(envs.codec), [8])
    weight = policy.network[-1].weight
    weight.data *= 10

    def mean_return(nudge):
        weight.data += nudge
        observation, total = envs.reset(seed=0), 0
        for _ in range(24):
            guess = policy.guesser(observation.detach().numpy(), [])
            observation, reward, _ = envs.step(policy(observation, guess)[0])
            total = total + reward.mean()
        return total

    (gradient,) = torch.autograd.grad(mean_return(0), weight)
    step = 2e-3 * gradient / gradient.norm()
    change = (mean_return(step) - mean_return(-2 * step)).item() / 2
    assert change == pytest.approx(float((gradient * step).sum()), rel=0.03)


def test_training_learns_and_the_same_seed_gives_the_same_weights(random_microgrid, tmp_path):
    microgrid, gains = random_microgrid(1), []
    for name, iterations in (("start", 1), ("trained", 60), ("again", 60)):
        config = apg.Config(iterations=iterations, envs=16, hidden=[16])
        train("apg", microgrid, out=tmp_path / name, config=config, score_episodes=0, progress=False)
        returns, constraints = play(make_agent("apg", mg.Codec(microgrid), tmp_path / name).act, microgrid, 64)
        gains.append(returns.mean() - 5 * np.maximum(constraints, 0).sum(axis=(0, 2)).mean())
    assert gains[1] > gains[0] + 0.1
    assert gains[1] == gains[2]


def test_the_shipped_weights_keep_most_episodes_clean(bundled):
    returns, constraints = play(make_agent("apg", mg.Codec(bundled)).act, bundled, 200)
    assert (constraints.max(axis=(0, 2)) <= mg.TOLERANCE).mean() >= 0.9
    assert returns.mean() > 16


def test_a_checkpoint_of_the_first_release_acts_as_it_did_there():
    agent = make_agent(
        "apg", mg.MicrogridEnv("ieee36-storm"), Path(__file__).parent / "samples/release-0.1.safetensors"
    )
    returns, _ = play(agent.act, "ieee36-storm", 1)
    assert returns[0] == pytest.approx(35.591365, abs=1e-4)


def test_the_agent_remembers_only_the_steps_that_led_here():
    env = mg.MicrogridEnv("ieee36-storm")
    agent, fresh = make_agent("apg", env), make_agent("apg", env)
    first, _ = env.reset(seed=3)
    second = env.step(agent.act(first))[0]
    action = agent.act(second)
    np.testing.assert_array_equal(agent.act(second), action)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(agent)).act(second), action)
    assert action in env.action_space
    assert not np.array_equal(fresh.act(second), action)
    np.testing.assert_array_equal(agent.act(first), fresh.act(first))


@pytest.mark.parametrize("fit", [shared_guesser, Nowcast.fit])
def test_the_guess_beats_the_forecast_on_weather_that_it_was_not_fitted_to(fit):
    codec = mg.Codec(mg.load_microgrid("ieee36-storm"))
    guesser, envs = fit(codec), gym.make_vec(mg.ENV_ID, 300, microgrid="ieee36-storm", split="test")
    last, _ = envs.reset(seed=0)
    observation = envs.step(np.zeros((300, 37)))[0]
    wind = (
        np.array([mg.episode_weather(codec.microgrid, seed, "test").available_kw[1, 0] for seed in range(300)]) / 1200
    )
    forecast = codec.decode_observation(observation).renewable_forecast_kw[:, 0, 0] / 1200
    assert np.std(guesser(observation, [last]).output[:, 0] - wind) < 0.9 * np.std(forecast - wind)


def test_resampled_wind_moves_like_the_recorded_and_owes_nothing_to_the_test_split():
    microgrid = mg.load_microgrid("ieee36-storm")
    recorded, new = microgrid.weather, resampled(microgrid, np.random.default_rng(0)).weather

    def drops(weather):
        rows = weather.train_starts[::5, None] + np.arange(2, 24)
        return np.quantile(weather.actual[rows - 1, 0] - weather.actual[rows, 0], [0.01, 0.9, 0.99])

    np.testing.assert_allclose(drops(new), drops(recorded), rtol=0.25)
    held_out = (np.arange(len(recorded.hour)) // 168 % 4 == 3)[:, None]
    spoilt = {name: np.where(held_out, 0.5, getattr(recorded, name)) for name in ("actual", "forecast")}
    other = dataclasses.replace(microgrid, weather=dataclasses.replace(recorded, **spoilt))
    np.testing.assert_array_equal(resampled(other, np.random.default_rng(0)).weather.actual, new.actual)
