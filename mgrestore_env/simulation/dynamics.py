"""A batch of steps as a pure function of numpy arrays, with its derivatives (Lemma 4.3)."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.physics import layout
from mgrestore_env.physics.injections import Inputs
from mgrestore_env.physics.model import build_model
from mgrestore_env.physics.pullback import pull_back
from mgrestore_env.physics.solvers import adjoint_for, new_solver
from mgrestore_env.physics.step import Outputs, advance
from mgrestore_env.simulation.simulator import start_state
from mgrestore_env.solver.interface import SolverAdjoint
from mgrestore_env.solver.lanes import LANES


class Dynamics:
    """The step of a microgrid from any state and in any weather. Every array has one row per step of the batch.

    | Array     | Columns                                                                             |
    |-----------|-------------------------------------------------------------------------------------|
    | `state`   | an observation's blocks before `forecast`                                           |
    | `action`  | an action; it is not clipped here                                                   |
    | `weather` | one row of an observation's `forecast` block: what each renewable and profile gives |

    With switches, `weather` ends in a column per block: 1 where it is damaged. The entries that decide the topology
    (`switch`, `start` and those columns) have no gradient, and the others' are those at that topology.

    It keeps working memory, so each thread needs its own.
    """

    def __init__(self, microgrid: Microgrid) -> None:
        self.microgrid, self.start_state = microgrid, start_state(microgrid)
        columns = layout.size(layout.weather_layout(microgrid))
        self._widths = (len(self.start_state), layout.size(layout.action_layout(microgrid)), columns)
        self._constraints = layout.size(layout.constraint_layout(microgrid))
        self._model = build_model(microgrid)
        self._flow = new_solver(microgrid, self._model, LANES)

    @cached_property
    def _adjoint(self) -> SolverAdjoint:
        return adjoint_for(self._flow)

    def step(self, state: ArrayLike, action: ArrayLike, weather: ArrayLike) -> Outputs:
        """The next `state`, the `reward` and the `constraints`, as a named tuple."""
        inputs = self._inputs((state, action, weather))
        rows = len(inputs.state)
        outputs = Outputs(np.empty_like(inputs.state), np.empty(rows), np.empty((rows, self._constraints)))
        advance(self._model, self._flow, inputs, outputs, 0, rows)
        return outputs

    def pull_back(self, inputs: Any, outputs: Any, seeds: Any) -> Inputs:
        """A scalar's gradients in `state`, `action` and `weather`, as a named tuple.

        `inputs` are the three arguments of `step`, `outputs` its result, and `seeds` the scalar's gradients in that
        result. A blackout passes on only the gradients of the stocks.
        """
        self.microgrid.require_fit("Dynamics.pull_back")
        checked = self._inputs(inputs)
        rows = len(checked.state)
        shapes = checked.state.shape, (rows,), (rows, self._constraints)
        outputs, seeds = (Outputs(*map(_shaped, Outputs._fields, arrays, shapes)) for arrays in (outputs, seeds))
        gradients = Inputs(*map(np.zeros_like, checked))
        pull_back(self._model, self._flow, self._adjoint, checked, outputs, seeds, gradients, 0, rows)
        return gradients

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamics, (self.microgrid,)

    def _inputs(self, arrays: Any) -> Inputs:
        rows = len(arrays[0]) if np.ndim(arrays[0]) == 2 else 1
        inputs = Inputs(*map(_shaped, Inputs._fields, arrays, [(rows, width) for width in self._widths]))
        for name, array in zip(Inputs._fields, inputs, strict=True):
            if not np.isfinite(array).all():
                raise ValueError(f"The {name} holds NaN or an infinite value.")
        return inputs


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The kernels check no index, and are compiled for one kind of array."""
    array = np.ascontiguousarray(values, np.float64)
    if array.shape != shape:
        raise ValueError(f"The {name} must have shape {shape}, not {array.shape}.")
    return array if array.flags.writeable else array.copy()
