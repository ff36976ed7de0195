"""A choice among the solutions of (20) that spares the other states.

(20) sees one state, so it fixes only how the network's outputs move there. The least-norm change of the weights moves
them almost as much at every other state, and successive updates undo each other. Weighing each layer's inputs by the
inverse of their recent second moments picks the solution that least disturbs that layer at the states seen lately.
"""

from collections.abc import Sequence

import numpy as np

from mgrestore_env import Array

_MEMORY_EPISODES = 20
_REFRESH_EPISODES = 5


class Decorrelation:
    """P = (I + strength·C/tr C)⁻¹ for each layer, where C is the second moment of its inputs."""

    def __init__(self, sizes: Sequence[int], strength: float) -> None:
        self._strength = strength
        self.moments = [np.zeros((size, size), np.float32) for size in sizes if strength]
        self.metrics = [np.eye(size, dtype=np.float32) for size in sizes if strength]
        self._seen: list[Sequence[Array]] = []

    def directions(self, inputs: Sequence[Array]) -> Sequence[Array]:
        """P·inputs for each layer."""
        if not self._strength:
            return inputs
        self._seen.append(inputs)
        return [metric @ values for metric, values in zip(self.metrics, inputs, strict=True)]

    def end_episode(self, episode: int) -> None:
        """Take in the inputs met since the last call."""
        for moment, metric, seen in zip(self.moments, self.metrics, zip(*self._seen, strict=True), strict=True):
            rows = np.array(seen)
            moment *= 1 - 1 / _MEMORY_EPISODES
            moment += rows.T @ rows
            if episode % _REFRESH_EPISODES == 0:
                metric[:] = np.linalg.inv(np.eye(len(moment)) + moment * (self._strength / np.trace(moment)))
        self._seen.clear()
