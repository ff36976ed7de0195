"""Wrappers of the environment."""

from mgrestore_env.wrappers.plan_ahead import PlanAhead

__all__ = ["PlanAhead"]
