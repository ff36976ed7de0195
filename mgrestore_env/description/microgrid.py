"""The immutable description of an islanded microgrid."""

from dataclasses import dataclass, field
from functools import cached_property

from mgrestore_env.description.checks import MAX_STEPS, Description, listing, whole
from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.devices import Renewable, Source, Storage, Turbine
from mgrestore_env.description.identity import identity_of
from mgrestore_env.description.network import Network, require_bus
from mgrestore_env.description.weather import SPLITS, Weather
from mgrestore_env.errors import MicrogridError


@dataclass(frozen=True)
class Limits(Description):
    """The limits (3) and (11c), and the leeway ε of (13): the largest drop in a load's pickup per step."""

    voltage_min_pu: float = 0.95
    voltage_max_pu: float = 1.05
    frequency_nominal_hz: float = 60.0
    frequency_min_hz: float = 59.5
    frequency_max_hz: float = 60.5
    pickup_leeway: float = 0.02

    def __post_init__(self) -> None:
        voltages = ("voltage_min_pu", "voltage_max_pu")
        frequencies = ("frequency_min_hz", "frequency_nominal_hz", "frequency_max_hz")
        self._positive(*voltages, high=2)
        self._positive(*frequencies)
        self._finite("pickup_leeway", low=0, high=1)
        self._ordered(*voltages, strictly=True)
        self._ordered(*frequencies, strictly=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Microgrid(Description):
    """A network, its sources, its limits and its weather, over an episode of `steps` steps.

    Making one checks it, and raises `MicrogridError` if it is wrong. `notes` says what the readers of its files
    assumed or left out. `damage`, `cold_load` and `switch_price` apply only to a network with switches.
    """

    name: str
    network: Network = field(repr=False)
    turbines: tuple[Turbine, ...] = field(default=(), repr=False)
    storage: tuple[Storage, ...] = field(default=(), repr=False)
    renewables: tuple[Renewable, ...] = field(default=(), repr=False)
    weather: Weather = field(repr=False)
    limits: Limits = Limits()
    steps: int = 24
    step_hours: float = 1.0
    damage: Damage = field(default=Damage(), repr=False)
    cold_load: ColdLoad = field(default=ColdLoad(), repr=False)
    switch_price: float = field(default=0.0, repr=False)  # the reward that each opening or closing of a switch costs
    notes: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        self._labels("name")
        for name, kind in (("network", Network), ("weather", Weather), ("limits", Limits)):
            self._instance(name, kind)
        for name, item in (("turbines", Turbine), ("storage", Storage), ("renewables", Renewable), ("notes", str)):
            self._tuple(name, item)
        self._set("steps", whole("steps", self.steps, 1, MAX_STEPS))
        self._positive("step_hours")
        self._check_loads()
        self._check_sources()
        self._check_weather()
        self._check_damage()

    @property
    def has_switches(self) -> bool:
        """Whether it has switches, and so damage, islands and cold load."""
        return bool(self.network.switches)

    def require_fixed_tree(self, user: str) -> None:
        """Refuse switches in the name of `user`, which cannot handle them."""
        if self.has_switches:
            raise MicrogridError(f"{user} cannot handle switches, and {self.name} has {len(self.network.switches)}.")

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
        """A digest of the physics and the limits. The name, the drawing and the weather's values play no part."""
        return identity_of(self)

    def _check_loads(self) -> None:
        if not self.network.loads:
            raise MicrogridError("the network has no load to restore.")
        if idle := [load.bus for load in self.network.loads if load.p_kw <= 0]:
            raise MicrogridError(f"every load needs p_kw above 0, unlike that of bus {listing(idle)}.")
        for load in self.network.loads:
            if load.profile is not None and load.profile not in self.weather.profiles:
                raise MicrogridError(f"the load of bus {load.bus} has a profile, '{load.profile}', that weather lacks.")

    def _check_sources(self) -> None:
        for source in self.sources:
            require_bus(source.bus, self.network.bus_index, type(source).__name__.lower())
        if not any(source.droop for source in self.sources):
            raise MicrogridError("no source has droop; an island needs at least one to set its voltage and frequency.")

    def _check_weather(self) -> None:
        rows, sites = len(self.weather.hour), len(self.weather.persistence)
        if sites != len(self.renewables):
            raise MicrogridError(f"weather has columns for {sites} renewables, but there are {len(self.renewables)}.")
        last = max(self.weather.starts(split).max(initial=-1) for split in SPLITS)
        if last < 0:
            raise MicrogridError("weather has no row at which an episode may start.")
        if last + self.steps > rows:
            raise MicrogridError(f"weather has {rows} rows, too few for {self.steps} steps from its start at {last}.")

    def _check_damage(self) -> None:
        self._finite("switch_price", low=0)
        if self.switch_price and not self.has_switches:
            raise MicrogridError("switch_price applies only to a network with switches, and this one has none.")
        for name, kind in (("damage", Damage), ("cold_load", ColdLoad)):
            self._instance(name, kind)
            if not self.has_switches and getattr(self, name) != kind():
                raise MicrogridError(f"{name} applies only to a network with switches, and this one has none.")
