"""PPO-Lagrangian (Ray, Achiam and Amodei, 2019): the model-free baseline.

At `supply` and `balance` it is the method of `textbook.py`, written to be read and copied. At `setpoints`, where that
learns nothing, `additions.py` adapts it.
"""

import os

from mgrestore_agents.ppo_lagrangian.config import Config
from mgrestore_agents.ppo_lagrangian.policy import policy
from mgrestore_agents.training import NetworkAgent, Run, load_checkpoint
from mgrestore_env import Codec, Microgrid, import_extra

__all__ = ["Config", "make", "train"]


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> NetworkAgent:
    """The trained policy, taking its mean action."""
    return policy(codec, load_checkpoint("ppo_lagrangian", codec, checkpoint).arrays)


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Train at the run's level."""
    import_extra("torch", "learn")
    from mgrestore_agents.ppo_lagrangian.additions import WithAdditions
    from mgrestore_agents.ppo_lagrangian.textbook import PPOLagrangian

    learner = WithAdditions if run.codec.controls == "setpoints" else PPOLagrangian
    learner(microgrid, config.resolved(microgrid, run.codec.controls), run).train()
