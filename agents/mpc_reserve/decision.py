"""One decision: schedule the episode on a linear model, then settle its first step on the exact physics."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.future import Schedule
from mgrestore_agents.mpc_reserve.linear import Linear, Physics
from mgrestore_agents.mpc_reserve.present import NETWORK_MARGIN, Present, Step
from mgrestore_agents.mpc_reserve.program import Program
from mgrestore_env import Array

MOST_SCHEDULES, MOST_CORRECTIONS = 3, 12
ROUGH = 30.0  # a step that misses by more than this many margins is scheduled again rather than corrected
LOSS_PRICE = 1.5  # a first guess at the worth of a unit of losses, in units of the least priority


class Decision(NamedTuple):
    """Setpoints at which the frequency is nominal if the renewables deliver in full, and the shortfall they allow."""

    setpoints: Array
    reserve: float


def decide(step: Step, physics: Physics, last: Decision) -> Decision | None:
    """Sequential quadratic programming from the last step's decision. None if the solver or the physics fails."""
    weather = step.outlook.mean[0]
    model = physics.linearise(last.setpoints, weather) or physics.linearise(0 * last.setpoints, weather)
    if model is None:
        return None
    rows, decision, goal = physics.pressing(step.worst_limits(model, last.reserve)), None, None
    cuts: list[tuple[Linear, Array]] = []  # a current is convex in the setpoints, so its earlier tangents still hold
    for attempt in range(MOST_SCHEDULES + MOST_CORRECTIONS):
        program = Program()
        present = step.add_to(program, model)
        for cut in (*cuts, (model, rows)):
            step.add_limits(program, present, *cut)
        if goal is None:
            Schedule(program, step, present, model, physics.lasting(model.limits))
            _pay_for_curvature(program, step, present, model, attempt)
        else:
            _pay_for_distance(program, step, present, goal)
        if (solution := program.solve()) is None:
            break
        setpoints, reserve = solution[present.setpoints], float(solution[present.reserve[0]])
        if (exact := physics.linearise(setpoints, weather)) is None:  # too long a stride for the linear model
            model = physics.linearise((setpoints + model.point) / 2, weather) or model
            continue
        decision, worst = Decision(exact.point, reserve), step.worst_limits(exact, reserve)
        imbalance = exact.surplus - model.surplus - model.surplus_slopes @ (exact.point - model.point)
        miss = max(abs(imbalance) / step.plant.slip, 1 + worst.max() / NETWORK_MARGIN)
        if miss <= 1 or (goal is not None and np.allclose(exact.point, model.point, atol=1e-6)):
            break
        if goal is None and (miss <= ROUGH or attempt + 1 >= MOST_SCHEDULES):
            goal = exact.point
        cuts.append((model, physics.overloaded(model.limits)))
        model, rows = exact, np.union1d(rows, physics.pressing(worst))
    return decision


def _pay_for_curvature(program: Program, step: Step, present: Present, model: Linear, attempt: int) -> None:
    """Losses curve, at a price that is not known beforehand. An attempt that overshot had set it too low."""
    price = min(1.0, LOSS_PRICE * step.plant.least_worth) * 10.0 ** min(attempt, MOST_SCHEDULES)
    program.pull(present.setpoints, model.point, price * step.plant.loss_curvature + 1e-4 * np.eye(len(model.point)))


def _pay_for_distance(program: Program, step: Step, present: Present, goal: Array) -> None:
    """A correction stays as near as it can to the schedule's first step, with each device moving by its size."""
    plant = step.plant
    demand = np.abs(plant.demand(step.outlook.mean[0]).p).clip(1e-3)
    stiffness = np.concatenate([demand, 1 / plant.p_max.clip(1e-3), 0.1 / plant.q_max.clip(1e-3)])
    program.pull(present.setpoints, goal, 100 * np.diag(stiffness))
    program.pay(present.reserve, 1e-3)
