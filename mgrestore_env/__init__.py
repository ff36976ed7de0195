"""MicrogridRestoration-v0: load restoration in an islanded microgrid, as a constrained MDP.

Importing this package registers the environment. `MicrogridEnv` is its manual.
"""

from importlib import import_module
from types import ModuleType

from mgrestore_env import tasks
from mgrestore_env.arrays import Array
from mgrestore_env.description.abilities import ABILITIES
from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.devices import Droop, Renewable, Source, Storage, Turbine
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.microgrid import Limits, Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import Conductors
from mgrestore_env.description.weather import Weather
from mgrestore_env.env import MicrogridEnv
from mgrestore_env.errors import MicrogridError, import_extra, whole_number
from mgrestore_env.physics.step import BLACKOUT_COST, TOLERANCE
from mgrestore_env.readers import (
    DAMAGED_MICROGRIDS,
    GENERATED_SEEDS,
    MICROGRIDS,
    SUITE_MICROGRIDS,
    THREE_PHASE_MICROGRIDS,
    generate_microgrid,
    load_microgrid,
    read_network,
)
from mgrestore_env.simulation.budget import StepBudget
from mgrestore_env.simulation.dynamics import Dynamics
from mgrestore_env.simulation.episodes import EpisodeWeather, episode_weather
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.solver.jit import cached_njit
from mgrestore_env.spaces.codec import Codec, Reading, Setpoints
from mgrestore_env.spaces.level_layout import CONTROLS
from mgrestore_env.spaces.ranges import Ranges
from mgrestore_env.tasks import ENV_ID, SUITE, TASKS

__all__ = [
    "ABILITIES",
    "BLACKOUT_COST",
    "CONTROLS",
    "DAMAGED_MICROGRIDS",
    "ENV_ID",
    "GENERATED_SEEDS",
    "MICROGRIDS",
    "SUITE",
    "SUITE_MICROGRIDS",
    "TASKS",
    "THREE_PHASE_MICROGRIDS",
    "TOLERANCE",
    "Array",
    "Bus",
    "Codec",
    "ColdLoad",
    "Conductors",
    "Damage",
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
    "StepBudget",
    "Storage",
    "Turbine",
    "Weather",
    "cached_njit",
    "episode_weather",
    "generate_microgrid",
    "import_extra",
    "load_microgrid",
    "read_network",
    "whole_number",
]

__version__ = "0.2.0"


def __getattr__(name: str) -> ModuleType:
    """These public modules are imported when they are first used."""
    if name not in ("wrappers", "multi_agent", "export", "render"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


tasks.register()
