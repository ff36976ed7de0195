"""Train Stable-Baselines3's PPO on a penalised reward, in two worker processes."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from mgrestore_env.wrappers import PenalisedReward


def make_env() -> gym.Env:
    # The module's name before the colon makes each worker import it, which registers the environment there.
    env = gym.make("mgrestore_env:MicrogridRestoration-v0", microgrid="ieee36")
    return PenalisedReward(env, weight=0.1, max_cost=100)


if __name__ == "__main__":
    check_env(make_env())
    envs = make_vec_env(make_env, n_envs=2, seed=0, vec_env_cls=SubprocVecEnv, monitor_dir="outputs/sb3")
    model = PPO("MlpPolicy", envs, n_steps=240, batch_size=120, gamma=0.9, policy_kwargs={"log_std_init": -1}, seed=0)
    model.learn(12_000).save("outputs/sb3/ppo")
    envs.close()
