"""The immutable description of an islanded microgrid."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property

from mgrestore_env.description.abilities import check_ability
from mgrestore_env.description.checks import MAX_STEPS, Description, listing, whole
from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.devices import Renewable, Source, Storage, Turbine
from mgrestore_env.description.doubtful import doubtful_devices
from mgrestore_env.description.identity import identity_of
from mgrestore_env.description.names import Names
from mgrestore_env.description.network import Network, require_bus
from mgrestore_env.description.phases import PHASES
from mgrestore_env.description.weather import SPLITS, Weather
from mgrestore_env.description.wiring import require_phases
from mgrestore_env.errors import MicrogridError


@dataclass(frozen=True)
class Limits(Description):
    """The limits (3) and (11c), and the leeway ε of (13): the largest drop in a load's pickup per step.

    With phases, `unbalance_max` limits V₂/V₁, and `source_unbalance_max` a droop source's I₂ over its rated current.
    """

    voltage_min_pu: float = 0.95
    voltage_max_pu: float = 1.05
    frequency_nominal_hz: float = 60.0
    frequency_min_hz: float = 59.5
    frequency_max_hz: float = 60.5
    pickup_leeway: float = 0.02
    unbalance_max: float = 0.03
    source_unbalance_max: float = 0.1

    def __post_init__(self) -> None:
        voltages = ("voltage_min_pu", "voltage_max_pu")
        frequencies = ("frequency_min_hz", "frequency_nominal_hz", "frequency_max_hz")
        self._positive(*voltages, high=2)
        self._positive(*frequencies)
        self._positive("unbalance_max", "source_unbalance_max", high=1)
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

    @property
    def has_phases(self) -> bool:
        """Whether its network is three-phase, so that limits hold per phase and on unbalance."""
        return self.network.has_phases

    def require_fit(self, user: str) -> None:
        """Refuse in the name of `user`, a built-in agent or wrapper, if `ABILITIES` says that it cannot handle this."""
        check_ability(user, self.name, len(self.network.switches), self.has_phases)

    @property
    def sources(self) -> tuple[Source, ...]:
        """Turbines, then storage, then renewables."""
        return (*self.turbines, *self.storage, *self.renewables)

    @cached_property
    def demand_kw(self) -> float:
        """Total nominal demand, by which the reward is divided."""
        return sum(load.p_kw for load in self.network.loads)

    def bus_of(self, name: str, place: str = "name") -> str:
        """The bus of that name, or that of the load or source of that name, or the one that a line or switch feeds."""
        return name if name in self.network.bus_index else self._names.bus_of(name, place)

    @cached_property
    def _names(self) -> Names:
        return Names(self.network.buses, self.network.lines, self.network.loads, self.sources)

    def doubtful_devices(self, open_lines: Container[int] = ()) -> tuple[bool, ...]:
        """For each load and then each source, whether it can have a dead phase while its block is live.

        The lines at the positions `open_lines` are taken never to close.
        """
        return doubtful_devices(self.network, self.sources, open_lines)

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
            require_bus(source.bus, self.network.bus_index, kind := type(source).__name__.lower())
            bus = self.network.buses[self.network.bus_index[source.bus]]
            if not self.has_phases and source.phases:
                raise MicrogridError(f"the {kind} at bus {bus.name} has phases, but the network is balanced.")
            require_phases(source.phases, bus, kind)
            if self.has_phases and source.droop and (phases := source.phases or bus.phases) != PHASES:
                raise MicrogridError(
                    f"the {kind} at bus {bus.name} has droop, so it needs all three phases, and has only "
                    f"{', '.join(phases)}. Move it to a three-phase bus, or set droop to false."
                )
            if bus.wiring == "delta" and len(source.phases) == 1:
                raise MicrogridError(f"the {kind} at bus {bus.name} needs two phases, since the bus has no ground.")
        if not any(source.droop for source in self.sources):
            keys = [f"{kind}.0.droop" for kind in ("turbines", "storage") if getattr(self, kind)]
            advice = f"Set {' or '.join(keys)} to true" if keys else "Add a turbine or a battery with `droop: true`"
            raise MicrogridError(
                f"no source has droop; an island needs at least one to set its voltage and frequency. {advice}."
            )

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
