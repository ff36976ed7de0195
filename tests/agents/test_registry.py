import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import AGENTS, make_agent
from mgrestore_agents.registry import SWITCHES_ONLY


@pytest.mark.parametrize("name", AGENTS)
def test_every_built_in_agent_acts_on_a_bundled_microgrid_without_training(name):
    env = gym.make(mg.ENV_ID, microgrid="case33-damaged" if name in SWITCHES_ONLY else "ieee36")
    if name == "graph_ppo":
        env = mg.wrappers.BlockGraph(gym.make("mgrestore/case33-damaged-supply-v0"))
    agent = make_agent(name, env)
    agent.reset()
    assert env.action_space.contains(agent.act(env.reset(seed=0)[0]))


def test_a_vector_environment_makes_an_agent_for_single_observations():
    envs = gym.make_vec(mg.ENV_ID, num_envs=3)
    assert make_agent("all_ones", envs).act(envs.reset(seed=0)[0][0]).tolist() == [1] * 37


def test_a_seeded_random_agent_repeats_itself_but_not_its_episodes():
    def episodes():
        agent = make_agent("random", gym.make(mg.ENV_ID), seed=4)
        return [agent.reset() or agent.act(None) for _ in range(2)]

    np.testing.assert_array_equal(episodes(), episodes())
    assert not np.array_equal(*episodes())


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("MPC", {}, "Did you mean 'mpc'"),
        (None, {}, "Unknown agent None"),
        ("mpc", {"checkpoint": "a.safetensors"}, "takes no checkpoint"),
        ("mpc", {"colour": 1}, "mpc got an unexpected keyword argument 'colour'"),
        ("mpc", {"env": "ieee36"}, "needs a MicrogridRestoration-v0 environment"),
    ],
)
def test_a_wrong_argument_is_named(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        make_agent(name, **{"env": gym.make(mg.ENV_ID), **arguments})


def test_the_package_imports_without_its_heavy_libraries():
    code = (
        "import sys, mgrestore_agents; print(*{'torch', 'cvxpy', 'matplotlib', 'hydra', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
