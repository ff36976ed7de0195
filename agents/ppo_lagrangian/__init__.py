"""PPO-Lagrangian (Ray, Achiam and Amodei, 2019): the model-free baseline.

At `supply` and `balance` it is the method of `textbook.py`, written to be read and copied. At `setpoints`, where that
learns nothing, `additions.py` adapts it. With switches, `latch.py` is an optional addition.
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
    from mgrestore_agents.ppo_lagrangian.latch import WithLatch
    from mgrestore_agents.ppo_lagrangian.textbook import PPOLagrangian

    at_a_level = WithLatch if config.latch and microgrid.has_switches else PPOLagrangian
    learner = WithAdditions if run.codec.controls == "setpoints" else at_a_level
    learner(microgrid, config.resolved(microgrid, run.codec.controls), run).train()
