"""Restoration as a mixed-integer program in which each block is one bus, in per unit of the nominal demand."""

import numpy as np

from mgrestore_agents.mpc.program import Term, each
from mgrestore_agents.mpc.tables import column, source_blocks
from mgrestore_agents.mpc.tolerances import tolerances_of
from mgrestore_agents.switching.blocks import Blocks, Course, State
from mgrestore_agents.switching.devices import add_devices
from mgrestore_agents.switching.exchange import Capacity, add_exchange
from mgrestore_agents.switching.liveness import Liveness, add_liveness
from mgrestore_agents.switching.loads import add_loads
from mgrestore_agents.switching.program import MixedProgram
from mgrestore_env import Array


class BlockModel:
    """Everything but the power balance, with each limit wider by `tolerance`. The program's cost is minus the return.

    `deficit` is what each block draws and sends, less what its sources give. A bound keeps it at most 0, which leaves
    any surplus to the losses. A controller adds its estimate of them, and balances.
    """

    def __init__(
        self,
        program: MixedProgram,
        blocks: Blocks,
        start: State,
        course: Course,
        tolerance: float = 0.0,
        liveness: Liveness | None = None,
        routed: bool = True,
    ) -> None:
        """Several courses can share one program, and one `liveness`.

        Unless `routed`, power may pass through dead blocks. That spares a search of the network for each block.
        """
        microgrid = blocks.microgrid
        self.blocks = blocks
        self.program = program
        self.reachable = blocks.reachable(course.damaged)
        allowed = tolerances_of(microgrid, tolerance)
        leeway = microgrid.limits.pickup_leeway + allowed.pickup
        self.liveness = liveness or add_liveness(program, blocks, start, self.reachable, leeway, routed)
        self.live = self.liveness.live
        self.loads = add_loads(program, blocks, start, self.liveness, course, leeway)
        self.devices = add_devices(program, blocks, start, self.liveness, course, allowed)
        self._sources = blocks.members(blocks.of_source)
        self._batteries = self._sources[:, source_blocks(microgrid)[1]]
        shunts = _least_shunts(blocks, allowed.voltage_pu)
        passable = self.live if routed else None
        self.exchange = add_exchange(program, blocks, passable, self.reachable, self._capacity(shunts), allowed)
        ones = np.ones(len(blocks.of_source))
        storage = source_blocks(microgrid)[1]
        self.deficit: list[Term] = [
            *self.loads.drawn,
            each(shunts, self.live),
            *self.exchange.sent,
            blocks.total(blocks.of_source[storage], ones[storage], self.devices.charge),
            blocks.total(blocks.of_source, -ones, self.devices.output),
        ]

    def pickup(self, values: Array) -> Array:
        """Per period and load, the pickup of a solution."""
        blocks = self.blocks
        least = blocks.microgrid.cold_load.min_pickup * values[self.live][:, blocks.of_load]
        return (least + values[self.loads.extra][:, blocks.group_of_load]).clip(0, 1)

    def source_kw(self, values: Array) -> Array:
        """Per period and source, the power of a solution. A battery's is its net discharge."""
        microgrid = self.blocks.microgrid
        output = values[self.devices.output]
        output[:, source_blocks(microgrid)[1]] -= values[self.devices.charge]
        return output * microgrid.demand_kw

    def _capacity(self, shunts: Array) -> Capacity:
        cold_load = self.blocks.microgrid.cold_load
        peak = self.loads.demand * (1 + cold_load.min_pickup * cold_load.surge)
        groups = self.blocks.members(self.blocks.of_group)
        return Capacity(
            supply=self.devices.ceiling @ self._sources.T + (-peak).clip(0) @ groups.T + (-shunts).clip(0),
            demand=peak.clip(0) @ groups.T + self._batteries @ self.devices.charge_max + shunts.clip(0),
        )


def _least_shunts(blocks: Blocks, beyond_pu: float) -> Array:
    """The least that each block's shunts draw at any voltage within (3)."""
    microgrid = blocks.microgrid
    shunt = column(microgrid.network.buses, "shunt_kw") / microgrid.demand_kw
    lowest = max(microgrid.limits.voltage_min_pu - beyond_pu, 0.0)
    highest = microgrid.limits.voltage_max_pu + beyond_pu
    return np.bincount(blocks.of_bus, shunt * np.where(shunt > 0, lowest, highest) ** 2)
