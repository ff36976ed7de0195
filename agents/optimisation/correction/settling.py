"""Sequential quadratic programming on the exact step, at one topology."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.correction.physics import LinearModel, Physics, Topology
from mgrestore_agents.optimisation.correction.step import Present, Step
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_env import Array

MOST_CORRECTIONS = 10
ROUGH = 30.0  # a step that misses by more than this many margins is planned again rather than corrected
STALLED = 1e-6  # a correction that moves no setpoint further is the last
DISTANCE_PRICE = 100.0
PICKUP_STIFFNESS = 10.0  # a correction would sooner move a source than a load
REACTIVE_STIFFNESS = 0.01  # and reactive power sooner than active
RESERVE_PRICE = 1e-3  # no more reserve is held than is needed
SMALLEST_DEVICE = 1e-3

# Adds a plan's objective to the program that holds the present step. Its last argument counts the earlier attempts.
Planner = Callable[[QuadraticProgram, Present, LinearModel, int], None]


class Decision(NamedTuple):
    """Setpoints at which each frequency is nominal if the renewables deliver in full."""

    topology: Topology
    setpoints: Array
    reserve: Array  # per island: the shortfall that it can make up
    margins_missed: float

    @property
    def is_clean(self) -> bool:
        """Whether the exact step keeps every limit."""
        return self.margins_missed <= 1


def settle(
    step: Step, physics: Physics, start: Array, reserve: Array, plan: Planner, most_plans: int
) -> Decision | None:
    """Plan around the setpoints `start`, then correct until the step is clean. None if the solver or physics fails."""
    conditions, topology = step.known.conditions, step.topology
    if (model := physics.linearise(conditions, topology, start)) is None:
        return None
    rows = physics.pressing(step.worst_limits(model, reserve), topology.islands)
    cuts: list[tuple[LinearModel, Array]] = []  # a current is convex in the setpoints, so its earlier tangents hold
    goal = None  # the setpoints to stay near, once only corrections are left
    best = None
    for attempt in range(most_plans + MOST_CORRECTIONS):
        program = QuadraticProgram()
        present = step.add_to(program, model)
        for cut in (*cuts, (model, rows)):
            step.add_limits(program, present, *cut)
        if goal is None:
            plan(program, present, model, attempt)
        else:
            stay_near(program, present, goal, stiffness(step))
        if (solution := program.solve()) is None:
            break

        setpoints, reserve = solution[present.setpoints], solution[present.reserve]
        if (exact := physics.linearise(conditions, topology, setpoints)) is None:  # too long a stride for the model
            model = physics.linearise(conditions, topology, (setpoints + model.point) / 2) or model
            continue
        decision = Decision(topology, exact.point, step.holders @ reserve, step.margins_missed(exact, reserve))
        if best is None or decision.margins_missed < best.margins_missed:
            best = decision
        if decision.is_clean or (goal is not None and np.allclose(exact.point, model.point, atol=STALLED)):
            break
        if goal is None and (decision.margins_missed <= ROUGH or attempt + 1 >= most_plans):
            goal = exact.point
        cuts.append((model, physics.overloaded(model.limits)))
        rows = np.union1d(rows, physics.pressing(step.worst_limits(exact, reserve), topology.islands))
        model = exact
    return best


def stay_near(program: QuadraticProgram, present: Present, goal: Array, prices: Array) -> None:
    """Pay for each setpoint's squared distance from `goal`, and a little for the reserves."""
    program.pay(present.setpoints, -2 * prices * goal, prices)
    program.pay(present.reserve, RESERVE_PRICE)


def stiffness(step: Step, reactive: float = REACTIVE_STIFFNESS) -> Array:
    """Prices for `stay_near` under which each device moves by its size."""
    plant = step.plant
    return DISTANCE_PRICE * plant.join(
        pickup=PICKUP_STIFFNESS * np.abs(plant.demand(step.known.weather).p).clip(SMALLEST_DEVICE),
        p=1 / plant.p_max.clip(SMALLEST_DEVICE),
        q=reactive / plant.q_max.clip(SMALLEST_DEVICE),
    )
