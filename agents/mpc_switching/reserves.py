"""What a schedule keeps in hand: reserves against the renewables' shortfall, and energy for the blocks to come."""

import numpy as np

from mgrestore_agents.mpc_switching.courses import ADVERSE_LOSSES, Courses
from mgrestore_agents.optimisation.correction.plant import Islands
from mgrestore_agents.optimisation.correction.step import LOSS_ALLOWANCE, usable_band_hz
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.weather.outlook import shortfall_tangents
from mgrestore_env import Array

ASKING_PRICE = 1e-3  # no more is asked of a site than is useful
LATER_PRICE = 2.0  # per unit of energy that a later period's blocks would lack in adverse weather


def add_asking(courses: Courses, islands: Islands) -> Array:
    """Returns the renewables' setpoints for the first step.

    A site delivers the lesser of its setpoint and what it has: on the expected course the mean of that, which is
    concave in the setpoint, and on the adverse course its firm power.
    """
    program, plant, scenarios = courses.program, courses.plant, courses.horizon.scenarios
    delivered = courses.expected.sources.output[0, plant.renewables]
    firm = courses.adverse.sources.output[0, plant.renewables]
    asked = program.variables(firm.shape, 0.0, scenarios.max(axis=0))
    slopes, below = shortfall_tangents(scenarios)
    program.constrain([each(slopes - 1, asked), each(1.0, delivered)], below)
    program.constrain([each(1.0, delivered), each(-1.0, asked)], np.zeros(len(asked)))
    program.constrain([each(1.0, firm), each(-1.0, delivered)], np.zeros(len(asked)))
    program.pay(asked, courses.plant.top_priority * ASKING_PRICE)

    sites = islands.sources[:, plant.renewables]
    program.constrain([(sites, asked), (-sites, firm)], usable_band_hz(plant) * islands.per_hz)  # (11c)
    return asked


def share_first_step(courses: Courses, islands: Islands, asked: Array) -> None:
    """The courses begin with the same setpoints, and their outputs differ by the droop response."""
    program, plant, expected, adverse = courses.program, courses.plant, courses.expected, courses.adverse
    for ours, theirs in (
        (expected.loads.extra, adverse.loads.extra),
        (expected.sources.charge, adverse.sources.charge),
    ):
        program.constrain([each(1.0, ours[0]), each(-1.0, theirs[0])], np.zeros(len(ours[0])), equal=True)
    p, called = expected.sources.output[0], adverse.sources.output[0]
    response = islands.response[plant.stocked, plant.renewables]
    answer = [(response, p[plant.renewables]), (-response, called[plant.renewables])]
    terms = [each(1.0, p[plant.stocked]), each(-1.0, called[plant.stocked]), *answer]
    program.constrain(terms, np.zeros(len(response)), equal=True)

    # If the sites deliver in full, the turbines must not fall too far, and the adverse course must still follow.
    response = response[plant.turbines]
    less_setpoint = [each(-1.0, p[plant.turbines]), (response, asked), (-response, p[plant.renewables])]
    lowest = (courses.horizon.start.turbine_kw / plant.base_kw - plant.ramp_down).clip(0)
    program.constrain(less_setpoint, -lowest)  # (5c)
    if len(adverse.live) > 1:
        program.constrain([*less_setpoint, each(1.0, adverse.sources.output[1, plant.turbines])], plant.ramp_up)  # (5b)


def add_later_reserves(courses: Courses, zones: list[Islands]) -> None:
    """Power beyond the firm needs the droop turbines' rating, ramp and fuel behind it. `zones` is per later period."""
    program, plant, horizon = courses.program, courses.plant, courses.horizon
    output = courses.expected.sources.output
    reserve = program.variables(horizon.firm[1:].shape, 0.0)
    program.constrain([each(1.0, output[1:, plant.renewables]), each(-1.0, reserve)], horizon.firm[1:])
    responses = np.array([islands.response[plant.turbines, plant.renewables] for islands in zones])
    held: Term = (LOSS_ALLOWANCE * responses, reserve[:, None])
    p = output[:, plant.turbines]
    rows = np.ones(p[1:].shape)
    apart = horizon.expected.apart[1:]
    program.constrain([each(1.0, p[1:]), held], rows * plant.p_max[plant.turbines])  # (5a)
    program.constrain([each(1 / apart, p[1:]), each(-1 / apart, p[:-1]), held], rows * plant.ramp_up)  # (5b)
    program.constrain([(horizon.expected.steps, p.T), held], rows * horizon.fuel)  # (6)


def keep_energy(courses: Courses, period: int, zones: Islands) -> None:
    """When a later period comes, its blocks too will need an adverse course. Here that is one sum of energy per zone.

    Without it a schedule puts off, step after step, a block that it could never take on.
    """
    plant, horizon, model = courses.plant, courses.horizon, courses.expected
    groups, sources = plant.blocks.members(plant.blocks.of_group), plant.blocks.members(plant.blocks.of_source)
    steps_before, steps_to_go = np.split(horizon.expected.steps, [period])
    ahead = np.arange(steps_to_go.sum())
    demand = (1 + ADVERSE_LOSSES) * courses.adverse.loads.demand[period:]

    least = groups @ (plant.min_pickup * steps_to_go @ demand)
    surge = groups @ demand[0] * plant.surge * (plant.cooling**ahead).sum()
    span = (1 - plant.min_pickup) or 1.0
    steps_to_shed = (1 - plant.microgrid.limits.pickup_leeway * ahead / span).clip(0).sum()
    needed: list[Term] = [
        (zones.blocks * least, model.live[period]),
        (zones.blocks * surge, model.loads.cold[period]),
        (zones.blocks @ groups * demand[0] * steps_to_shed, model.loads.extra[period]),
    ]

    # A live block brings its sources' stocks as they are now, less what the periods before have used.
    charge = horizon.start.storage_kwh / plant.base_kwh
    renewable = steps_to_go @ horizon.adverse.available_kw[period:] / plant.base_kw
    stock = np.concatenate([horizon.fuel, (charge - plant.energy_min) / plant.drain, renewable])
    batteries = zones.sources[:, plant.storage] / plant.drain
    less_stock: list[Term] = [
        (-zones.blocks * (sources @ stock), model.live[period]),
        (
            np.kron(steps_before, zones.sources[:, plant.turbines]),
            model.sources.output[:period, plant.turbines].ravel(),
        ),
        (-batteries, model.sources.energy[period - 1]),
    ]
    courses.program.constrain(needed + less_stock, -batteries @ charge, price=courses.plant.top_priority * LATER_PRICE)
