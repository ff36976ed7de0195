"""The two courses of a schedule in one program, each with its power balance."""

import highspy
import numpy as np

from mgrestore_agents.mpc_switching.horizon import Horizon
from mgrestore_agents.optimisation.blocks.liveness import Liveness
from mgrestore_agents.optimisation.blocks.model import BlockModel
from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram, Options
from mgrestore_env import Array

LOSSES, ADVERSE_LOSSES = 0.015, 0.04  # as shares of the load
SHORTAGE_PRICE = 30.0  # per unit of power that a course lacks for a step
PRESENT_FACTOR = 5.0  # how much dearer a shortage is in the first step


class WarmProgram(MixedProgram):
    """Its search starts from `guess`, some variables and their values, if that is feasible."""

    guess: tuple[Array, Array] | None = None

    def highs(self, options: Options) -> highspy.Highs:
        """A silent solver on one thread that holds this program and the guess."""
        highs = super().highs(options)
        if self.guess:
            variables, values = self.guess
            highs.setSolution(variables.size, variables.ravel().astype(np.int32), values.ravel().astype(np.float64))
        return highs


class Courses:
    """The adverse course keeps the blocks of the expected one's first step, and adds none.

    That it must exist keeps the controller from energising a block that it could not carry to the end.
    """

    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        self.plant = plant
        self.horizon = horizon
        self.program = WarmProgram()
        self.expected = BlockModel(self.program, plant.blocks, horizon.start, horizon.expected)
        live, before, lasting = self.expected.liveness
        kept = np.tile(live[0], (len(live), 1))
        liveness = Liveness(kept, np.vstack([before[0], kept[1:]]), lasting)
        self.adverse = BlockModel(self.program, plant.blocks, horizon.start, horizon.adverse, liveness=liveness)

        is_later = np.arange(len(live))[:, None] > 0
        self._balance(self.expected, np.full(is_later.shape, LOSSES))
        self.lacking = self._balance(self.adverse, np.where(is_later, ADVERSE_LOSSES, LOSSES))

    def _balance(self, model: BlockModel, losses: Array) -> Array:
        """Returns the power that each block lacks in each period. That, and a surplus, are allowed at a price."""
        slack = self.program.variables((2, *model.live.shape), 0.0)
        weight = np.append(PRESENT_FACTOR, self.horizon.expected.steps[1:])[:, None]
        self.program.pay(slack, self.plant.top_priority * SHORTAGE_PRICE * weight)
        lacking, surplus = slack
        lost = [(losses[..., None] * coefficients, variables) for coefficients, variables in model.loads.drawn]
        terms = [*model.deficit, *lost, each(-1.0, lacking), each(1.0, surplus)]
        self.program.constrain(terms, np.zeros(model.live.shape), equal=True)
        return lacking
