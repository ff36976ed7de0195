"""What all learners share: runs, checkpoints and a network that acts without torch.

A learner is a module with a dataclass `Config`, `train(microgrid, config, run)` and `make(codec, checkpoint)`.
"""

from mgrestore_agents.checkpoints import Checkpoint, load_checkpoint
from mgrestore_agents.training.curves import family_costs
from mgrestore_agents.training.mlp import MLP, mlp_arrays, torch_mlp
from mgrestore_agents.training.network_agent import NetworkAgent
from mgrestore_agents.training.ranges import check_range
from mgrestore_agents.training.run import Run
from mgrestore_agents.training.runner import train

__all__ = [
    "MLP",
    "Checkpoint",
    "NetworkAgent",
    "Run",
    "check_range",
    "family_costs",
    "load_checkpoint",
    "mlp_arrays",
    "torch_mlp",
    "train",
]
