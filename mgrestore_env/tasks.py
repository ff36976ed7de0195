"""The ids that Gymnasium knows: the environment itself, and the named tasks for libraries that take only an id."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import gymnasium as gym

from mgrestore_env.readers import DAMAGED_MICROGRIDS, MICROGRIDS, SUITE_MICROGRIDS, THREE_PHASE_MICROGRIDS

ENV_ID = "MicrogridRestoration-v0"


@dataclass(frozen=True)
class NamedTask:
    """A bundled microgrid at one level, with `cost="count"`. `cost_limit` is in violating steps per episode."""

    microgrid: str
    controls: str
    cost_limit: float = 0.05


def _task_id(microgrid: str, controls: str) -> str:
    version = "v1" if microgrid in SUITE_MICROGRIDS + THREE_PHASE_MICROGRIDS else "v0"
    return f"mgrestore/{microgrid.removesuffix('-v1')}-{controls}-{version}"


TASKS: Mapping[str, NamedTask] = MappingProxyType(
    {
        _task_id(microgrid, controls): NamedTask(microgrid, controls)
        for microgrid in (*MICROGRIDS, *DAMAGED_MICROGRIDS, *SUITE_MICROGRIDS, *THREE_PHASE_MICROGRIDS)
        for controls in ("supply", "balance")
    }
)
SUITE = (
    "mgrestore/ieee36-storm-balance-v1",
    "mgrestore/case85-storm-balance-v1",
    "mgrestore/case33-damaged-supply-v1",
    "mgrestore/case136-damaged-supply-v1",
    "mgrestore/ieee37-3ph-balance-v1",
    "mgrestore/ieee123-3ph-damaged-supply-v1",
)


def register() -> None:
    """Offer every id to `gym.make` and `gym.make_vec`."""
    # Before 1.1, Gymnasium had another vector interface; there `make_vec` falls back on copies of the single one.
    entry_points: dict[str, Any] = {"entry_point": "mgrestore_env.env:MicrogridEnv"}
    if hasattr(gym.vector, "AutoresetMode"):
        entry_points["vector_entry_point"] = "mgrestore_env.vector:MicrogridVectorEnv"
    gym.register(ENV_ID, **entry_points)
    for name, task in TASKS.items():
        arguments = {"microgrid": task.microgrid, "controls": task.controls, "cost": "count"}
        gym.register(name, kwargs=arguments, **entry_points)
