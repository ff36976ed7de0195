import random

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import AgentError, evaluate, make_agent
from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_env.wrappers import Shield


def by_hand(act, env, seeds, options=None):
    """Per episode: the return, the cost and the number of violating steps."""
    rows = []
    for seed in seeds:
        obs, total, over = env.reset(seed=seed, options=options)[0], np.zeros(3), False
        while not over:
            obs, reward, over, _, info = env.step(act(obs))
            total += reward, info["cost"], info["violated"]
        rows.append(total)
    return np.array(rows).T


@pytest.mark.parametrize(("split", "options"), [("test", None), ("train", {"renewable_factor": 0.7})])
def test_the_figures_are_those_of_a_plain_gymnasium_loop(short, split, options):
    env = gym.make(mg.ENV_ID, microgrid=short, split=split)
    action = env.unwrapped.encode_action(pickup=0.3, renewable_kw=[600, 0], storage_kw=70, renewable_kvar=150)
    returns, costs, violating = by_hand(lambda obs: action, env, range(3, 13), options)
    bounds = [episode_bound(short, mg.episode_weather(short, seed, split, options)).value for seed in range(3, 13)]
    result = evaluate(lambda obs: action, short, episodes=10, seed=3, options=options, split=split)
    assert 0 < result.clean_episodes == np.mean(violating == 0) < 1
    assert result.bound == pytest.approx(np.mean(bounds))
    assert result.score == pytest.approx(returns.sum() / sum(bounds))
    assert result.safe_score == pytest.approx(returns[violating == 0].sum() / sum(bounds))
    assert result.cost == pytest.approx(costs.mean())
    assert result.violating_steps == pytest.approx(violating.mean() / 4)
    assert result.intervals["safe_score"][0] < result.safe_score < result.intervals["safe_score"][1]


def test_an_agent_is_reset_before_each_episode_and_its_diagnostics_are_kept(short):
    class Counter:
        resets = 0

        def reset(self):
            self.resets, self.steps = self.resets + 1, 0

        def act(self, obs):
            self.steps += 1
            return np.zeros(37)

        def diagnostics(self):
            return {"steps": self.steps, "resets": self.resets}

    assert evaluate(Counter(), short, episodes=3).diagnostics == {"steps": 4, "resets": 2}


def test_a_name_and_the_agent_that_it_makes_score_alike(short):
    made = evaluate(make_agent("random", gym.make(mg.ENV_ID, microgrid=short)), short, episodes=3)
    assert evaluate("random", short, episodes=3).cost == made.cost


def test_a_model_with_predict_needs_no_glue(short):
    class Model:
        observation_space = None

        def predict(self, obs, deterministic=False):
            return np.full(37, float(deterministic)), None

    assert evaluate(Model(), short, episodes=2).cost == evaluate("all_ones", short, episodes=2).cost


def test_the_shield_is_the_wrapper(short):
    returns, costs, _ = by_hand(
        lambda obs: np.ones(37), Shield(gym.make(mg.ENV_ID, microgrid=short, split="test")), [0, 1]
    )
    for result in (evaluate("all_ones+shield", short, 2), evaluate(lambda obs: np.ones(37), short, 2, shield=True)):
        assert result.agent.endswith("+shield")
        assert (result.score * result.bound, result.cost) == pytest.approx((returns.mean(), costs.mean()))


def test_the_callers_random_streams_are_left_as_they_were(short):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    evaluate("random", short, episodes=2)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


def test_a_failure_names_the_episode_and_keeps_the_traceback(short):
    with pytest.raises(
        AgentError, match=r"step 1 of the episode with seed 7: ZeroDivisionError.*test_evaluation"
    ) as caught:
        evaluate(lambda obs: 1 / 0, short, seed=7)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_an_agent_for_another_microgrid_with_the_same_spaces_is_refused():
    with pytest.raises(ValueError, match="made for ieee36-storm, not ieee36"):
        evaluate(make_agent("mpc", gym.make(mg.ENV_ID, microgrid="ieee36-storm")))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"episodes": 0}, "episodes must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"split": "dev"}, "split must be"),
        ({"options": {"wind": 1}}, "Unknown option 'wind'"),
        ({"microgrid": "ieee37"}, "ieee37"),
        ({"agent": "mcp"}, "Did you mean 'mpc'"),
        ({"agent": 3}, "3 is neither"),
    ],
)
def test_a_wrong_argument_is_named(wrong, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"agent": "random", **wrong})
