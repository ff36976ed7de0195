"""Features per bus and per line. `GraphObservation` is their manual."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import GraphInstance
from numpy.typing import ArrayLike

from mgrestore_env.arrays import Array
from mgrestore_env.description.devices import Source
from mgrestore_env.description.elements import Load
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.per_unit import per_unit_arc
from mgrestore_env.description.phases import PHASES
from mgrestore_env.physics.layout import OBSERVATION_BOUND, Layout, block_numbers, least_pickup, stack
from mgrestore_env.solver.phases.tables import SOURCE_READINGS
from mgrestore_env.spaces.codec import Codec, Reading

Features = dict[str, Array]  # each with a row per bus, or per line


class GraphFeatures:
    """Turns observations at the level `setpoints` into graphs."""

    def __init__(self, codec: Codec) -> None:
        self._codec, self._microgrid = codec, codec.microgrid
        microgrid, network = codec.microgrid, codec.microgrid.network
        self._loads, self._turbines, self._storage, self._renewables = (
            _buses(microgrid, items)
            for items in (network.loads, microgrid.turbines, microgrid.storage, microgrid.renewables)
        )
        self._block = block_numbers(microgrid, network.bus_index)
        ends = [(network.bus_index[line.from_bus], network.bus_index[line.to_bus]) for line in network.lines]
        self._links = np.array(ends, np.int32).reshape(-1, 2)
        self._demand_kw = np.array([load.p_kw for load in network.loads])
        self._has_load = self._summed(self._loads, 1.0).clip(max=1)
        self._share_of_bus = self._demand_kw / self._summed(self._loads, self._demand_kw)[self._loads]
        points = [(bus, PHASES.find(leg[:1])) for bus, leg in network.voltage_points]
        self._point_places = tuple(np.transpose(points))
        self._energy_min_kwh = np.array([storage.energy_min_kwh for storage in microgrid.storage])
        self._fuel_per_kwh = np.array([turbine.fuel_per_kwh for turbine in microgrid.turbines])
        self._episode_hours = microgrid.steps * microgrid.step_hours
        self._most_kwh = self._episode_hours * np.array([turbine.p_max_kw for turbine in microgrid.turbines])
        fixed_nodes, fixed_edges = self._described_nodes(), _described_edges(microgrid)
        self._fixed_nodes, self._fixed_edges = _table(fixed_nodes), _table(fixed_edges)
        blank = np.zeros(codec.observation_space.shape)
        self.node_layout = _layout(fixed_nodes | self._observed_nodes(blank, codec.decode_observation(blank)))
        self.edge_layout = _layout(fixed_edges | {"closed": np.ones(len(network.lines))})

    def graph(self, observation: Array) -> GraphInstance:
        """The graph, in new arrays."""
        reading, network = self._codec.decode_observation(observation), self._microgrid.network
        closed = np.ones(len(network.lines), np.float32)
        if network.switches:
            closed[list(network.switches)] = reading.closed
        nodes = np.column_stack([self._fixed_nodes, _table(self._observed_nodes(observation, reading))])
        return GraphInstance(nodes, np.column_stack([self._fixed_edges, closed]), self._links.copy())

    def _described_nodes(self) -> Features:
        microgrid, network = self._microgrid, self._microgrid.network
        turbines, storage, sources = microgrid.turbines, microgrid.storage, microgrid.sources
        full_costs = [(one.cost + one.quadratic_cost * one.p_max_kw) * one.p_max_kw for one in turbines]
        return {
            "demand_p": self._share(self._loads, self._demand_kw),
            "demand_q": self._share(self._loads, [load.q_kvar for load in network.loads]),
            "priority": self._summed(self._loads, self._share_of_bus * [load.priority for load in network.loads]),
            "min_pickup": self._has_load * least_pickup(microgrid),
            "pickup_leeway": self._has_load * microgrid.limits.pickup_leeway,
            "shunt_p": network.tree.shunt_p,
            "shunt_q": network.tree.shunt_q,
            "turbine_max": self._share(self._turbines, [one.p_max_kw for one in turbines]),
            "turbine_min": self._share(self._turbines, [one.p_min_kw for one in turbines]),
            "ramp_up": self._share(self._turbines, [one.ramp_up_kw for one in turbines]),
            "ramp_down": self._share(self._turbines, [one.ramp_down_kw for one in turbines]),
            "turbine_cost": self._share(self._turbines, full_costs),
            "discharge_max": self._share(self._storage, [one.p_max_kw for one in storage]),
            "charge_max": self._share(self._storage, [one.charge_max_kw for one in storage]),
            "capacity": self._share(self._storage, [one.energy_max_kwh - one.energy_min_kwh for one in storage]),
            "renewable_max": self._share(self._renewables, [one.p_max_kw for one in microgrid.renewables]),
            "reactive_max": self._share(_buses(microgrid, sources), [one.q_max_kvar for one in sources]),
            "droop_max": self._share(_buses(microgrid, sources), [one.p_max_kw * bool(one.droop) for one in sources]),
        }

    def _observed_nodes(self, observation: Array, reading: Reading) -> Features:
        microgrid, blocks, buses = self._microgrid, self._codec.observation_layout, len(self._block)
        live, surge, repair = np.ones(buses), np.zeros(buses), np.zeros(buses)
        if microgrid.has_switches:
            live, cold, repair = (observation[blocks[name]][self._block] for name in ("live", "cold", "repair"))
            surge = self._has_load * microgrid.cold_load.min_pickup * microgrid.cold_load.surge * cold
        fuel_kwh = np.divide(reading.fuel, self._fuel_per_kwh, out=self._most_kwh.copy(), where=self._fuel_per_kwh > 0)
        by_phase = np.zeros((buses, len(PHASES)))
        by_phase[self._point_places] = observation[blocks["voltage"]]
        return {
            "pickup": self._summed(self._loads, self._share_of_bus * reading.pickup),
            "turbine_p": self._share(self._turbines, reading.turbine_kw),
            "fuel": self._share(self._turbines, np.minimum(fuel_kwh, self._most_kwh)),
            "storage_energy": self._share(self._storage, reading.storage_kwh - self._energy_min_kwh),
            "voltage": by_phase[np.arange(buses), np.abs(by_phase).argmax(axis=1)],
            "frequency": observation[blocks["frequency"]][self._block],
            "live": live,
            "damaged": repair > 0,
            "repair": repair,
            "surge": surge,
            "time": np.tile(observation[blocks["time"]], (buses, 1)),
            "renewable_forecast": self._share(self._renewables, reading.renewable_forecast_kw.T),
            "demand_forecast": self._share(self._loads, (reading.demand_factor * self._demand_kw).T),
            **(self._phase_nodes(observation, by_phase) if microgrid.has_phases else {}),
        }

    def _phase_nodes(self, observation: Array, voltages: Array) -> Features:
        network, blocks = self._microgrid.network, self._codec.observation_layout
        shares = np.vstack([np.eye(len(PHASES)), np.full(len(PHASES), 1 / len(PHASES))])[list(network.load_phases)]
        formers = _buses(self._microgrid, [source for source in self._microgrid.sources if source.droop])
        currents = np.zeros((len(self._block), SOURCE_READINGS))
        np.maximum.at(currents, formers, observation[blocks["source_unbalance"]].reshape(len(formers), -1))
        return {
            "phase_demand": self._share(self._loads, shares * self._demand_kw[:, None]),
            "phase_voltage": voltages,
            "unbalance": self._summed(np.array(network.three_phase_buses), observation[blocks["unbalance"]]),
            "source_unbalance": currents,
        }

    def _summed(self, buses: Array, values: ArrayLike) -> Array:
        totals = np.zeros((len(self._block), *np.shape(values)[1:]))
        np.add.at(totals, buses, values)
        return totals

    def _share(self, buses: Array, kw: ArrayLike) -> Array:
        return self._summed(buses, kw) / self._microgrid.demand_kw


def action_places(codec: Codec) -> tuple[Array, Array]:
    """For each entry of an action, its bus and its line, or -1."""
    microgrid, level = codec.microgrid, codec.controls
    kinds: dict[str, Sequence[Source]] = {
        "turbine": microgrid.turbines,
        "storage": microgrid.storage,
        "renewable": microgrid.renewables,
    }
    owners: dict[str, Sequence[Source | Load]] = {"start": [one for one in microgrid.sources if one.droop]}
    if level == "setpoints":
        owners["pickup"] = microgrid.network.loads
        owners |= {f"{kind}_{power}": sources for kind, sources in kinds.items() for power in "pq"}
    else:
        owners |= {kind: [one for one in ones if level == "supply" or not one.droop] for kind, ones in kinds.items()}
    buses, lines = np.full((2, *codec.action_space.shape), -1)
    for name, block in codec.action_layout.items():
        if name in owners:
            buses[block] = _buses(microgrid, owners[name])
        elif name == "switch":
            lines[block] = microgrid.network.switches
    return buses, lines


def _described_edges(microgrid: Microgrid) -> Features:
    network = microgrid.network
    kv = {bus.name: bus.kv for bus in network.buses}
    arcs = [per_unit_arc(line, kv[line.to_bus], microgrid.demand_kw, forwards=True) for line in network.lines]
    return {
        "r": np.array([arc.r for arc in arcs]),
        "x": np.array([arc.x for arc in arcs]),
        "ratio": np.array([line.ratio for line in network.lines]),
        "inverse_rating": np.array([1 / arc.max_current for arc in arcs]),
        "switch": np.array([line.switch for line in network.lines]),
        "tie": np.array([line.normally_open for line in network.lines]),
    }


def _buses(microgrid: Microgrid, items: Sequence[Source | Load]) -> Array:
    return np.array([microgrid.network.bus_index[item.bus] for item in items], np.int64)


def _table(features: Features) -> Array:
    return np.column_stack(list(features.values())).clip(-OBSERVATION_BOUND, OBSERVATION_BOUND).astype(np.float32)


def _layout(features: Features) -> Layout:
    return stack(**{name: values.shape[1] if values.ndim > 1 else 1 for name, values in features.items()})
