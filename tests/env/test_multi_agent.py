import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import mgrestore_env as mg
from mgrestore_agents import AgentError, Team, evaluate
from mgrestore_env.multi_agent import parallel_env

TASK = "mgrestore/case33-damaged-supply-v1"


def test_pettingzoo_finds_no_fault():
    parallel_api_test(parallel_env(TASK), num_cycles=30)
    parallel_seed_test(lambda: parallel_env("generated:3"), num_cycles=30)


def test_the_team_shares_reward_and_cost_and_the_state_has_every_block():
    env = parallel_env(TASK)
    env.reset(seed=0, options={"damage": {}})
    observations, rewards, _, _, infos = env.step(
        {agent: np.ones(env.action_space(agent).shape) for agent in env.agents}
    )
    assert len(observations) == len(env.microgrid.network.blocks)
    assert len(set(rewards.values())) == len({info["cost"] for info in infos.values()}) == 1
    assert env.state() in env.state_space
    own = len(mg.wrappers.BlockGraph.BLOCK_FEATURES)
    assert np.array_equal(env.state()[own : 2 * own], observations["block_1"][:own])


def test_an_agent_sees_nothing_of_a_block_that_it_does_not_touch():
    env = parallel_env(TASK)
    whole, hit = (env.reset(seed=0, options={"damage": damage})[0] for damage in ({}, {"17": 5}))
    far = env.microgrid.network.block_index["17"]
    assert np.array_equal(whole["block_0"], hit["block_0"])
    assert not np.array_equal(whole[f"block_{far}"], hit[f"block_{far}"])


def test_a_switch_closes_only_if_both_its_blocks_want_it():
    env, live = parallel_env(TASK), mg.wrappers.BlockGraph.BLOCK_FEATURES.index("live")
    for wish in (1, -1):
        env.reset(seed=0, options={"damage": {}})
        actions = {agent: np.ones(env.action_space(agent).shape) for agent in env.agents}
        actions["block_1"][4:-5] = wish
        assert env.step(actions)[0]["block_1"][live] == (wish > 0)


def test_evaluate_plays_a_team_as_the_parallel_environment_does():
    env = parallel_env(TASK, split="test")
    size = env.action_space("block_0").shape[0]

    def policy(observation):
        return np.tanh(observation[:size] - 0.1)

    observations, earned = env.reset(seed=0)[0], 0.0
    while env.agents:
        observations, rewards, *_ = env.step({agent: policy(seen) for agent, seen in observations.items()})
        earned += rewards["block_0"]
    result = evaluate(Team(policy), TASK, episodes=1, progress=False)
    assert earned != 0
    assert result.score * result.bound == pytest.approx(earned)
    with pytest.raises(AgentError, match="no policy for block_1"):
        evaluate(Team({"block_0": policy}), TASK, episodes=1, progress=False)


def test_a_microgrid_without_switches_and_a_missing_action_are_refused_by_name():
    with pytest.raises(mg.MicrogridError, match="parallel_env needs a microgrid with switches"):
        parallel_env("ieee36")
    (env := parallel_env(TASK)).reset()
    with pytest.raises(ValueError, match="Each of block_0 to block_9 needs an action"):
        env.step({"block_0": np.zeros(3)})
