"""apg: a policy trained by analytic gradients through whole episodes. docs/apg.md has its method and results."""

import os

from mgrestore_agents.apg.agent import ApgAgent
from mgrestore_agents.apg.learner import Config, train
from mgrestore_agents.training import load_checkpoint
from mgrestore_env import Codec

__all__ = ["Config", "make", "train"]


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> ApgAgent:
    """The trained policy. It acts without torch."""
    codec.microgrid.require_fit("apg")
    stored = load_checkpoint("apg", codec, checkpoint)
    return ApgAgent(codec, stored.arrays, stored.config["memory"])
