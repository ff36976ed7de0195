"""The perfect-foresight bound of an episode, against which every score is measured."""

from mgrestore_agents.bounds.cache import bound_value, episode_bound

__all__ = ["bound_value", "episode_bound"]
