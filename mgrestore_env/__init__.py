"""MicrogridRestoration-v0: load restoration in an islanded microgrid, as a constrained MDP."""

from mgrestore_env.devices import Droop, Renewable, Storage, Turbine
from mgrestore_env.errors import MicrogridError, import_extra
from mgrestore_env.microgrid import Limits, Microgrid
from mgrestore_env.network import Bus, Line, Load, Network
from mgrestore_env.weather import Weather
