"""The operator's sums: what an island's ramp, fuel and charge can carry. Each island is taken as one bus."""

import numpy as np

from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.correction.step import Known
from mgrestore_agents.optimisation.tables import column
from mgrestore_agents.weather.outlook import Outlook
from mgrestore_env import Array

LOSS_MARGIN = 1.07  # on the load


class Budget:
    """For one decision. An `island` is a mask of blocks, and `pickup` has an entry per group of loads."""

    def __init__(self, plant: Plant, known: Known, outlook: Outlook) -> None:
        self._plant = plant
        self._now = known
        self._ahead = np.arange(len(outlook.mean))[:, None]
        self._cold = plant.surge * known.cold[plant.group_block] * plant.cooling**self._ahead
        self._demand = plant.demand(outlook.mean).p
        self._high_demand = plant.demand(outlook.adverse).p
        self._renewable = plant.ceiling(outlook.mean)[:, plant.renewables]
        shunt = column(plant.microgrid.network.buses, "shunt_kw") / plant.base_kw
        self._shunt = np.bincount(plant.blocks.of_bus, shunt)

        charge = (self._now.energy - plant.energy_min).clip(0) / plant.drain
        self._stock = np.concatenate([self._now.fuel, charge, np.zeros(self._renewable.shape[1])])  # per source
        self._ramp = np.zeros(len(plant.p_max))
        self._ramp[plant.turbines] = plant.ramp_up

    def is_safe(self, island: Array, pickup: Array) -> bool:
        """Whether it lasts to the end without wind, sun or repairs, if load is shed from the next step on."""
        plant, now = self._plant, self._now
        sources = island[plant.blocks.of_source]
        falling = (pickup - plant.microgrid.limits.pickup_leeway * self._ahead).clip(plant.min_pickup)
        needed = LOSS_MARGIN * self._load(island, falling, self._high_demand)
        most = np.minimum(now.high + self._ramp * self._ahead, plant.p_max)[:, plant.stocked] @ sources[plant.stocked]
        # In any number of steps, a source gives at most its stock, and at most its rating in each.
        lasting = np.minimum(self._stock, plant.p_max * (1 + self._ahead)) @ sources
        can_idle = (plant.p_min * len(needed) <= self._stock)[sources].all()
        return bool(can_idle and (needed <= most).all() and (np.sort(needed)[::-1].cumsum() <= lasting).all())

    def is_affordable(self, island: Array, pickup: Array) -> bool:
        """Whether these pickups can be held to the end in the expected weather."""
        sources = island[self._plant.blocks.of_source]
        needed = LOSS_MARGIN * self._load(island, pickup, self._demand)
        unmet = needed - self._renewable @ sources[self._plant.renewables]
        return bool(unmet.clip(0).sum() <= self._stock @ sources)

    def share_out(self, island: Array, pickup: Array) -> Array:
        """Per source: the renewables go first, and the stocks share the rest so that they run out together."""
        plant = self._plant
        sources = island[plant.blocks.of_source]
        p = np.zeros(len(sources))
        p[plant.renewables] = self._renewable[0] * sources[plant.renewables]
        unmet = self._load(island, pickup, self._demand)[0] - p.sum()
        shares = sources * (self._stock if unmet > 0 else (-plant.p_min).clip(0))  # a surplus charges the batteries
        return p + unmet * shares / (shares.sum() or 1.0)

    def _load(self, island: Array, pickup: Array, demand: Array) -> Array:
        """Per step, with the cold load."""
        return ((pickup + self._cold) * demand) @ island[self._plant.group_block] + self._shunt @ island
