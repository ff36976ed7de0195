"""Proposition 1: a, B and c of problem (20) from sampled plans."""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_agents.cpo.gaussian import Gaussian
from mgrestore_agents.cpo.trust_region import Rows
from mgrestore_env import Array
from mgrestore_env.plans import PlanCodec, Rollout

# By Stein's lemma a whitened row is no longer than its constraint's standard deviation, so a step changes the row by at
# most that times √δ. This factor allows for few samples and a stale Σ.
_REACH = 2.5
# A margin on the other families would keep devices from their ratings, and force pickups up.
_EXPOSED = ("voltage", "current", "frequency", "ramp", "fuel", "storage_energy", "reactive_power")


class Linearisation(NamedTuple):
    """(20) in whitened coordinates. There F is the identity."""

    a: Array
    b: Rows
    c: Array


class Constraints:
    """The rows of a plan as (20b) takes them."""

    def __init__(self, codec: PlanCodec, margin: float, worst_voltage: bool) -> None:
        blocks = codec.constraint_layout
        rows = np.arange(codec.horizon * max(block.stop for block in blocks.values())).reshape(codec.horizon, -1)
        self._margins = np.zeros(rows.size)
        for family in _EXPOSED:
            self._margins[rows[:, blocks[family]]] = margin
        self._voltages = rows[:, blocks["voltage"]].reshape(2 * codec.horizon, -1) if worst_voltage else None

    def select(self, values: Array, delta: float) -> tuple[Array, Array]:
        """c from the sampled plans' constraints, and a mask of the rows that a step within δ could make active."""
        mean = values.mean(axis=0)
        spread = np.sqrt(np.maximum(np.einsum("sr,sr->r", values, values) / len(values) - mean**2, 0))
        c = mean + self._margins
        kept = c + _REACH * math.sqrt(delta) * spread > 0
        if self._voltages is not None:
            worst = self._voltages[:, 0] + c[self._voltages].argmax(axis=1)
            reached = kept[worst]
            kept[self._voltages], kept[worst] = False, reached
        return c, kept


def linearise(rollout: Rollout, noise: Array, fisher: Gaussian, c: Array, kept: Array) -> Linearisation:
    """The sample averages over the plans μ + A·`noise`, for the rows in `kept`."""
    jacobian = rollout.jacobian(kept)
    b = fisher.whiten_rows(Rows(jacobian.starts, jacobian.columns, jacobian.values), noise)
    return Linearisation(fisher.whiten(jacobian.reward, noise), b, c[kept])
