import csv

import numpy as np
import pytest
import yaml

import mgrestore_env as mg
from mgrestore_agents import cpo, evaluate, make_agent
from mgrestore_agents.cpo import algorithm
from mgrestore_agents.cpo.decorrelation import Decorrelation
from mgrestore_agents.cpo.learner import Learner
from mgrestore_agents.cpo.network import PolicyNetwork
from mgrestore_agents.cpo.proposition import Constraints
from mgrestore_agents.training import Checkpoint, run, train
from mgrestore_env.plans import PlanCodec


def trained(out, microgrid="ieee36", seed=0, lookahead=5, **settings):
    config = cpo.Config(**{"episodes": 2, "hidden": [8, 6], "samples": 8} | settings)
    train("cpo", microgrid, out=out, config=config, seed=seed, lookahead=lookahead, score_episodes=0, progress=False)
    return Checkpoint.load(out).arrays


def curve(out, name):
    with (out / "curves.csv").open() as file:
        return np.array([float(row["value"]) for row in csv.DictReader(file) if row["name"] == name])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("ieee36", ([100, 75], 0.001, 32, 5, 1000, 1.0)), ("case141", ([500, 250], 0.008, 64, 5, 3000, 0.9))],
)
def test_the_defaults_are_those_of_table_2(name, expected):
    config = cpo.Config().resolved(mg.load_microgrid(name))
    assert (config.hidden, config.delta, config.samples, config.stale_period, config.episodes, config.gamma) == expected


def test_plain_turns_off_every_addition_that_is_not_asked_for():
    config = cpo.Config(plain=True, margin=0.1).resolved(mg.load_microgrid("ieee36"))
    assert (config.decorrelation, config.delta_start, config.averaging, config.margin) == (0, 0, 0, 0.1)
    assert (config.antithetic, config.follow_mean, config.worst_voltage, config.paper_state) == (0, 0, 0, 1)
    assert (config.weather_range, config.droop_margin, config.pickup_margin, config.reserve) == (0, 0, 0, 0)
    assert (config.penalty, config.pickup_price, config.stock_margin) == (0.5, 1, 0)


@pytest.mark.parametrize(
    "wrong", [{"gamma": 1.1}, {"delta": 0}, {"samples": 1}, {"hidden": []}, {"covariance": "low"}, {"min_std": 0.5}]
)
def test_a_setting_out_of_range_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        cpo.Config(**wrong)


def test_it_learns_to_serve_load_within_the_limits(tmp_path):
    trained(tmp_path, episodes=100, hidden=[32, 24], delta=0.1, delta_start=0.5)
    returns = curve(tmp_path, "episode_return")
    assert returns[0] < 3
    assert returns[-3:].mean() > 10
    assert curve(tmp_path, "cost")[-3:].mean() < 1


def test_a_plain_update_moves_the_policy_by_its_trust_region(tmp_path):
    trained(tmp_path, plain=True, delta=0.004)
    # (20c) bounds twice the divergence, to second order.
    np.testing.assert_allclose(curve(tmp_path, "kl"), 0.002, rtol=0.05)
    assert curve(tmp_path, "infeasible_share").shape == curve(tmp_path, "cost_by_family/ramp").shape == (2,)


def test_the_fisher_matrix_is_renewed_only_every_stale_period():
    env = mg.MicrogridEnv()
    config = cpo.Config(hidden=[8], samples=4, stale_period=3).resolved(env.microgrid)
    learner, (observation, _), factors = Learner(env.codec, config, np.random.default_rng(0)), env.reset(seed=0), []
    for step in range(5):
        learner.update(observation, np.array([0.4, 0.0]), step, 0.1)
        factors.append(learner._fisher.factor.tobytes())
    assert [factors.index(factor) for factor in factors] == [0, 0, 0, 3, 3]


def kill_in_third_episode(out, monkeypatch, **settings):
    """Returns the list of the episodes played, which goes on growing."""
    play, played = algorithm._play_episode, []

    def killed_once(*arguments):
        played.append(arguments)
        if len(played) == 3:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(run, "SAVE_EVERY_SECONDS", 0)
    monkeypatch.setattr(algorithm, "_play_episode", killed_once)
    with pytest.raises(KeyboardInterrupt):
        trained(out, episodes=3, **settings)
    return played


def test_a_killed_run_resumes_to_the_same_weights_and_another_seed_differs(tmp_path, monkeypatch):
    whole, other = trained(tmp_path / "whole", episodes=3), trained(tmp_path / "other", seed=1, episodes=3)
    played = kill_in_third_episode(tmp_path / "killed", monkeypatch)
    resumed = trained(tmp_path / "killed", episodes=3)
    assert len(played) == 4
    for name, array in whole.items():
        np.testing.assert_array_equal(resumed[name], array)
        assert not np.array_equal(other[name], array)


