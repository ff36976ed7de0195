"""`graph_ppo`: one policy for any microgrid with switches, trained on generated ones alone.

A graph network reads `BlockGraph`, and a fixed last layer turns its outputs into switching and dispatch.
"""

import os

from mgrestore_agents.graph_ppo.agent import GraphPPO
from mgrestore_agents.graph_ppo.config import Config
from mgrestore_agents.training import Run, load_checkpoint
from mgrestore_env import Codec, Microgrid, import_extra

__all__ = ["ANY_MICROGRID", "Config", "make", "train"]

ANY_MICROGRID = True


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> GraphPPO:
    """The trained policy."""
    return GraphPPO(load_checkpoint("graph_ppo", codec, checkpoint).arrays)


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Train on all of `run.microgrids`."""
    import_extra("torch", "learn")
    from mgrestore_agents.graph_ppo.learner import Learner

    Learner(config, run).train()
