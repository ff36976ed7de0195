"""What a few perfect-foresight plans on training weather tell about a microgrid."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.benchmark.bound import episode_bound
from mgrestore_agents.mpc.tables import column
from mgrestore_env import Array, Microgrid, episode_weather

EPISODES = 3
MERIT_LEVELS = 8
PRIORITY_LEVELS = 5
MOST_GROUPS = 24


class Study(NamedTuple):
    """The loads of a group are picked up together, which keeps a schedule's size independent of the feeder's."""

    groups: Array  # each load's group
    episode_return: float  # what a violation forfeits


def study(microgrid: Microgrid) -> Study:
    """Loads share a group if they have one priority and profile, and the plans give them a like pickup.

    The plans know which loads are dear in losses, voltage or current.
    """
    loads = microgrid.network.loads
    bounds = [episode_bound(microgrid, episode_weather(microgrid, seed, "train")) for seed in range(EPISODES)]
    calm = episode_bound(microgrid, episode_weather(microgrid, 0, "train", {"renewable_factor": 0.0}))
    pickups = [bound.plan.pickup.mean(axis=0) for bound in (*bounds, calm) if bound.plan]
    merit = np.mean(pickups, axis=0) if pickups else np.ones(len(loads))
    levels, priority = np.unique(column(loads, "priority"), return_inverse=True)
    keys = np.column_stack(
        [
            priority * min(PRIORITY_LEVELS, len(levels)) // len(levels),
            np.rint(merit / (merit.max() or 1.0) * (MERIT_LEVELS - 1)),
            np.unique([load.profile or "" for load in loads], return_inverse=True)[1],
        ]
    )
    if len(np.unique(keys, axis=0)) > MOST_GROUPS:
        keys = keys[:, :2]
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return Study(groups, float(np.mean([bound.value for bound in bounds])))
