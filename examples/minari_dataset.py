"""Record MPC, with its costs, as a Minari data set; load it, and recover the environment."""

import gymnasium as gym
import minari

from mgrestore_agents import make_agent

env = minari.DataCollector(gym.make("mgrestore_env:MicrogridRestoration-v0", microgrid="ieee36"), record_infos=True)
agent = make_agent("mpc", env)
for seed in range(2):
    observation, info = env.reset(seed=seed)
    agent.reset()
    terminated = False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(agent.act(observation))
env.create_dataset("mgrestore/ieee36/mpc-v0", algorithm_name="mpc", description="MPC restores load on ieee36.")

dataset = minari.load_dataset("mgrestore/ieee36/mpc-v0")
recovered = dataset.recover_environment()
for episode in dataset:
    costs = episode.infos["cost"][1:]  # the first entry is that of reset
    print(f"return {episode.rewards.sum():.2f}, cost {costs.sum():.2f}")
