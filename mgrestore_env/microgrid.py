"""The immutable description of an islanded microgrid."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

from mgrestore_env.devices import Renewable, Source, Storage, Turbine
from mgrestore_env.network import Network
from mgrestore_env.weather import Weather


@dataclass(frozen=True)
class Limits:
    """The limits (3) and (11c), and the leeway ε of (13): the largest drop in a load's pickup per step."""

    voltage_min_pu: float = 0.95
    voltage_max_pu: float = 1.05
    frequency_nominal_hz: float = 60.0
    frequency_min_hz: float = 59.5
    frequency_max_hz: float = 60.5
    pickup_leeway: float = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Microgrid:
    """A network, its sources, its limits and its weather, over an episode of `steps` steps."""

    name: str
    network: Network = field(repr=False)
    turbines: tuple[Turbine, ...] = field(default=(), repr=False)
    storage: tuple[Storage, ...] = field(default=(), repr=False)
    renewables: tuple[Renewable, ...] = field(default=(), repr=False)
    weather: Weather = field(repr=False)
    limits: Limits = Limits()
    steps: int = 24
    step_hours: float = 1.0

    @property
    def sources(self) -> tuple[Source, ...]:
        """Turbines, then storage, then renewables."""
        return (*self.turbines, *self.storage, *self.renewables)

    @cached_property
    def demand_kw(self) -> float:
        """Total nominal demand, by which the reward is divided."""
        return sum(load.p_kw for load in self.network.loads)

    @cached_property
    def identity(self) -> str:
        """A digest of the physics and the limits. The name, the drawing and the weather's values play no part.

        Checkpoints store it, so what goes into it must never change for a microgrid that an earlier release could read.
        """
        network = self.network
        rows = [
            (self.steps, self.step_hours, *vars(self.limits).values(), *self.weather.profiles),
            *((bus.name, bus.kv, bus.shunt_kw, bus.shunt_kvar) for bus in network.buses),
            *(tuple(vars(item).values()) for item in (*network.lines, *network.loads)),
            *(tuple(value for name, value in vars(source).items() if name != "droop") for source in self.sources),
            *((number, *vars(source.droop).values()) for number, source in enumerate(self.sources) if source.droop),
        ]
        text = "\n".join(",".join(_canonical(value) for value in row) for row in rows)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def _canonical(value: str | float | None) -> str:
    return str(value) if value is None or isinstance(value, str) else f"{value + 0.0:.9g}"
