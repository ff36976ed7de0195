"""The plant under control: its sources, its loads in groups, and the islands that its blocks form."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mgrestore_agents.optimisation.blocks.layout import Blocks
from mgrestore_agents.optimisation.devices import Devices
from mgrestore_agents.optimisation.tables import column, droop_slopes, selection
from mgrestore_agents.optimisation.unbalance import negative_sequence
from mgrestore_env import Array, Microgrid

MARGIN = 5e-4  # of a droop source's rating, kept clear of its limits for what the linear model leaves over
PRIORITY_LEVELS = 5


class Parts(NamedTuple):
    """The parts of a vector of setpoints, or of anything that has an entry per setpoint."""

    pickup: Array  # per group
    p: Array  # per source
    q: Array


class Demand(NamedTuple):
    """The groups at full pickup."""

    p: Array
    q: Array
    worth: Array
    negative: Array  # complex: roughly its negative-sequence current, which is 0 on a balanced network


class Islands(NamedTuple):
    """The live islands. Each matrix has a row per island, with 1 for its members."""

    live: Array  # per block
    blocks: Array
    groups: Array
    sources: Array
    share: Array  # per source: of an imbalance in its island
    per_hz: Array  # per island: the power that moves its frequency by 1 Hz

    @property
    def response(self) -> Array:
        """(sources, sources): how much each makes up of a unit that another fails to deliver."""
        return self.share[:, None] * (self.sources.T @ self.sources)


class Plant(Devices):
    """The loads of a group lie in one block and share a pickup. By default they are those of a like priority, on
    one phase.

    Worth and prices are in units of the highest priority.
    """

    def __init__(self, microgrid: Microgrid, groups: Array | None = None) -> None:
        super().__init__(microgrid)
        self.blocks = Blocks(microgrid)
        usual = self.blocks.of_load, priority_levels(microgrid), np.array(microgrid.network.load_phases)
        self.groups = numbered(*usual) if groups is None else groups
        self.group_count = int(self.groups.max()) + 1
        self.group_block = np.zeros(self.group_count, np.int64)
        self.group_block[self.groups] = self.blocks.of_load
        self.setpoint_count = self.group_count + 2 * len(microgrid.sources)
        self.stocked = slice(self.turbines.start, self.storage.stop)

        self.top_priority = float(np.abs(column(microgrid.network.loads, "priority")).max()) or 1.0
        self.cost = column(microgrid.turbines, "cost") / self.top_priority
        self._read_loads()
        self._read_droop()

        cold_load = microgrid.cold_load
        self.min_pickup = cold_load.min_pickup if microgrid.has_switches else 0.0
        self.surge = self.min_pickup * cold_load.surge  # as a pickup, in a load's first live step
        self.cooling = float(np.exp(-microgrid.step_hours / cold_load.decay_hours))  # per step

    def split(self, setpoints: Array) -> Parts:
        """Views along the last axis."""
        return Parts(*np.split(setpoints, [self.group_count, self.group_count + len(self.p_max)], axis=-1))

    def join(self, pickup: Array, p: Array, q: Array) -> Array:
        """The inverse of `split`."""
        return np.concatenate([pickup, p, q])

    def demand(self, weather: Array) -> Demand:
        """For rows of weather, as in an observation's forecast."""
        factors = weather[..., len(self.microgrid.renewables) :]
        return Demand(*(factors @ table[:-1] + table[-1] for table in self._by_profile))

    def ceiling(self, weather: Array) -> Array:
        """The most that each source can give, for rows of weather."""
        ceiling = np.tile(self.p_max, (*weather.shape[:-1], 1))
        ceiling[..., self.renewables] *= weather[..., : len(self.microgrid.renewables)]
        return ceiling

    def usable_fuel(self, fuel: Array, steps: int) -> Array:
        """`fuel_left`, but finite for every turbine: no more than plenty for `steps` steps."""
        plenty = 2 * steps * self.p_max[self.turbines]
        return np.where(self.burns, self.fuel_left(fuel).clip(0, plenty), plenty)

    def group_mean(self, per_load: Array) -> Array:
        """Each group's mean, weighted by nominal demand."""
        return np.bincount(self.groups, per_load * self._load_kw) / np.bincount(self.groups, self._load_kw)

    def islands(self, live: Array) -> Islands:
        """The islands that these blocks form when all neighbours are joined, without those that nothing can start."""
        first, second = self.blocks.ends[live[self.blocks.ends].all(axis=1)].T
        joins = sparse.coo_matrix((np.ones(len(first)), (first, second)), (self.blocks.count, self.blocks.count))
        _, label = connected_components(joins, directed=False)
        blocks = (np.unique(label[live & self.blocks.has_droop])[:, None] == label).astype(np.float64)
        sources = blocks[:, self.blocks.of_source]
        island_share = sources @ self.share
        return Islands(
            live=blocks.any(axis=0),
            blocks=blocks,
            groups=blocks[:, self.group_block],
            sources=sources,
            share=self.share * ((1 / island_share) @ sources),
            per_hz=self.per_hz * island_share,
        )

    def _read_droop(self) -> None:
        numbers, hz_per_kw, _ = droop_slopes(self.microgrid)
        kw_per_hz = 1 / hz_per_kw
        self.per_hz = float(kw_per_hz.sum() / self.base_kw)
        self.share = np.zeros(len(self.p_max))  # of any imbalance, if all blocks are joined
        self.share[numbers] = kw_per_hz / kw_per_hz.sum()
        self.droop = self.share > 0
        self.margin = MARGIN * self.p_max * self.droop
        self.allowed_imbalance = float((self.margin[numbers] / self.share[numbers]).min())  # what the margins absorb

    def _read_loads(self) -> None:
        """Each group's demand per unit of each profile's factor. The last row is that of its loads without one."""
        loads = self.microgrid.network.loads
        profiles = (*self.microgrid.weather.profiles, None)
        members = selection(np.array([profiles.index(load.profile) for load in loads]), len(profiles)).T
        self._load_kw = column(loads, "p_kw")
        p, q = self._load_kw / self.base_kw, column(loads, "q_kvar") / self.base_kw
        worth = p * column(loads, "priority") / self.top_priority
        columns = (p, q, worth, negative_sequence(self.microgrid))
        self._by_profile = [(members @ selection(self.groups, self.group_count, x)).toarray() for x in columns]


def priority_levels(microgrid: Microgrid) -> Array:
    """Each load's priority, as one of at most `PRIORITY_LEVELS` ranks."""
    priorities, rank = np.unique(column(microgrid.network.loads, "priority"), return_inverse=True)
    return rank * min(PRIORITY_LEVELS, len(priorities)) // len(priorities)


def numbered(*keys: Array) -> Array:
    """A number for each distinct combination of keys."""
    _, numbers = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return numbers.ravel()
