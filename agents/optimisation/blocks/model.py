"""Restoration as a mixed-integer program in which each block is one bus, in per unit of the nominal demand."""

import numpy as np

from mgrestore_agents.optimisation.blocks.exchange import Capacity, add_exchange
from mgrestore_agents.optimisation.blocks.layout import Blocks, Course, State
from mgrestore_agents.optimisation.blocks.liveness import Liveness, add_liveness, add_whole
from mgrestore_agents.optimisation.blocks.loads import add_loads
from mgrestore_agents.optimisation.blocks.sources import add_sources
from mgrestore_agents.optimisation.devices import Devices
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_agents.optimisation.tables import column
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
        self.devices = devices = Devices(microgrid, tolerance)
        allowed = devices.allowed
        leeway = microgrid.limits.pickup_leeway + allowed.pickup
        self.liveness = liveness or add_liveness(program, blocks, start, self.reachable, leeway, routed)
        self.live = self.liveness.live
        whole = self.liveness
        if blocks.narrow_tie is not None:
            whole = add_whole(program, blocks, self.liveness, self.reachable, leeway)
        self.loads = add_loads(program, blocks, start, self.liveness, whole, course, leeway)
        of_sources = self.liveness.of(blocks.of_source).where(blocks.needs_whole, whole.of(blocks.of_source))
        self.sources = add_sources(program, devices, start, of_sources, course, blocks.bound_to_run)
        shunts = _least_shunts(blocks, allowed.voltage_pu)
        passable = self.live if routed else None
        self.exchange = add_exchange(program, blocks, passable, self.reachable, self._capacity(shunts), allowed)
        ones = np.ones(len(blocks.of_source))
        self.deficit: list[Term] = [
            *self.loads.drawn,
            each(shunts, self.live),
            *self.exchange.sent,
            blocks.total(blocks.of_source[devices.storage], ones[devices.storage], self.sources.charge),
            blocks.total(blocks.of_source, -ones, self.sources.output),
        ]

    def pickup(self, values: Array) -> Array:
        """Per period and load, the pickup of a solution."""
        blocks = self.blocks
        least = (blocks.group_least * values[self.loads.live])[:, blocks.group_of_load]
        return (least + values[self.loads.extra][:, blocks.group_of_load]).clip(0, 1)

    def source_kw(self, values: Array) -> Array:
        """Per period and source, the power of a solution. A battery's is its net discharge."""
        output = values[self.sources.output]
        output[:, self.devices.storage] -= values[self.sources.charge]
        return output * self.devices.base_kw

    def _capacity(self, shunts: Array) -> Capacity:
        cold_load = self.blocks.microgrid.cold_load
        peak = self.loads.demand * (1 + cold_load.min_pickup * cold_load.surge)
        groups, sources = self.blocks.members(self.blocks.of_group), self.blocks.members(self.blocks.of_source)
        return Capacity(
            supply=self.sources.ceiling @ sources.T + (-peak).clip(0) @ groups.T + (-shunts).clip(0),
            demand=peak.clip(0) @ groups.T
            + sources[:, self.devices.storage] @ self.devices.charge_max
            + shunts.clip(0),
        )


def _least_shunts(blocks: Blocks, beyond_pu: float) -> Array:
    """The least that each block's shunts draw at any voltage within (3). With phases, all that is sure is none."""
    microgrid = blocks.microgrid
    if microgrid.has_phases:
        return np.zeros(blocks.count)
    shunt = column(microgrid.network.buses, "shunt_kw") / microgrid.demand_kw
    lowest = max(microgrid.limits.voltage_min_pu - beyond_pu, 0.0)
    highest = microgrid.limits.voltage_max_pu + beyond_pu
    return np.bincount(blocks.of_bus, shunt * np.where(shunt > 0, lowest, highest) ** 2)
