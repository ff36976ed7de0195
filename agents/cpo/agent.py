"""A trained policy as the microgrid's controller."""

import os

import numpy as np

from mgrestore_agents.cpo.gaussian import COVARIANCES
from mgrestore_agents.training import MLP, Checkpoint, load_checkpoint
from mgrestore_env import Array, Codec
from mgrestore_env.plans import PlanCodec


class Policy:
    """Applies the first step of its plan. `plan` is the last whole one, as `PlanAhead` would take it."""

    def __init__(self, codec: Codec, checkpoint: Checkpoint, sample: bool, seed: int) -> None:
        self.codec, self.plan = codec, np.zeros(0)
        self._plans, self._network, self._config = PlanCodec(codec), MLP(checkpoint.arrays), checkpoint.config
        self._rng = np.random.default_rng(seed) if sample else None

    def reset(self) -> None:
        """The policy has no memory."""

    def act(self, observation: Array) -> Array:
        """The environment's action."""
        config, size = self._config, self._plans.plan_space.shape[0]
        outputs = self._network(self._plans.paper_state(observation) if config["paper_state"] else observation)
        if self._rng is None:
            self.plan = outputs[:size]
        else:
            gaussian = COVARIANCES[config["covariance"]](outputs, size, config["min_std"])
            self.plan = gaussian.sample(self._rng.standard_normal((1, size)))[0]
        return self._plans.first_action(self.plan)


def make(
    codec: Codec, checkpoint: str | os.PathLike[str] | None = None, *, sample: bool = False, seed: int = 0
) -> Policy:
    """The policy in `checkpoint`, or the shipped one. It acts on its mean, or with `sample` on draws from `seed`."""
    codec.microgrid.require_fit("cpo")
    return Policy(codec, load_checkpoint("cpo", codec, checkpoint), sample, seed)
