"""One controller for each area of a large microgrid. The switches between areas stay open."""

from collections.abc import Sequence

import numpy as np

from mgrestore_agents.mpc_switching.agent import SwitchingMpc
from mgrestore_agents.mpc_switching.areas import areas_of
from mgrestore_agents.optimisation.tables import checked_reading
from mgrestore_env import Array, Codec, Load, Source


class MpcByArea:
    """Each area's controller sees and sets only its own part of the microgrid."""

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self._agents = [SwitchingMpc(Codec(area, codec.lookahead)) for area in areas_of(codec.microgrid)]
        self._views = [AreaView(codec, agent.codec) for agent in self._agents]

    def reset(self) -> None:
        """Start an episode."""
        for agent in self._agents:
            agent.reset()

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        checked_reading(self.codec, observation)
        action = self.codec.encode_action()
        for agent, view in zip(self._agents, self._views, strict=True):
            action[view.decided] = agent.act(view.observation(np.asarray(observation)))
            action[view.kept_closed] = 1.0
        return action

    def diagnostics(self) -> dict[str, float]:
        """The number of areas, and their decisions in this episode for which no clean action was found."""
        failures = sum(agent.diagnostics()["solver_failures"] for agent in self._agents)
        return {"solver_failures": failures, "areas": len(self._agents)}


class AreaView:
    """Where an area's entries stand in the whole microgrid's vectors. Each is scaled by its own device, so alike."""

    def __init__(self, whole: Codec, area: Codec) -> None:
        microgrid, network, part = whole.microgrid, whole.microgrid.network, area.microgrid.network

        def within(items: Sequence[Load | Source]) -> Array:
            return np.flatnonzero([item.bus in part.bus_index for item in items])

        lines = [line for line in network.lines if line.from_bus in part.bus_index and line.to_bus in part.bus_index]
        still_switches = np.array([ours.switch for line, ours in zip(lines, part.lines, strict=True) if line.switch])
        ends = [(network.lines[number].from_bus, network.lines[number].to_bus) for number in network.switches]
        switches = np.flatnonzero([first in part.bus_index and second in part.bus_index for first, second in ends])
        self._members = [sorted({network.block_index[bus] for bus in block}) for block in part.blocks]
        columns = [site.bus in part.bus_index for site in microgrid.renewables]
        columns += [True for _ in microgrid.weather.profiles]
        inside = [bus.name in part.bus_index for bus in network.buses]
        formers = within([source for source in microgrid.sources if source.droop])
        places = {
            **dict.fromkeys(("turbine_p", "turbine_q", "fuel"), within(microgrid.turbines)),
            **dict.fromkeys(("storage_p", "storage_q", "storage_energy"), within(microgrid.storage)),
            **dict.fromkeys(("renewable_p", "renewable_q"), within(microgrid.renewables)),
            **dict.fromkeys(("frequency", "live", "cold", "repair"), np.array([block[0] for block in self._members])),
            **dict.fromkeys(("switch", "closed"), switches[still_switches]),
            "pickup": within(network.loads),
            "start": formers,
            "voltage": np.flatnonzero([inside[bus] for bus, _ in network.voltage_points]),
            "unbalance": np.flatnonzero([inside[bus] for bus in network.three_phase_buses]),
            "source_unbalance": (4 * formers[:, None] + np.arange(4)).ravel(),
            "forecast": np.flatnonzero(columns * whole.lookahead),
            "time": np.arange(2),
        }
        self._seen = np.concatenate([at.start + places[name] for name, at in whole.observation_layout.items()])
        self._whole_repair, self._repair = whole.observation_layout["repair"], area.observation_layout["repair"]
        self.decided = np.concatenate([at.start + places[name] for name, at in whole.action_layout.items()])
        self.kept_closed = whole.action_layout["switch"].start + switches[~still_switches]

    def observation(self, whole: Array) -> Array:
        """Blocks that are switched as one wait for the last of their repairs."""
        observation = whole[self._seen]
        observation[self._repair] = [whole[self._whole_repair][members].max() for members in self._members]
        return observation
