"""The settings of `cpo`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from mgrestore_agents.cpo.gaussian import COVARIANCES
from mgrestore_agents.training import check_range
from mgrestore_env import Microgrid

# Table 2 and section 5. Any other microgrid gets the column that is nearer in size.
_LARGE_FROM_BUSES = 89
_SMALL: dict[str, Any] = {"episodes": 1000, "gamma": 1.0, "delta": 0.001, "samples": 32, "hidden": [100, 75]}
_LARGE: dict[str, Any] = {"episodes": 3000, "gamma": 0.9, "delta": 0.008, "samples": 64, "hidden": [500, 250]}

# What this project adds to Algorithm 1: each option's default, then the value that turns it off.
_ADDITIONS: dict[str, tuple[Any, Any]] = {
    "penalty": (3.0, 0.5),
    "decorrelation": (3000.0, 0.0),
    "delta_start": (0.1, 0.0),
    "margin": (0.22, 0.0),
    "averaging": (0.05, 0.0),
    "antithetic": (True, False),
    "follow_mean": (True, False),
    "worst_voltage": (True, False),
    "paper_state": (False, True),
    "weather_range": (0.25, 0.0),
    "droop_margin": (0.02, 0.0),
    "pickup_margin": (0.25, 0.0),
    "pickup_price": (10.0, 1.0),
    "stock_margin": (0.04, 0.0),
    "reserve": (0.5, 0.0),
}


@dataclass
class Config:
    """The first five settings default to the paper's for a microgrid of this size; the last fourteen follow `plain`."""

    episodes: int | None = None  # E: 1,000 for 36 buses, 3,000 for 141; every step of an episode is one update
    gamma: float | None = None  # the discount within a plan: 1.0 or 0.9
    delta: float | None = None  # the trust region (20c): 0.001 or 0.008. If set, it holds throughout
    samples: int | None = None  # B, the plans drawn for each update: 32 or 64
    hidden: list[int] | None = None  # the tanh layers: [100, 75] or [500, 250]
    stale_period: int = 5  # m: the Σ in the Fisher matrix is renewed every so many steps
    covariance: str = "diagonal"  # or "full", whose outputs grow with the square of the plan's size
    penalty: float | None = None  # reward per unit of slack in (20b), which is often infeasible: 3, or 0.5 if `plain`
    initial_std: float = 0.1  # of each entry of a plan, whose range is [-1, 1]
    min_std: float = 0.03  # keeps Σ invertible; a step's length is in proportion to the deviation
    plain: bool = False  # the paper's setting: turns off each addition below that is not set
    decorrelation: float | None = None  # 3000: pick the solution of (20) that spares other states; 0 is least norm
    delta_start: float | None = None  # 0.1, or 0 if delta is set: if larger, δ starts here and shrinks geometrically
    margin: float | None = None  # 0.22: tighten each limit that the weather can break, in the constraint's own scale
    averaging: float | None = None  # 0.05: keep the weights' average over about this last share of the training
    antithetic: bool | None = None  # true: draw ε in opposite pairs
    follow_mean: bool | None = None  # true: training episodes apply the mean plan, not a sampled one
    worst_voltage: bool | None = None  # true: (20b) has each step's highest and lowest voltage, not every bus's
    paper_state: bool | None = None  # false: the policy sees the whole observation; true: only state (15)
    weather_range: float | None = None  # 0.25: limits must hold with renewables this share below and above the forecast
    droop_margin: float | None = None  # 0.02: keep droop sources this share of their range inside their active limits
    pickup_margin: float | None = None  # 0.25: leave this share of the allowed drop in a pickup unused
    pickup_price: float | None = None  # 10: slack in a pickup's drop costs this many times `penalty`
    stock_margin: float | None = None  # 0.04: never spend this share of each starting stock of fuel or charge
    reserve: float | None = None  # 0.5: keep this share of each turbine's fuel for the steps to come, pro rata

    def __post_init__(self) -> None:
        check_range(self, "episodes", "stale_period", at_least=1)
        check_range(self, "samples", at_least=2, at_most=4096)
        check_range(self, "hidden", at_least=1, at_most=4096)
        check_range(self, "gamma", "initial_std", "min_std", above=0, at_most=1)
        check_range(self, "delta", "penalty", "pickup_price", above=0)
        check_range(self, "delta_start", at_least=0)
        check_range(self, "margin", "averaging", "stock_margin", at_least=0, at_most=1)
        check_range(self, "weather_range", "droop_margin", "pickup_margin", "reserve", at_least=0, at_most=1)
        check_range(self, "decorrelation", at_least=0, at_most=1e5)
        if self.hidden is not None and not self.hidden:
            raise ValueError("hidden must name at least one layer, such as [100,75].")
        if self.covariance not in COVARIANCES:
            raise ValueError(f"covariance must be 'diagonal' or 'full', not {self.covariance!r}.")
        if self.initial_std < self.min_std:
            raise ValueError(f"initial_std ({self.initial_std}) must be at least min_std ({self.min_std}).")

    def resolved(self, microgrid: Microgrid) -> Config:
        """A copy with every default filled in."""
        defaults = _LARGE if len(microgrid.network.buses) >= _LARGE_FROM_BUSES else _SMALL
        defaults = defaults | {name: values[bool(self.plain)] for name, values in _ADDITIONS.items()}
        if self.delta is not None:
            defaults["delta_start"] = 0.0
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        unset["hidden"] = list(self.hidden or defaults["hidden"])
        return replace(self, **unset)
