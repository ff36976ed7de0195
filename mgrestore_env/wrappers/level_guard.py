"""The shield's place at the levels `supply` and `balance`: between the level's setpoints and the physics."""

from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.shielding.projection import Projection


class LevelGuard:
    """Steps a wrapped environment with `project` in that place, and keeps how far it moved the setpoints."""

    def __init__(self, project: Projection) -> None:
        self._project, self.distance = project, np.zeros(0)

    def step(self, env: Any, action: Any) -> Any:
        """`env.step(action)`. The environment beneath is shielded only for this call."""
        with env.unwrapped.guarded(self._shield):
            return env.step(action)

    def _shield(self, observations: Array, setpoints: Array) -> Array:
        shielded, self.distance = self._project(observations, setpoints)
        return shielded
