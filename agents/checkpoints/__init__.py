"""Stored weights: their file, what they were trained for, and whether they fit an environment."""

from mgrestore_agents.checkpoints.checkpoint import CHECKPOINT_FILE, Checkpoint
from mgrestore_agents.checkpoints.loading import WEIGHTS, load_checkpoint
from mgrestore_agents.checkpoints.task import trained_task

__all__ = ["CHECKPOINT_FILE", "WEIGHTS", "Checkpoint", "load_checkpoint", "trained_task"]
