"""`BlockGraph` beside the batch that it wraps, a decision of `graph_ppo`, and logging a data set."""

import tempfile
import time

import gymnasium as gym
import numpy as np
from timing import seconds

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.datasets import make_dataset
from mgrestore_env.wrappers import BlockGraph

MICROGRIDS = (*mg.DAMAGED_MICROGRIDS, "generated:0")


def replay(envs, actions):
    def play():
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return play


def wrapper_ratio(name):
    """Both play the same episodes, those of `graph_ppo`."""
    plain = gym.make_vec(mg.ENV_ID, 256, microgrid=name, controls="supply", threads=1)
    graph, of_graph, of_plain = BlockGraph(plain), [], []
    agent, observation = make_agent("graph_ppo", graph), graph.reset(seed=0)[0]
    for _ in range(24):
        of_graph.append(agent.act(observation))
        of_plain.append(graph._view.actions(of_graph[-1], (256,)))
        observation = graph.step(of_graph[-1])[0]
    with_it, without = seconds(replay(graph, of_graph), replay(plain, of_plain))
    return with_it / without


def decision_ms(name):
    env, spent = BlockGraph(gym.make(mg.ENV_ID, microgrid=name, controls="supply")), []
    agent = make_agent("graph_ppo", env)
    for seed in range(10):
        observation = env.reset(seed=seed)[0]
        for _ in range(24):
            started, action = time.process_time(), agent.act(observation)
            spent.append(time.process_time() - started)
            observation = env.step(action)[0]
    return 1000 * np.mean(spent[24:])


if __name__ == "__main__":
    print("Targets: at most 2.5×, under 1 ms, and under 120 s")
    for name in MICROGRIDS:
        print(f"{name:16} 256 with BlockGraph: {wrapper_ratio(name):.2f}×; a decision: {decision_ms(name):.2f} ms")
    for task in ("case136-damaged-supply", "ieee123-3ph-damaged-supply"):
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            size = make_dataset(f"mgrestore/{task}-v1", out=folder, progress=False).storage.get_size()
            print(f"A million steps of {task}: {time.process_time() - started:.0f} s, {size:.0f} MB")
