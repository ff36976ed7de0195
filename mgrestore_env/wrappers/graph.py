"""The observation as a graph, whose features mean the same on every feeder."""

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Graph, GraphInstance

from mgrestore_env.arrays import Array
from mgrestore_env.physics.layout import OBSERVATION_BOUND, size
from mgrestore_env.wrappers.graph_features import GraphFeatures, action_places
from mgrestore_env.wrappers.noise import measured_in_full
from mgrestore_env.wrappers.unchanged import unchanged_env


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """The observation is a `Graph`: node i is `network.buses[i]`, and edge k is `network.lines[k]`, open or closed.

    For one `lookahead`, the space is the same on every microgrid and at every level of control, so one policy can be
    tried on another feeder. Each line is one edge, from its `from_bus`: for message passing, add the reversed ones.

    The features come from the microgrid's description and the observation at `setpoints`, which at the other levels is
    `full_observation()`. `node_layout` and `edge_layout` give their columns. Powers are shares of the total nominal
    demand, and energies are hours of it. The sources on one bus are summed. All is clipped to ±100.

    | Node feature                                | Value                                                             |
    |---------------------------------------------|-------------------------------------------------------------------|
    | `demand_p`, `demand_q`, `priority`          | the load's nominal demand, and its priority                       |
    | `min_pickup`, `pickup_leeway`               | the least pickup of a live load, and the most that it may drop    |
    | `shunt_p`, `shunt_q`                        | what the shunt consumes at 1.0 pu                                 |
    | `turbine_max`, `turbine_min`                | the turbines' range                                               |
    | `ramp_up`, `ramp_down`, `turbine_cost`      | their ramps, and the cost of a step at full power                 |
    | `discharge_max`, `charge_max`, `capacity`   | the batteries' range, and their usable energy when full           |
    | `renewable_max`, `reactive_max`, `droop_max`| the ratings of renewables, of all reactive power, of droop sources|
    | `pickup`, `turbine_p`                       | those of the last step                                            |
    | `fuel`                                      | the energy that it can still give, up to an episode at full power |
    | `storage_energy`                            | the energy above the batteries' minimum                           |
    | `voltage`, `frequency`                      | as in the observation; 0 at a dead bus                            |
    | `live`, `damaged`, `repair`                 | two flags, and the crews' estimate ÷ the episode's hours          |
    | `surge`                                     | the share of its demand that cold load adds in the next step      |
    | `time`                                      | share of the episode left; hour of day ÷ 24                       |
    | `renewable_forecast`, `demand_forecast`     | `lookahead` powers each, from this step on                        |

    | Edge feature              | Value                                                         |
    |---------------------------|---------------------------------------------------------------|
    | `r`, `x`, `ratio`         | in per unit of the total nominal demand                       |
    | `inverse_rating`          | 1 ÷ the rated current, in per unit; 0 if there is no rating   |
    | `switch`, `tie`, `closed` | flags; a line without a switch is always closed               |

    Without switches every bus is live, and `min_pickup`, `surge` and `repair` are 0.

    With phases, `voltage` is that of the phase farthest from 1.0 pu, and a bus's loads count as one, weighted by
    demand. Such microgrids share a wider space, with `phase_demand` and `phase_voltage` per phase, and the
    observation's `unbalance` and `source_unbalance`.

    The action is unchanged. Its entry j belongs to node `action_nodes[j]` or, for a switch, to edge `action_edges[j]`.
    The other is -1, and both are for an entry of the whole microgrid or of a load group.

    It wraps a single environment. For a batch, give it to `gym.make_vec` in `wrappers`, with a `vectorization_mode`.
    """

    def __init__(self, env: gym.Env) -> None:
        codec = unchanged_env(env, "GraphObservation", "observation_space").codec
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._features, self._short = GraphFeatures(codec.plain), codec.controls != "setpoints"
        self.node_layout, self.edge_layout = self._features.node_layout, self._features.edge_layout
        self.action_nodes, self.action_edges = action_places(codec)
        nodes, edges = (
            Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (size(layout),), np.float32)
            for layout in (self.node_layout, self.edge_layout)
        )
        self.observation_space = Graph(nodes, edges)

    def observation(self, observation: Array) -> GraphInstance:
        """The graph of the present observation, in new arrays."""
        full = measured_in_full(self.env) if self._short else observation
        return self._features.graph(full)
