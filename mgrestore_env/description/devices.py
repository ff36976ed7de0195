"""The sources of a microgrid, in physical units."""

import math
from dataclasses import dataclass, field

from mgrestore_env.description.checks import Description
from mgrestore_env.description.phases import checked_phases
from mgrestore_env.errors import MicrogridError


@dataclass(frozen=True)
class Droop(Description):
    """The slopes of (11): f = f_nominal − hz_per_kw·(P − P*) and |V| = 1 − pu_per_kvar·(Q − Q*)."""

    hz_per_kw: float
    pu_per_kvar: float

    def __post_init__(self) -> None:
        self._positive("hz_per_kw", "pu_per_kvar")

    @classmethod
    def usual(cls, p_max_kw: float, q_max_kvar: float) -> "Droop":
        """What `droop: true` stands for in a file: 2 Hz per `p_max_kw`, and 0.05 pu per `q_max_kvar`."""
        return cls(2.0 / p_max_kw, 0.05 / q_max_kvar)


@dataclass(frozen=True, kw_only=True)
class Source(Description):
    """What all sources have: a bus, a rating, the reactive limit (10) and, if it forms the grid, a droop.

    In a three-phase network it shares its power equally over its `phases`, by default all those of its bus. With droop
    it needs all three, and is a reactance of `x2_pu` and `x0_pu` on its `rating_kva` to the other two sequences.
    """

    bus: str
    p_max_kw: float
    q_max_kvar: float
    droop: Droop | None = None
    phases: str = ""
    x2_pu: float = 0.2
    x0_pu: float = 0.1
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        self._labels("bus")
        self._instance("name", str)
        self._positive("p_max_kw")
        self._finite("q_max_kvar", low=0)
        if self.droop is not None:
            self._instance("droop", Droop)
        self._set("phases", checked_phases("phases", self.phases))
        self._positive("x2_pu", "x0_pu")

    @property
    def rating_kva(self) -> float:
        """The apparent power with both limits reached."""
        return math.hypot(self.p_max_kw, self.q_max_kvar)


@dataclass(frozen=True, kw_only=True)
class Turbine(Source):
    """A microturbine, (5) and (6). Both ramps are positive, per step. A step at P costs cost·P + quadratic_cost·P²."""

    p_min_kw: float = 0.0
    ramp_up_kw: float
    ramp_down_kw: float
    fuel: float
    fuel_per_kwh: float
    cost: float
    quadratic_cost: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._positive("ramp_up_kw", "ramp_down_kw")
        self._finite("p_min_kw", "fuel", "fuel_per_kwh", "cost", "quadratic_cost", low=0)
        self._ordered("p_min_kw", "p_max_kw")
        if self.p_min_kw > self.ramp_up_kw:
            raise MicrogridError(
                f"p_min_kw ({self.p_min_kw:g}) must not exceed ramp_up_kw ({self.ramp_up_kw:g}): "
                "a turbine starts from 0, so its first step would always break a limit."
            )


@dataclass(frozen=True, kw_only=True)
class Storage(Source):
    """A battery, (7) and (8). `p_max_kw` is its discharge limit."""

    charge_max_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    energy_min_kwh: float
    energy_max_kwh: float
    energy_start_kwh: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._positive("charge_efficiency", "discharge_efficiency", high=1)
        self._positive("energy_max_kwh")
        self._finite("charge_max_kw", "energy_min_kwh", "energy_start_kwh", low=0)
        self._ordered("energy_min_kwh", "energy_start_kwh", "energy_max_kwh")


@dataclass(frozen=True, kw_only=True)
class Renewable(Source):
    """A wind or solar site, (9). `kind` is "wind" or "solar"; a solar forecast of zero (night) is never corrected."""

    kind: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind not in ("wind", "solar"):
            raise MicrogridError(f"kind must be 'wind' or 'solar', not {self.kind!r:.60}.")
