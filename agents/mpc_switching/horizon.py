"""The rest of the episode in ever longer periods, twice over: as expected, and in adverse weather without repairs."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.blocks.layout import Course, State
from mgrestore_agents.optimisation.correction.plant import MARGIN, Plant
from mgrestore_agents.optimisation.tables import column
from mgrestore_agents.weather.outlook import Outlook
from mgrestore_env import Array, Reading

ADVERSE_WEIGHT = 0.1
# The weather is not at its worst in every step of a day, so from some steps ahead the adverse course is moved by this
# share of the way to the expected.
RELIEF, RELIEF_FROM = 0.15, 3
FUEL_KEPT = 2 * MARGIN  # of a turbine's rating per step to go: what it burns to stay clear of its lower limit


class Horizon(NamedTuple):
    """The first period is the step about to be taken. Powers without a unit in their name are in per unit."""

    start: State
    expected: Course
    adverse: Course
    fuel: Array  # per turbine, in steps at 1 pu
    firm: Array  # (periods, renewables): what needs no reserve
    scenarios: Array  # (samples, renewables): what may be available in the first step
    peak_factor: Array  # (periods, loads): the demand in each period's busiest step

    def confined(self, live: Array) -> "Horizon":
        """The same, with only these blocks usable in each period."""
        return self._replace(
            expected=self.expected._replace(damaged=~live),
            adverse=self.adverse._replace(damaged=~live[[0] * len(live)]),
        )


def horizon_of(plant: Plant, now: Reading, outlook: Outlook, firm_now: Array, lengths: tuple[int, ...]) -> Horizon:
    """A repair is expected when the crews say."""
    microgrid = plant.microgrid
    count = len(outlook.mean)
    mean = _periods(count, lengths)
    steps = np.count_nonzero(mean, axis=1)
    repair_steps = np.ceil(np.asarray(now.repair_hours) / microgrid.step_hours)
    damaged = np.floor(mean @ np.arange(count) + 1e-9)[:, None] < repair_steps

    expected = _course(plant, mean @ outlook.mean, damaged, steps, 1 - ADVERSE_WEIGHT)
    relieved = outlook.adverse + RELIEF * (np.arange(count) >= RELIEF_FROM)[:, None] * (outlook.mean - outlook.adverse)
    adverse = _course(plant, mean @ relieved, damaged[[0] * len(steps)], steps, ADVERSE_WEIGHT)
    expected.available_kw[0] = outlook.scenarios.mean(axis=0) * plant.base_kw
    adverse.available_kw[0] = firm_now * plant.base_kw
    adverse.demand_factor[0] = expected.demand_factor[0]

    total_kw = expected.available_kw.sum(axis=1, keepdims=True)
    firm = (mean @ outlook.firm_later)[:, None] * expected.available_kw / np.where(total_kw > 0, total_kw, 1.0)
    firm[0] = firm_now
    # The weather does not cap a renewable with droop, so no more than its firm power is ever asked of it.
    forming = plant.droop[plant.renewables]
    firm[1:, forming] = adverse.available_kw[1:, forming] / plant.base_kw
    adverse.available_kw[1:, forming] = 0.0
    expected.available_kw[:, forming] = firm[:, forming] * plant.base_kw
    scenarios = np.where(forming, firm_now, outlook.scenarios)

    fuel = now.fuel - FUEL_KEPT * count * plant.fuel_per_kw * column(microgrid.turbines, "p_max_kw")
    start = State(np.asarray(now.live, bool), now.cold, now.pickup, now.turbine_kw, fuel, now.storage_kwh)
    busiest = np.where(mean > 0, plant.demand(outlook.mean).p.sum(axis=1), -np.inf).argmax(axis=1)
    peak_factor = _course(plant, outlook.mean[busiest], damaged, steps, 0.0).demand_factor
    return Horizon(start, expected, adverse, plant.usable_fuel(fuel, count), firm, scenarios, peak_factor)


def _periods(count: int, lengths: tuple[int, ...]) -> Array:
    """The matrix (periods, steps) that averages each period's steps. The last takes all that `lengths` leave."""
    period = np.searchsorted(np.cumsum(lengths), np.arange(count), "right")
    inside = np.unique(period)[:, None] == period
    return inside / inside.sum(axis=1, keepdims=True)


def _course(plant: Plant, weather: Array, damaged: Array, steps: Array, weight: float) -> Course:
    microgrid = plant.microgrid
    profiles = (*microgrid.weather.profiles, None)
    factors = np.column_stack([weather[:, len(microgrid.renewables) :], np.ones(len(weather))])
    demand_factor = factors[:, [profiles.index(load.profile) for load in microgrid.network.loads]]
    return Course(plant.ceiling(weather)[:, plant.renewables] * plant.base_kw, demand_factor, damaged, steps, weight)
