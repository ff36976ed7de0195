"""MicrogridRestoration-v0: load restoration in an islanded microgrid, as a constrained MDP.

Importing this package registers the environment. `MicrogridEnv` is its manual.
"""

from typing import Any

import gymnasium as gym

from mgrestore_env.arrays import Array
from mgrestore_env.codec import Codec, Reading, Setpoints
from mgrestore_env.devices import Droop, Renewable, Source, Storage, Turbine
from mgrestore_env.dynamics import Dynamics
from mgrestore_env.env import MicrogridEnv
from mgrestore_env.episodes import EpisodeWeather, episode_weather
from mgrestore_env.errors import MicrogridError, import_extra, whole_number
from mgrestore_env.microgrid import Limits, Microgrid
from mgrestore_env.network import Bus, Line, Load, Network
from mgrestore_env.operating_point import OperatingPoint
from mgrestore_env.physics.step import BLACKOUT_COST, TOLERANCE
from mgrestore_env.ranges import Ranges
from mgrestore_env.readers import MICROGRIDS, load_microgrid, read_network
from mgrestore_env.weather import Weather

__all__ = [
    "BLACKOUT_COST",
    "ENV_ID",
    "MICROGRIDS",
    "TOLERANCE",
    "Array",
    "Bus",
    "Codec",
    "Droop",
    "Dynamics",
    "EpisodeWeather",
    "Limits",
    "Line",
    "Load",
    "Microgrid",
    "MicrogridEnv",
    "MicrogridError",
    "Network",
    "OperatingPoint",
    "Ranges",
    "Reading",
    "Renewable",
    "Setpoints",
    "Source",
    "Storage",
    "Turbine",
    "Weather",
    "episode_weather",
    "import_extra",
    "load_microgrid",
    "read_network",
    "whole_number",
]

ENV_ID = "MicrogridRestoration-v0"

# Before 1.1, Gymnasium had another vector interface; there `make_vec` falls back on its own copies of the single one.
_native: dict[str, Any] = {"vector_entry_point": "mgrestore_env.vector:MicrogridVectorEnv"}
gym.register(ENV_ID, "mgrestore_env.env:MicrogridEnv", **(_native if hasattr(gym.vector, "AutoresetMode") else {}))
