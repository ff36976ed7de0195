"""The loads of live blocks: their least pickup with its cold load, the pickup above that, (13) and their reward."""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.blocks.layout import Blocks, Course, State
from mgrestore_agents.optimisation.blocks.liveness import Liveness
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_env import Array


class Loads(NamedTuple):
    """Variables per period, and what they draw."""

    cold: Array  # per block: the cold load's factor in the period's first step, 0 when dead
    live: Array  # per group
    extra: Array  # per group: its pickup less `min_pickup`, 0 when dead
    demand: Array  # per group, no variable: in per unit
    drawn: list[Term]  # per block, in per unit


def add_loads(
    program: MixedProgram,
    blocks: Blocks,
    start: State,
    liveness: Liveness,
    whole: Liveness,
    course: Course,
    leeway: float,
) -> Loads:
    """The loads' part of (1) is paid as a negative cost. `whole` is `liveness` unless there is a narrow tie."""
    microgrid = blocks.microgrid
    least = blocks.group_least
    live, before, lasting = liveness.of(blocks.of_group).where(blocks.group_needs_whole, whole.of(blocks.of_group))
    history = program.variables((len(live) + 1, live.shape[1]), 0.0, 1 - least)
    program.fix(history[0], np.clip(blocks.group_mean(start.pickup) - least, 0, 1 - least))
    extra = history[1:]
    program.constrain([each(1.0, extra), each(least - 1, live)], np.zeros(live.shape))
    lost = least * ~lasting  # with the block, if it may go dead
    drop = [each(1.0, history[:-1]), each(-1.0, extra), each(lost - leeway * course.apart, before), each(-lost, live)]
    program.constrain(drop, np.zeros(live.shape))  # (13)

    demand = blocks.group_mean(course.demand_factor) * blocks.group_kw / microgrid.demand_kw
    worth = course.paid * demand * blocks.group_priority
    program.pay(live, -least * worth)
    program.pay(extra, -worth)
    decay = math.exp(-microgrid.step_hours / microgrid.cold_load.decay_hours)
    cold = _add_cold(program, start, liveness, np.append(0.0, decay ** course.steps[:-1])[:, None])
    mean_decay = np.array([[np.mean(decay ** np.arange(steps))] for steps in course.steps])
    parts = [(~blocks.group_needs_whole, liveness.live, cold)]
    if blocks.group_needs_whole.any():
        cold_if_whole = program.variables(cold.shape, 0.0, 1.0)  # a block warms up while it is partly live, too
        program.constrain(
            [each(1.0, cold), each(1.0, whole.live), each(-1.0, liveness.live), each(-1.0, cold_if_whole)],
            np.zeros(cold.shape),
        )
        parts.append((blocks.group_needs_whole, whole.live, cold_if_whole))
    drawn = []
    for groups, is_on, is_cold in parts:
        committed = groups * least * demand @ blocks.members(blocks.of_group).T
        drawn += [each(committed, is_on), each(committed * microgrid.cold_load.surge * mean_decay, is_cold)]
    drawn.append(blocks.total(blocks.of_group, demand, extra))
    return Loads(cold, live, extra, demand, drawn)


def _add_cold(program: MixedProgram, start: State, liveness: Liveness, decay: Array) -> Array:
    """The factor is 1 in a block's first live step, and then is the last period's times `decay`."""
    live, before, lasting = liveness
    cold = program.variables(live.shape, 0.0, 1.0)
    known = np.zeros(live.shape)
    known[0] = start.cold * start.live
    for these, equal in ((lasting, True), (~lasting, False)):
        terms = [each(-1.0, cold[:, these]), each(decay, np.roll(cold, 1, axis=0)[:, these])]
        program.constrain([*terms, each(1.0, live[:, these]), each(-1.0, before[:, these])], -known[:, these], equal)
    brief = ~lasting
    program.constrain([each(1.0, cold[:, brief]), each(-1.0, live[:, brief])], np.zeros(known[:, brief].shape))
    terms = [each(1.0, cold[:, brief]), each(-decay, np.roll(cold, 1, axis=0)[:, brief])]
    program.constrain([*terms, each(1.0, before[:, brief])], 1 + known[:, brief])
    return cold
