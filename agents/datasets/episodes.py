"""Logged episodes, a batch at a time."""

from typing import NamedTuple

import numpy as np

from mgrestore_env import TOLERANCE, Array, Codec

BATCH = 512  # episodes


class Logged(NamedTuple):
    """The first axis is the episode, and the second the step. `observations` has one step more."""

    seeds: range
    observations: Array
    actions: Array
    rewards: Array
    family_costs: Array  # 1 where a family of limits broke, in the order of `constraint_layout`


def broken_families(codec: Codec, constraints: Array) -> Array:
    """From the last axis of constraints to one of families."""
    broken = constraints > TOLERANCE
    return np.stack([broken[..., rows].any(axis=-1) for rows in codec.constraint_layout.values()], axis=-1)


def in_batches(seeds: range) -> list[range]:
    """No batch is too large for memory, however many episodes there are."""
    return [seeds[at : at + BATCH] for at in range(0, len(seeds), BATCH)]
