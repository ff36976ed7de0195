"""The mixed-integer program of one decision, in which each block is one bus."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_switching.courses import SHORTAGE_PRICE, Courses
from mgrestore_agents.mpc_switching.horizon import Horizon
from mgrestore_agents.mpc_switching.reserves import add_asking, add_later_reserves, keep_energy, share_first_step
from mgrestore_agents.optimisation.blocks.balance import keep_balance
from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.mixed import LEAN_SEARCH, Options
from mgrestore_env import Array

GAP, NODES = 0.01, 40
SEARCH_OPTIONS: Options = LEAN_SEARCH | {"mip_pool_soft_limit": 1}  # a pool of cuts does not pay either
UNEVEN_PRICE = 0.01  # per unit of a turbine's output above the level that burns its fuel evenly
SHORT = 0.01  # steps at 1 pu
UNEVEN = 1e-4  # pu of negative sequence


class Plan(NamedTuple):
    """The first step of a schedule."""

    live: Array
    pickup: Array  # per load
    p: Array  # per source: setpoints in per unit
    is_short: bool  # whether the adverse course lacks power, or cannot balance its phases


class Schedule:
    """The first step's shortfalls are taken to be shared as in the islands that the blocks `live` form."""

    def __init__(self, plant: Plant, horizon: Horizon, live: Array) -> None:
        self._courses = courses = Courses(plant, horizon)
        self._live = live
        self._islands = plant.islands(live)
        self._asked = add_asking(courses, self._islands)
        share_first_step(courses, self._islands, self._asked)
        if zones := [plant.islands(reachable) for reachable in courses.expected.reachable[1:]]:
            add_later_reserves(courses, zones)
        for period, islands in enumerate(zones, 1):
            keep_energy(courses, period, islands)
        self._burn_evenly()

    def search(self, guess: Array) -> Array:
        """Per period, the best blocks to have live. `guess` is where the search starts, and its answer if it fails."""
        program, live = self._courses.program, self._courses.expected.live
        program.low[live] = self._courses.horizon.start.live
        program.guess = live, guess
        values = program.search(GAP, NODES, SEARCH_OPTIONS).values
        return guess if values is None else values[live] > 0.5

    def solve(self) -> Plan | None:
        """The linear program with just the blocks `live` in the first step, and the later binaries relaxed."""
        courses = self._courses
        program, plant, expected = courses.program, courses.plant, courses.expected
        program.whole[:] = False
        program.fix(expected.live[0], self._live)
        excess = self._keep_balance()
        if (values := program.search(GAP, NODES).values) is None:
            return None
        p = expected.source_kw(values)[0] / plant.base_kw
        shortfall = values[self._asked] - p[plant.renewables]
        p[plant.renewables] += shortfall
        p -= self._islands.response[:, plant.renewables] @ shortfall
        lacking = courses.horizon.adverse.steps @ values[courses.lacking].sum(axis=1)
        return Plan(self._live, expected.pickup(values)[0], p, bool(lacking > SHORT or values[excess].sum() > UNEVEN))

    def _keep_balance(self) -> Array:
        """With phases, the adverse course keeps each island balanced at its peaks. Returns what it exceeds that by."""
        courses, peaks = self._courses, self._courses.horizon.peak_factor
        if not courses.plant.microgrid.has_phases:
            return np.zeros(0, np.int64)
        islands, price = self._islands.blocks, courses.plant.top_priority * SHORTAGE_PRICE
        excess = [keep_balance(courses.adverse, island, np.arange(len(peaks)), peaks, price) for island in islands]
        return np.array(excess, np.int64).ravel()

    def _burn_evenly(self) -> None:
        """Of otherwise equal schedules, this one keeps fuel behind every turbine's droop."""
        courses = self._courses
        steps = courses.horizon.expected.steps
        p = courses.expected.sources.output[:, courses.plant.turbines]
        above = courses.program.variables(p.shape, 0.0)
        even = np.tile(courses.horizon.fuel / steps.sum(), (len(p), 1))
        courses.program.constrain([each(1.0, p), each(-1.0, above)], even)
        courses.program.pay(above, courses.plant.top_priority * UNEVEN_PRICE * steps[:, None])
