"""Stable-Baselines3's PPO, unmodified. It knows no constraints, so each violating step costs it reward."""

from typing import Any

from mgrestore_agents.suite.trial import Trial
from mgrestore_env import import_extra
from mgrestore_env.wrappers import PenalisedReward

ENVS = 256


def train(trial: Trial, penalty: float, log_std_init: float, **settings: Any) -> Any:
    """`settings` are arguments of its `PPO`. Each batch is one whole episode in every environment."""
    sb3 = import_extra("stable_baselines3", "examples")
    from mgrestore_env.wrappers.sb3 import SB3VecEnv

    penalised: Any = PenalisedReward(trial.make_vec(ENVS), penalty)
    envs = sb3.common.vec_env.VecNormalize(SB3VecEnv(penalised))
    settings |= {"n_steps": trial.microgrid.steps, "policy_kwargs": {"log_std_init": log_std_init}}
    model = sb3.PPO("MlpPolicy", envs, seed=trial.seed, device="cpu", **settings)
    model.set_logger(sb3.common.logger.Logger(None, []))  # its own would leave an empty folder behind

    def report(*_: Any) -> bool:
        trial.report(model)
        return True

    batch = ENVS * trial.microgrid.steps
    return model.learn(trial.steps // batch * batch, callback=report)
