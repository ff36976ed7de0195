"""The level `supply` as arrays with a row per block and per switch."""

from typing import Any

import gymnasium as gym

from mgrestore_env.arrays import Array
from mgrestore_env.blocks import columns
from mgrestore_env.blocks.view import Arrays, BlockView
from mgrestore_env.wrappers.noise import measured_in_full
from mgrestore_env.wrappers.unchanged import unchanged_env


class BlockGraph(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Features and actions that mean the same on every microgrid with switches, so that one policy fits them all.

    It wraps a single or a native vector environment at `controls="supply"`. Row i is `network.blocks[i]` or
    `network.switches[i]`. The rows are padded with zeros to `blocks` and `switches`, so that batches of different
    feeders stack. By default those are 32 and 64, or the microgrid's own numbers where these are larger.

    | Observation                 | Shape                  | Holds                                         |
    |-----------------------------|------------------------|-----------------------------------------------|
    | `blocks`                    | (blocks, features)     | the columns `BLOCK_FEATURES`                  |
    | `switches`                  | (switches, features)   | the columns `SWITCH_FEATURES`                 |
    | `whole`                     | (features,)            | `WHOLE_FEATURES`: the time, and some limits   |
    | `ends`                      | (switches, 2)          | the two blocks that each switch joins         |
    | `block_mask`, `switch_mask` | (blocks,), (switches,) | 1 for a real row, and 0 for padding           |

    | Action, from -1 to 1 | Shape       | Holds                                                                   |
    |----------------------|-------------|-------------------------------------------------------------------------|
    | `blocks`             | (blocks, 4) | `energise`, and the level's entry for each kind of source in that block |
    | `switches`           | (switches,) | those above 0 close, highest first, if both their blocks are to be live |
    | `whole`              | (5,)        | the level's `forecast_share`, `voltage` and, with phases, `phase`       |

    A block whose `energise` is above 0 starts its sources with droop, and lets its switches close. docs/any-feeder.md
    defines each feature.
    """

    BLOCK_FEATURES = columns.BLOCK_FEATURES
    SWITCH_FEATURES = columns.SWITCH_FEATURES
    WHOLE_FEATURES = columns.WHOLE_FEATURES
    BLOCK_ACTIONS = columns.BLOCK_ACTIONS
    WHOLE_ACTIONS = columns.WHOLE_ACTIONS

    def __new__(
        cls, env: Any = None, blocks: int | None = None, switches: int | None = None, *_: Any, **__: Any
    ) -> Any:
        if isinstance(env, gym.vector.VectorEnv) and hasattr(gym.vector, "AutoresetMode"):
            from mgrestore_env.wrappers.vector_block_graph import VectorBlockGraph

            return VectorBlockGraph(env, blocks, switches)
        return super().__new__(cls)

    def __init__(self, env: Any, blocks: int | None = None, switches: int | None = None) -> None:
        unchanged_env(env, "BlockGraph", "observation_space")
        self._view = BlockView(unchanged_env(env, "BlockGraph", "action_space").codec, blocks, switches)
        gym.utils.RecordConstructorArgs.__init__(self, blocks=blocks, switches=switches)
        gym.Wrapper.__init__(self, env)
        self.observation_space, self.action_space = self._view.observation_space, self._view.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Arrays, dict[str, Any]]:
        """Start an episode."""
        _, info = self.env.reset(seed=seed, options=options)
        return self._observation(), info

    def step(self, action: dict[str, Array]) -> tuple[Arrays, Any, bool, bool, dict[str, Any]]:
        """One step."""
        _, reward, terminated, truncated, info = self.env.step(self._view.actions(action, ()))
        return self._observation(), reward, terminated, truncated, info

    def _observation(self) -> Arrays:
        return {name: rows[0] for name, rows in self._view.observations(measured_in_full(self.env)[None]).items()}
