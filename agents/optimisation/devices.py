"""The turbines' and batteries' own limits, (5) to (8), for every optimiser.

Power is in per unit of the nominal demand, and energy and fuel are in steps at 1 pu. Where a limit takes `live`, the
variables of the sources' blocks, it holds only for a live source and leaves a dead one nothing.
"""

from typing import Any

import numpy as np

from mgrestore_agents.optimisation.programs.linear import Limit, Numbers
from mgrestore_agents.optimisation.tables import column, source_blocks
from mgrestore_agents.optimisation.tolerances import tolerances_of
from mgrestore_env import Array, Microgrid


class Devices:
    """Sources are in the order of `Microgrid.sources`. Each limit is wider by what `tolerance` allows."""

    def __init__(self, microgrid: Microgrid, tolerance: float = 0.0) -> None:
        turbines, storage = microgrid.turbines, microgrid.storage
        self.microgrid = microgrid
        self.allowed = allowed = tolerances_of(microgrid, tolerance)
        self.base_kw = base = microgrid.demand_kw
        self.base_kwh = base * microgrid.step_hours
        self.turbines, self.storage, self.renewables = source_blocks(microgrid)

        least_kw = np.zeros(len(microgrid.sources))
        least_kw[self.turbines] = column(turbines, "p_min_kw")
        least_kw[self.storage] = -column(storage, "charge_max_kw")
        self.p_min = (least_kw - allowed.active_kw) / base  # (5a), (7a)
        self.p_max = (column(microgrid.sources, "p_max_kw") + allowed.active_kw) / base
        self.q_max = (column(microgrid.sources, "q_max_kvar") + allowed.reactive_kvar) / base  # (10)

        self.ramp_up = column(turbines, "ramp_up_kw") * (1 + allowed.ramp) / base
        self.ramp_down = column(turbines, "ramp_down_kw") * (1 + allowed.ramp) / base
        self.fuel_per_kw = column(turbines, "fuel_per_kwh") * microgrid.step_hours  # for one step
        self.burns = self.fuel_per_kw > 0

        self.charge_max = -self.p_min[self.storage]
        self.fill = column(storage, "charge_efficiency")
        self.drain = 1 / column(storage, "discharge_efficiency")
        self.energy_min = (column(storage, "energy_min_kwh") - allowed.storage_kwh) / self.base_kwh  # (8b)
        self.energy_max = (column(storage, "energy_max_kwh") + allowed.storage_kwh) / self.base_kwh

    def rise(self, p: Any, before: Any, apart: Numbers = 1.0, live: Array | None = None) -> Limit:
        """(5b), for outputs that are `apart` steps from each other."""
        return _if_live([(1.0, p), (-1.0, before)], self.ramp_up * apart, live)

    def fall(self, p: Any, before: Any, apart: Numbers = 1.0, was_live: Array | None = None) -> Limit:
        """(5c)."""
        return _if_live([(-1.0, p), (1.0, before)], self.ramp_down * apart, was_live)

    def fuel_left(self, fuel: Array) -> Array:
        """(6): the most that each turbine's outputs may add up to. It means nothing unless the turbine `burns`."""
        return (fuel / np.where(self.burns, self.fuel_per_kw, np.inf) + self.allowed.fuel_kw) / self.base_kw

    def one_way(self, charge: Any, discharge: Any, live: Array | None = None) -> Limit:
        """Lemma 3.2: the convex hull of (7b), by which a battery either charges or discharges."""
        per_charge = 1 / np.where(self.charge_max > 0, self.charge_max, np.inf)
        return _if_live([(per_charge, charge), (1 / self.p_max[self.storage], discharge)], 1.0, live)

    def stored(self, energy: Any, before: Any, charge: Any, discharge: Any, steps: Numbers = 1.0) -> Limit:
        """(8a), after `steps` steps at these powers. It is to be kept as an equality."""
        flows = [(-steps * self.fill, charge), (steps * self.drain, discharge)]
        return Limit([(1.0, energy), (-1.0, before), *flows], 0.0)

    def stored_net(self, energy: Any, before: Any, p: Any, steps: Numbers) -> list[Limit]:
        """(8a) for the net discharge `p`. The energy is the lesser of two lines, and so lies below both."""
        return [Limit([(1.0, energy), (-1.0, before), (steps * rate, p)], 0.0) for rate in (self.drain, self.fill)]


def _if_live(terms: list[tuple[Numbers, Any]], most: Numbers, live: Array | None) -> Limit:
    return Limit(terms, most) if live is None else Limit([*terms, (-most, live)], 0.0)
