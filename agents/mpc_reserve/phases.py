"""With phases: pickups from which the next steps can still be balanced, as demand moves and load is shed slowly."""

import numpy as np

from mgrestore_agents.mpc_reserve.courses import COURSES, Courses
from mgrestore_agents.mpc_reserve.risk import RiskyStep
from mgrestore_agents.optimisation.correction.physics import LinearModel
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_agents.optimisation.unbalance import SIDES, allowed_negative_sequence

STEPS_AHEAD = 8
USED = 0.92  # of the negative sequence that is allowed
TELLING = 0.5  # from this share of its limit, the present unbalance tells how much the network allows


def keep_balance(
    program: QuadraticProgram, step: RiskyStep, courses: Courses, model: LinearModel, unbalance: float, price: float
) -> None:
    """`unbalance` is that of the model's point, over its limit."""
    plant = step.plant
    allowed = float(allowed_negative_sequence(plant.microgrid).sum())
    if unbalance > TELLING:
        now = plant.demand(step.known.weather).negative @ plant.split(model.point).pickup
        allowed = min(max(float(abs(now)) / unbalance, TELLING * allowed), allowed)
    ahead = np.arange(1, min(len(step.outlook.mean), 1 + STEPS_AHEAD))
    per_pickup = (plant.demand(step.outlook.mean[ahead]).negative[:, None] * SIDES[:, None]).real
    pickup = courses.pickup[:, courses.blocks.mean[:, ahead].argmax(axis=0), None]
    program.constrain([(per_pickup, pickup)], np.full((COURSES, len(ahead), len(SIDES)), USED * allowed), price=price)
