"""The turbines and batteries over both courses of a schedule, with what droop adds to the present step."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.courses import ADVERSE, COURSES, EXPECTED, Courses, from_present, previous
from mgrestore_agents.optimisation.correction.step import Present, Step
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_env import Array

ENERGY_SLACK = 1e-6  # it keeps an empty battery's limits strictly feasible


class DroopResponse(NamedTuple):
    """What droop adds to the present step's outputs. It stands in each course's first row, with zeros in the others."""

    per_shortfall: Array  # the expected course follows the mean shortfall
    per_reserve: Array  # the adverse course follows a call on the whole reserve


def add_turbines(program: QuadraticProgram, step: Step, present: Present, courses: Courses, price: float) -> None:
    """The ramps and the fuel. Falling too fast and running dry are allowed at `price`, to keep the program feasible."""
    plant = step.plant
    apart = courses.blocks.apart[:, None]
    first = present.p[plant.turbines]
    p = courses.p[..., plant.turbines]
    before = previous(first, p)
    droop = _droop_response(present.response[plant.turbines], len(apart))
    held = np.zeros((COURSES, 1, len(first)))  # each turbine's share of the later reserves
    held[EXPECTED] = plant.share[plant.turbines]

    # The adverse course must be able to follow this step whether or not its reserve is called.
    program.keep(
        plant.rise(p, before, apart),
        (-droop.per_shortfall, courses.shortfall),
        each(held * apart, courses.reserve[:, None]),
    )
    called: list[Term] = [(droop.per_shortfall, courses.shortfall), (droop.per_reserve, present.reserve)]
    program.keep(plant.fall(p, before, apart), *called, price=price)

    largest_reserve = program.variables((1,))  # a reserve needs fuel behind it to the end
    program.constrain([each(1.0, courses.reserve), each(-1.0, largest_reserve)], np.zeros(len(apart)))
    burnt: list[Term] = [
        each(1.0, first),
        (courses.blocks.steps, p.swapaxes(1, 2)),
        each(held[:, 0], largest_reserve),
        (droop.per_shortfall[:, 0], courses.shortfall),
        (droop.per_reserve[:, 0], present.reserve),
    ]
    program.constrain(burnt, np.tile(step.known.fuel, (COURSES, 1)), price=price)  # (6)


def add_storage(program: QuadraticProgram, step: Step, present: Present, courses: Courses) -> None:
    """The stored energy after the present step and after each block."""
    plant = step.plant
    start = step.known.energy
    p = from_present(present.p[plant.storage], courses.p[..., plant.storage])
    steps = np.append(1, courses.blocks.steps)[:, None]
    droop = _droop_response(present.response[plant.storage], len(steps))
    low, high = np.minimum(plant.energy_min, start) - ENERGY_SLACK, np.maximum(plant.energy_max, start)
    energy = program.variables(p.shape, low, high)
    first = program.variables(start.shape)
    program.constrain([each(1.0, first)], start, equal=True)
    for limit in plant.stored_net(energy, previous(first, energy), p, steps):
        rate, _ = limit.terms[-1]  # what droop adds is stored or drawn like the setpoint
        per_unit = np.asarray(rate)[..., None]
        program.keep(
            limit, (droop.per_shortfall * per_unit, courses.shortfall), (droop.per_reserve * per_unit, present.reserve)
        )


def _droop_response(response: Array, rows: int) -> DroopResponse:
    per_shortfall, per_reserve = np.zeros((2, COURSES, rows, len(response), 1))
    per_shortfall[EXPECTED, 0] = response
    per_reserve[ADVERSE, 0] = response
    return DroopResponse(per_shortfall, per_reserve)
