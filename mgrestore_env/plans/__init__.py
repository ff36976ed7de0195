"""The paper's own action, a plan (16) over the look-ahead window, with its reward, constraints and derivatives."""

from mgrestore_env.plans.codec import PlanCodec
from mgrestore_env.plans.jacobian import Jacobian
from mgrestore_env.plans.planner import Planner
from mgrestore_env.plans.rollout import Rollout

__all__ = ["Jacobian", "PlanCodec", "Planner", "Rollout"]
