"""The trained policy as an agent. It acts without torch."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mgrestore_agents.apg.dispatch import Dispatch
from mgrestore_agents.apg.features import Features
from mgrestore_agents.apg.nowcast import Nowcast
from mgrestore_agents.training import MLP
from mgrestore_agents.training.network_agent import checked_observation
from mgrestore_env import Array, Codec

ACTIVATION = "silu"


class ApgAgent:
    """Acts on one observation or a batch. With `memory`, it also uses the forecast in the step before's."""

    def __init__(self, codec: Codec, arrays: Mapping[str, Array], memory: bool) -> None:
        self.codec, self._memory = codec, memory
        self._nowcast, self._features = Nowcast(codec, arrays["nowcast"]), Features(codec)
        self._network, self._dispatch = MLP(arrays, "policy", ACTIVATION), Dispatch(codec)
        self._seen: list[Array] = []
        # The first call compiles the last layer, or loads it, which is no part of a decision.
        self.act(np.zeros(codec.observation_space.shape))
        self.reset()

    def reset(self) -> None:
        """Forget the last episode."""
        self._seen = []

    def act(self, observation: ArrayLike) -> Array:
        """The action. Asking twice in one step gives the same one."""
        now = checked_observation(observation, self.codec.observation_space.shape)
        batch = now.reshape(-1, now.shape[-1])
        before = [seen for seen in self._seen if self._follows(batch, seen)][-1:]
        self._seen = [*before, batch] if self._memory else []
        guess = self._nowcast(batch, before[0] if before else None)
        actions, _ = self._dispatch(batch, self._network(self._features(batch, guess)[0]), guess.output)
        return actions.clip(-1, 1).astype(np.float32).reshape(*now.shape[:-1], -1)

    def _follows(self, now: Array, seen: Array) -> bool:
        steps = self.codec.microgrid.steps
        return now.shape == seen.shape and bool((np.abs((seen[:, -2] - now[:, -2]) * steps - 1) < 0.5).all())
