"""Which switches to close, from the network seen as resistors, whose flow is the one with the least losses."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mgrestore_agents.optimisation.correction.plant import Islands, Plant
from mgrestore_agents.optimisation.tables import bus_numbers, column, selection
from mgrestore_env import Array

LEAST_RESISTANCE = 1e-6  # per unit; a switch may have none


class Router:
    """Radial switch states with low losses, and so with even voltages."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        network = plant.microgrid.network
        self._switches = plant.blocks.switches
        starts, ends = plant.blocks.line_ends.T
        self._incidence = selection(starts, len(network.buses)) - selection(ends, len(network.buses))
        kv = column(network.buses, "kv")[ends]
        resistance = np.abs(column(network.lines, "r_ohm")) * plant.base_kw / (1000 * kv**2)
        self._conductance = 1 / resistance.clip(LEAST_RESISTANCE)

        # What a unit of each setpoint injects at each bus.
        self._injections = np.zeros((2, len(network.buses), plant.setpoint_count))
        active, reactive = map(plant.split, self._injections)
        load_buses = bus_numbers(plant.microgrid, network.loads)
        self._source_buses = bus_numbers(plant.microgrid, plant.microgrid.sources)
        sources = np.arange(len(self._source_buses))
        np.subtract.at(active.pickup, (load_buses, plant.groups), column(network.loads, "p_kw") / plant.base_kw)
        np.subtract.at(reactive.pickup, (load_buses, plant.groups), column(network.loads, "q_kvar") / plant.base_kw)
        active.p[self._source_buses, sources] = 1.0
        reactive.q[self._source_buses, sources] = 1.0

    def route(self, islands: Islands, setpoints: Array, kept: Array | None = None) -> Array:
        """Close every switch within an island, then open the least loaded one in a loop until no loop is left.

        The switches `kept` are the last to be opened.
        """
        closed: Array = np.all(islands.live[self._plant.blocks.ends], axis=1)
        injected = (self._balanced(islands) @ setpoints).T
        while True:
            flows = self._line_flows(islands, closed, injected)[self._switches]
            loading = np.hypot(*flows.T)
            order = np.lexsort([-loading] if kept is None else [-loading, ~kept])
            order = order[closed[order]]
            spare = order[~self._plant.blocks.spanning(order)]
            if not spare.size:
                return closed
            closed[spare[-1]] = False

    def loss_curvature(self, islands: Islands, closed: Array) -> Array:
        """H for which a change d of the setpoints, balanced by droop, adds dᵀHd to the losses beyond their slope."""
        flows = [self._line_flows(islands, closed, injected) for injected in self._balanced(islands)]
        return np.sum([(flow.T / self._conductance) @ flow for flow in flows], axis=0)

    def _balanced(self, islands: Islands) -> Array:
        """The injections of the live setpoints, with the droop sources' answers."""
        plant = self._plant
        members = islands.blocks[:, plant.blocks.of_bus]
        answers = selection(self._source_buses, members.shape[1], islands.share).T @ islands.sources.T
        return self._injections * members.sum(axis=0)[:, None] - answers @ (members @ self._injections)

    def _line_flows(self, islands: Islands, closed: Array, injected: Array) -> Array:
        """(lines, cases), for injections (buses, cases) that add up to zero in each island."""
        plant = self._plant
        conductance = self._conductance.copy()
        conductance[self._switches] *= closed
        grounded = ~islands.live[plant.blocks.of_bus]
        grounded[islands.blocks[:, plant.blocks.of_bus].argmax(axis=1)] = True
        weighted = sparse.diags_array(conductance) @ self._incidence
        laplacian = self._incidence.T @ weighted + sparse.diags_array(grounded.astype(np.float64))
        return weighted @ splu(sparse.csc_matrix(laplacian)).solve(injected)
