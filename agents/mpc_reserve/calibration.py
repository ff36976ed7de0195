"""What a few perfect-foresight plans on training weather tell about a microgrid."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_agents.optimisation.correction.plant import numbered, priority_levels
from mgrestore_env import Array, Microgrid, episode_weather

EPISODES = 3
MERIT_LEVELS = 8
MOST_GROUPS = 24  # with more, loads of different profiles share a group too


class Calibration(NamedTuple):
    """The loads of a group are picked up together, which keeps a schedule's size independent of the feeder's."""

    groups: Array  # each load's group
    episode_return: float  # what a violation forfeits


def calibrate(microgrid: Microgrid) -> Calibration:
    """The plans know which loads are dear in losses, voltage or current. One of them has neither wind nor sun."""
    bounds = [episode_bound(microgrid, episode_weather(microgrid, seed, "train")) for seed in range(EPISODES)]
    calm = episode_bound(microgrid, episode_weather(microgrid, 0, "train", {"renewable_factor": 0.0}))
    pickups = [bound.plan.pickup.mean(axis=0) for bound in (*bounds, calm) if bound.plan]
    merit = np.mean(pickups, axis=0) if pickups else np.ones(len(microgrid.network.loads))
    return Calibration(_group_loads(microgrid, merit), float(np.mean([bound.value for bound in bounds])))


def _group_loads(microgrid: Microgrid, merit: Array) -> Array:
    """Loads share a group if they have a like priority, a like mean pickup in the plans, one profile and one phase."""
    loads = microgrid.network.loads
    priority_level = priority_levels(microgrid)
    merit_level = np.rint(merit / (merit.max() or 1.0) * (MERIT_LEVELS - 1))
    _, profile = np.unique([load.profile or "" for load in loads], return_inverse=True)
    keys = priority_level, merit_level, np.array(microgrid.network.load_phases)
    groups = numbered(*keys, profile)
    return groups if groups.max() < MOST_GROUPS else numbered(*keys)
