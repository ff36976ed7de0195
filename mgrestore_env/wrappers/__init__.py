"""Wrappers of the environment."""

from mgrestore_env.wrappers.cost import PenalisedReward, SafetyGymnasium
from mgrestore_env.wrappers.plan_ahead import PlanAhead

__all__ = ["PenalisedReward", "PlanAhead", "SafetyGymnasium"]
