"""Logged episodes, a batch at a time."""

from typing import NamedTuple

from mgrestore_env import Array

BATCH = 512  # episodes


class Logged(NamedTuple):
    """The first axis is the episode, and the second the step. `observations` has one step more."""

    seeds: range
    observations: Array
    actions: Array
    rewards: Array
    family_costs: Array  # 1 where a family of limits broke, in the order of `constraint_layout`


def in_batches(seeds: range) -> list[range]:
    """No batch is too large for memory, however many episodes there are."""
    return [seeds[at : at + BATCH] for at in range(0, len(seeds), BATCH)]
