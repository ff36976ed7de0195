"""An agent per block, in PettingZoo's parallel API."""

from typing import Any

import gymnasium as gym

from mgrestore_env.errors import import_extra
from mgrestore_env.multi_agent.views import LocalViews
from mgrestore_env.tasks import ENV_ID, TASKS

__all__ = ["LocalViews", "parallel_env"]


def parallel_env(microgrid: Any = "mgrestore/case33-damaged-supply-v1", **arguments: Any) -> Any:
    """A PettingZoo `ParallelEnv` for a named task at `supply`, or for any microgrid with switches.

    Agent "block_i" runs `network.blocks[i]`, with the observation and the action that `LocalViews` describes. All get
    the team's reward, and its cost in `info["cost"]`, which is 1 on a step that breaks a limit. `state()` has the
    features of every block and switch, for a centralised critic. `arguments` go to `gym.make`.
    It needs the extra `multiagent`.
    """
    import_extra("pettingzoo", "multiagent")
    from mgrestore_env.multi_agent.parallel import BlockAgents

    if isinstance(microgrid, str) and microgrid in TASKS:
        return BlockAgents(gym.make(microgrid, **arguments))
    arguments = {"controls": "supply", "cost": "count", **arguments}
    return BlockAgents(gym.make(ENV_ID, microgrid=microgrid, **arguments))
