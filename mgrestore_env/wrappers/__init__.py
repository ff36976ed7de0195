"""Wrappers of the environment."""

from mgrestore_env.wrappers.block_graph import BlockGraph
from mgrestore_env.wrappers.cost import PenalisedReward, SafetyGymnasium
from mgrestore_env.wrappers.dict_action import DictAction
from mgrestore_env.wrappers.graph import GraphObservation
from mgrestore_env.wrappers.noise import ObservationNoise
from mgrestore_env.wrappers.plan_ahead import PlanAhead
from mgrestore_env.wrappers.shield import Shield

__all__ = [
    "BlockGraph",
    "DictAction",
    "GraphObservation",
    "ObservationNoise",
    "PenalisedReward",
    "PlanAhead",
    "SafetyGymnasium",
    "Shield",
]
