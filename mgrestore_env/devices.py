"""The sources of a microgrid, in physical units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Droop:
    """The slopes of (11): f = f_nominal − hz_per_kw·(P − P*) and |V| = 1 − pu_per_kvar·(Q − Q*)."""

    hz_per_kw: float
    pu_per_kvar: float


@dataclass(frozen=True, kw_only=True)
class Source:
    """What all sources have: a bus, a rating, the reactive limit (10) and, if it forms the grid, a droop."""

    bus: str
    p_max_kw: float
    q_max_kvar: float
    droop: Droop | None = None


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


@dataclass(frozen=True, kw_only=True)
class Storage(Source):
    """A battery, (7) and (8). `p_max_kw` is its discharge limit."""

    charge_max_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    energy_min_kwh: float
    energy_max_kwh: float
    energy_start_kwh: float


@dataclass(frozen=True, kw_only=True)
class Renewable(Source):
    """A wind or solar site, (9). `kind` is "wind" or "solar"; a solar forecast of zero (night) is never corrected."""

    kind: str
