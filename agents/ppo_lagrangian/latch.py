"""An addition for microgrids with switches: what is closed tends to stay closed. Say so if you compare with it.

A block that goes dead again breaks a limit. With noise that is drawn anew in each step, nearly every try at a further
block ends that way, so the textbook method learns to leave blocks dead.
"""

import numpy as np
import torch
from torch import Tensor

from mgrestore_agents.ppo_lagrangian.textbook import ActorCritic, PPOLagrangian
from mgrestore_env import Array


class WithLatch(PPOLagrangian):
    """The mean of a closed switch's entry, and of a running source's `start`, is `config.latch` above the network's."""

    def networks(self) -> ActorCritic:
        """At first, each open switch and idle source is one standard deviation away from being tried."""
        model, codec = super().networks(), self.run.codec
        actions, seen, microgrid = codec.action_layout, codec.observation_layout, codec.microgrid
        blocks = [microgrid.network.block_index[source.bus] for source in microgrid.sources if source.droop]
        self._entries = np.r_[actions["switch"], actions["start"]]
        self._states = np.r_[seen["closed"], np.r_[seen["live"]][blocks]]
        model.actor[-1].bias.data[self._entries] = -self.config.noise
        return model

    def mean(self, seen: Tensor) -> Tensor:
        """The network's output, and the latch."""
        states = seen[..., self._states] * self.spread[self._states] + self.centre[self._states]
        return super().mean(seen).index_add(-1, torch.from_numpy(self._entries), self.config.latch * states)

    def weights(self) -> dict[str, Array]:
        """With the latch as a matrix from the observation to the mean."""
        latch = np.zeros((*self.run.codec.observation_space.shape, *self.run.codec.action_space.shape), np.float32)
        latch[self._states, self._entries] = self.config.latch
        return super().weights() | {"latch": latch}
