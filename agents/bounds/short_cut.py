"""A short cut to the best plan of a whole episode on a large feeder.

The leeway (13) ties each load's steps together, and with them the whole network's, which fills in the solver's
factorisation. Without (13) the problem is several times quicker, and its optimum can only be higher. So a plan that
keeps (13) and reaches that optimum is the best. One is sought within ranges of pickup that imply (13) and tie no steps.
"""

import numpy as np

from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_agents.optimisation.cone.relaxation import Relaxation, Start
from mgrestore_agents.optimisation.cone.solver import NoPlanError
from mgrestore_env import TOLERANCE, Array, EpisodeWeather, Microgrid

ACCURACY = 1e-6  # the share of the optimum by which an accepted plan may fall short


def short_cut(microgrid: Microgrid, start: Start, weather: EpisodeWeather) -> Plan | None:
    """The bound's plan from a start with no load, or None if the whole problem has to be solved for it."""

    def solve_within(lowest: Array, highest: Array) -> Plan:
        relaxation = Relaxation(microgrid, microgrid.steps, control=False, pickup_range=(lowest, highest))
        return relaxation.solve(start, weather.available_kw, weather.demand_factor)

    leeway = microgrid.limits.pickup_leeway + TOLERANCE
    shape = weather.demand_factor.shape
    try:
        free = solve_within(np.zeros(shape), np.ones(shape))
        if (-np.diff(free.pickup, axis=0) <= leeway).all():
            return free
        plan = solve_within(*ranges_near(free.pickup, leeway))
    except NoPlanError:
        return None
    ceiling = free.reward.sum()
    return plan if ceiling - plan.reward.sum() <= ACCURACY * abs(ceiling) else None


def ranges_near(pickup: Array, leeway: float) -> tuple[Array, Array]:
    """The lowest and highest pickups, per step and load, between which no choice drops by more than `leeway`."""
    # With the leeway added back, pickups that keep (13) never fall. The middle of their two envelopes is the nearest.
    allowed = leeway * np.arange(len(pickup))[:, None]
    from_above = np.maximum.accumulate(pickup + allowed)
    from_below = np.minimum.accumulate((pickup + allowed)[::-1])[::-1]
    middle = (from_above + from_below) / 2
    borders = (middle[:-1] + middle[1:]) / 2
    lowest = np.vstack([np.zeros_like(pickup[:1]), borders - allowed[1:]])
    highest = np.vstack([borders - allowed[:-1], np.ones_like(pickup[:1])])
    return lowest.clip(0, 1), highest.clip(0, 1)