def test_a_run_from_before_an_addition_resumes_without_it(tmp_path, monkeypatch):
    without = {"penalty": 0.5, "margin": 0.15, "pickup_price": 1.0}
    without |= dict.fromkeys(("stock_margin", "reserve", "weather_range", "droop_margin", "pickup_margin"), 0.0)
    old = tmp_path / "old"
    whole = trained(tmp_path / "whole", episodes=3, **without)
    kill_in_third_episode(old, monkeypatch, **without)
    stored = yaml.safe_load((old / "config.yaml").read_text())
    for name in without.keys() - {"penalty", "margin"}:
        del stored["agent"][name]
    (old / "config.yaml").write_text(yaml.safe_dump(stored))
    with pytest.raises(ValueError, match=r"holds a run with agent\.reserve=0\.0, not 0\.3"):
        trained(old, episodes=3, reserve=0.3)
    np.testing.assert_equal(trained(old, episodes=3), whole)


@pytest.mark.parametrize("seed", range(6))
def test_it_trains_and_acts_on_any_microgrid(tmp_path, random_microgrid, seed):
    microgrid = random_microgrid(seed)
    settings = {"covariance": ("diagonal", "full")[seed % 2], "plain": seed % 3 == 0, "samples": 5}
    trained(tmp_path, microgrid, lookahead=2, **settings)
    env = mg.MicrogridEnv(microgrid, lookahead=2)
    observation, _ = env.reset(seed=0)
    for sample in (False, True):
        assert make_agent("cpo", env, tmp_path, sample=sample).act(observation) in env.action_space


def test_a_full_covariance_that_would_exhaust_memory_is_refused(tmp_path):
    with pytest.raises(ValueError, match="covariance=diagonal"):
        trained(tmp_path, "case141", lookahead=6, covariance="full")


def test_samples_scatter_about_the_mean_and_follow_their_seed(tmp_path):
    trained(tmp_path, episodes=1, delta=1e-9)
    env = mg.MicrogridEnv()
    observation, block = env.reset(seed=0)[0], env.action_layout["turbine_q"]
    mean, first, again = (make_agent("cpo", env, tmp_path, sample=sample, seed=3) for sample in (False, True, True))
    draws = np.array([first.act(observation) for _ in range(400)])
    np.testing.assert_array_equal(again.act(observation), draws[0])
    np.testing.assert_allclose(draws[:, block].mean(axis=0), mean.act(observation)[block], atol=0.02)
    np.testing.assert_allclose(draws[:, block].std(axis=0), 0.1, atol=0.025)


def test_decorrelation_spares_the_other_states():
    rng = np.random.default_rng(0)
    states, disturbance = 1 + 0.3 * rng.normal(size=(6, 10)), []
    for strength in (0, 3000):
        network = PolicyNetwork.initial([10, 20], np.zeros(3), np.random.default_rng(0))
        decorrelation = Decorrelation([11, 21], strength)
        before = [network.forward(state) for state in states]
        for inputs, _ in before:
            decorrelation.directions(inputs)
        decorrelation.end_episode(0)
        network.move_outputs(before[0][0], np.full(3, 0.01), decorrelation.directions(before[0][0]))
        moved = [network.forward(state)[1] - outputs for state, (_, outputs) in zip(states, before, strict=True)]
        np.testing.assert_allclose(moved[0], 0.01, rtol=0.01)
        disturbance.append(np.abs(moved[1:]).mean())
    assert disturbance[1] < disturbance[0] / 5


def test_only_the_worst_voltage_of_a_step_and_side_is_kept():
    codec = PlanCodec(mg.MicrogridEnv(lookahead=2).codec)
    values = np.full((2, 2, codec.constraint_layout["action_bounds"].stop), -1.0)
    values[:, 0, [3, 4, 40]], values[:, 1, [5, 6]] = [0.1, 0.2, -0.05], [0.3, 0.1]
    kept = Constraints(codec, 0.1, True).select(values.reshape(2, -1), 0.01)[1]
    assert np.argwhere(kept.reshape(2, -1)).tolist() == [[0, 4], [0, 40], [1, 5]]


@pytest.mark.parametrize("microgrid", ["ieee36", "case141"])
def test_the_shipped_policy_is_safe_on_the_papers_microgrids(microgrid):
    assert evaluate("cpo", microgrid, episodes=300, workers=1, progress=False).safe_score >= 0.85
