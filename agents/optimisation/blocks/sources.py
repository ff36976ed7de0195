"""The sources of the block model, in per unit. A source in a dead block delivers nothing.

No turbine or renewable takes power in, though droop may make one do so within the tolerance. A bound loses nothing by
that, as it lets losses absorb any surplus.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.blocks.layout import Course, State
from mgrestore_agents.optimisation.blocks.liveness import Liveness
from mgrestore_agents.optimisation.devices import Devices
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array

TANGENTS = 8  # under a quadratic cost, which they miss by at most 1/256 of its value at full output


class Sources(NamedTuple):
    """Variables per period."""

    output: Array  # per source; a battery's discharge
    charge: Array  # per battery
    energy: Array  # per battery, after the period
    ceiling: Array  # per source, no variable: the most `output`


def add_sources(
    program: MixedProgram, devices: Devices, start: State, liveness: Liveness, course: Course, bound_to_run: Array
) -> Sources:
    """`liveness` has a column per source. The turbines' part of (1) is paid as a cost."""
    storage, renewables, live = devices.storage, devices.renewables, liveness.live
    ceiling = np.tile(devices.p_max, (len(live), 1))
    ceiling[:, renewables] = (course.available_kw.clip(0) + devices.allowed.active_kw[renewables]) / devices.base_kw
    output = program.variables(live.shape, 0.0, ceiling)
    for kind in (devices.turbines, renewables):  # (5a), (9)
        program.constrain([each(1.0, output[:, kind]), each(-ceiling[:, kind], live[:, kind])], 0 * ceiling[:, kind])
    turbines = devices.turbines
    floored, p = (devices.p_min[turbines] > 0) & bound_to_run[turbines], output[:, turbines]
    least = each(devices.p_min[turbines][floored], live[:, turbines][:, floored])
    program.constrain([least, each(-1.0, p[:, floored])], np.zeros(p[:, floored].shape))  # (5a)
    _add_turbines(program, devices, start, liveness.of(turbines), course, p)

    discharge = output[:, storage]
    charge = program.variables(discharge.shape, 0.0, devices.charge_max)
    program.keep(devices.one_way(charge, discharge, live[:, storage]))
    first = start.storage_kwh / devices.base_kwh
    low, high = np.minimum(devices.energy_min, first), np.maximum(devices.energy_max, first)
    history = program.variables((len(charge) + 1, len(first)), low, high)
    program.fix(history[0], first)
    energy = history[1:]
    program.keep(devices.stored(energy, history[:-1], charge, discharge, course.steps[:, None]), equal=True)
    # A block that is partly live in the linear relaxation gets only that part of its stock.
    lasting = liveness.lasting[storage]
    spent = [each(-1.0, energy[:, lasting]), each((low - first)[lasting], live[:, storage][:, lasting])]
    program.constrain(spent, np.tile(-first[lasting], (len(energy), 1)))
    return Sources(output, charge, energy, ceiling)


def _add_turbines(
    program: MixedProgram, devices: Devices, start: State, liveness: Liveness, course: Course, p: Array
) -> None:
    turbines, base, live = devices.microgrid.turbines, devices.base_kw, liveness.live
    zeros = np.zeros(p.shape)
    first = start.turbine_kw.clip(0) / base
    before = np.vstack([program.variables((1, len(turbines)), first, first), p[:-1]])
    program.keep(devices.rise(p, before, course.apart, live))
    program.keep(devices.fall(p, before, course.apart, liveness.before))
    program.constrain([(course.steps, p.T[devices.burns])], devices.fuel_left(start.fuel)[devices.burns].clip(0))

    program.pay(p, course.paid * column(turbines, "cost"))
    quadratic = column(turbines, "quadratic_cost") * base
    curved = quadratic > 0
    square = program.variables(p[:, curved].shape, 0.0)
    program.pay(square, course.paid * quadratic[curved])
    for share in np.arange(1, TANGENTS + 1) / TANGENTS:
        at = share * column(turbines, "p_max_kw")[curved] / base
        tangent = [each(2 * at, p[:, curved]), each(-(at**2), live[:, curved]), each(-1.0, square)]
        program.constrain(tangent, zeros[:, curved])
