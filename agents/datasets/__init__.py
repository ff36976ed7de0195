"""Logged episodes for offline safe RL, as Minari data sets and as DSRL's arrays."""

from mgrestore_agents.datasets.dsrl import dsrl_arrays
from mgrestore_agents.datasets.making import make_dataset

__all__ = ["dsrl_arrays", "make_dataset"]
