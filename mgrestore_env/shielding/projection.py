"""The shield's decision for a batch, called from Python."""

from typing import Any

import numpy as np
from numba import typeof

from mgrestore_env.arrays import Array
from mgrestore_env.codec import Codec
from mgrestore_env.physics.lanes import LANES
from mgrestore_env.physics.model import Model, build_model
from mgrestore_env.shielding.backup import new_backup
from mgrestore_env.shielding.band import Band, fit_band
from mgrestore_env.shielding.decision import Context, Work, decide
from mgrestore_env.shielding.dispatch import new_dispatches, new_rooms
from mgrestore_env.shielding.network import CASES, new_cases
from mgrestore_env.workers import run_in_parts, thread_count

SPARE_LOSS = 0.01  # of the load: the backup allows for this beyond the losses at full load


class Projection:
    """Shields batches of `count` actions."""

    def __init__(self, codec: Codec, count: int) -> None:
        self._codec, self._count = codec, count
        model, band = build_model(codec.microgrid), fit_band(codec)
        self._contexts = [_new_context(codec, model, band) for _ in range(thread_count(None, count, len(model.nodes)))]
        # Looking up the compiled code by the types of so many arrays would cost more than a decision does.
        arguments = self._contexts[0], np.empty((1, 1), np.float32), np.empty((1, 1)), np.empty(1), 0, 0
        self._decide = decide.compile(tuple(map(typeof, arguments)))

    def __call__(self, observations: Array, actions: Array) -> tuple[Array, Array]:
        """New arrays of the shielded actions, and of how far each lies from the action asked for.

        `observations` must be a contiguous float32 batch.
        """
        shielded, distance = np.array(actions, np.float64, order="C", ndmin=2), np.empty(self._count)
        contexts, batch = self._contexts, (observations, shielded, distance)
        if len(contexts) == 1:
            self._decide(contexts[0], *batch, 0, self._count)
        else:
            run_in_parts(lambda part, *rows: self._decide(contexts[part], *batch, *rows), self._count, len(contexts))
        return shielded, distance

    def __reduce__(self) -> tuple[Any, ...]:
        return Projection, (self._codec, self._count)


def _new_context(codec: Codec, model: Model, band: Band) -> Context:
    microgrid, together = codec.microgrid, LANES // CASES
    asked = np.zeros((together, *codec.action_space.shape))
    work = Work(new_rooms(model, together), new_dispatches(model, together), new_dispatches(model, together), asked)
    backup = new_backup(model, microgrid.steps, len(microgrid.renewables), len(microgrid.weather.profiles))
    return Context(model, band, _full_load_loss(model) + SPARE_LOSS, work, backup, new_cases(model, together))


def _full_load_loss(model: Model) -> float:
    """The share of the full load that would be lost at 1.0 pu, if the substation fed it."""
    flow = np.zeros(len(model.nodes), complex)
    flow[model.loads["node"]] = model.loads["p"] + 1j * model.loads["q"]
    for j in range(len(flow) - 1, 0, -1):
        flow[model.nodes["parent"][j]] += flow[j]
    return float(model.nodes["r"] @ np.abs(flow) ** 2 + np.abs(model.nodes["shunt_p"]).sum())
