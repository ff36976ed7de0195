"""The operator's rules."""

import numpy as np

from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_agents.optimisation.correction.settling import Decision
from mgrestore_agents.optimisation.correction.step import Known
from mgrestore_agents.optimisation.tables import column, with_whole_states
from mgrestore_agents.rules.budget import Budget
from mgrestore_agents.weather.lookout import Lookout
from mgrestore_env import Array, Codec

PASSAGE = 0.8  # the share of a dead neighbour's value that a block has as the way to it
SOURCE_VALUE = 3.0  # of a block with a source, in units of the highest priority
PICKUP_LEVELS = 11


class Rules:
    """Energises blocks by value, then raises pickups by priority, as far as each island's `Budget` allows.

    It never counts on wind or sun: the droop sources stand ready for all that it asks of them.
    """

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self._dispatcher = Dispatcher(codec)
        self._lookout = Lookout(codec)
        self._plant = plant = self._dispatcher.plant

        priority = column(codec.microgrid.network.loads, "priority")
        self._priority = plant.group_mean(priority / plant.top_priority)
        kw = np.bincount(plant.groups, column(codec.microgrid.network.loads, "p_kw"))
        members = plant.blocks.members(plant.group_block)
        self._value = members @ (kw * self._priority) / np.where(plant.blocks.has_load, members @ kw, 1.0)
        self._value[plant.blocks.of_source] += SOURCE_VALUE
        self._is_important = self._priority > np.average(self._priority, weights=kw)
        worthwhile = self._priority > plant.cost.min(initial=np.inf) if len(plant.cost) else self._priority > 0
        self._levels = np.unique(self._priority[worthwhile].round(2))[::-1]

    def reset(self) -> None:
        """Start an episode."""
        self._lookout.reset()

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        plant = self._plant
        observation = with_whole_states(self.codec, observation)
        now = self.codec.decode_observation(observation)
        if now.step == 0:
            self.reset()
        outlook = self._lookout.outlook(observation, now)
        expected = plant.ceiling(outlook.mean[0])[plant.renewables]
        known = self._dispatcher.known(observation, firm=np.zeros_like(expected), most_asked=expected)
        budget = Budget(plant, known, outlook)

        allowed = known.usable.copy()
        while True:
            added = self._next_blocks(known, budget, allowed)
            decision = self._run(known, budget, added)
            if decision.is_clean or not added:
                return self._dispatcher.action(decision)
            # The first block that the network cannot carry is left for a later step.
            failing = (
                block for at, block in enumerate(added) if not self._run(known, budget, added[: at + 1]).is_clean
            )
            allowed[next(failing)] = False

    def _next_blocks(self, known: Known, budget: Budget, allowed: Array) -> list[int]:
        """The blocks to energise now, in the order in which they were chosen."""
        blocks = self._plant.blocks
        least = known.floor
        live = known.live.copy()

        def fits(block: int) -> bool:
            island = blocks.reach([block], live | (np.arange(blocks.count) == block))
            if not (blocks.has_droop[island].any() and budget.is_safe(island, least)):
                return False
            # Fuel is kept for the important loads that are already live, unless the block leads to a source.
            return values[block] > 1 or budget.is_affordable(island, np.where(self._is_important, 1.0, least))

        added: list[int] = []
        while True:
            values = self._values(allowed & ~live)
            by_value = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)].tolist()
            if (block := next(filter(fits, by_value), None)) is None:
                return added
            live[block] = True
            added.append(block)

    def _values(self, waiting: Array) -> Array:
        """A waiting block's mean priority, or more if it holds a source or leads to a better block."""
        ends = self._plant.blocks.ends
        values = self._value * waiting
        while True:
            before = values.copy()
            np.maximum.at(values, ends, PASSAGE * before[ends[:, ::-1]] * waiting[ends])
            if np.array_equal(values, before):
                return values

    def _run(self, known: Known, budget: Budget, added: list[int]) -> Decision:
        plant = self._plant
        live = known.live | np.isin(np.arange(plant.blocks.count), added)
        pickup = known.floor
        p = np.zeros(len(plant.p_max))
        for island in plant.islands(live).blocks > 0:
            pickup = self._raise_pickups(budget, island, pickup)
            p += budget.share_out(island, pickup)
        return self._dispatcher.nearest(known, live, pickup, p)

    def _raise_pickups(self, budget: Budget, island: Array, pickup: Array) -> Array:
        """One priority after the other, until one cannot be served in full."""
        for level in self._levels:
            these = island[self._plant.group_block] & (self._priority.round(2) == level)
            for target in np.linspace(1.0, self._plant.min_pickup, PICKUP_LEVELS):
                raised = np.maximum(pickup, target * these)
                if budget.is_affordable(island, raised) and budget.is_safe(island, raised):
                    pickup = raised
                    break
            if (pickup[these] < 1).any():
                break
        return pickup
