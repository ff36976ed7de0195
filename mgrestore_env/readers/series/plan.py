"""What a microgrid file asks of its tables of series."""

from dataclasses import dataclass
from typing import NamedTuple

from mgrestore_env.readers.series.power_curve import PowerCurve


class Column(NamedTuple):
    """A column, and the value in it that stands for the rating or for nominal demand."""

    name: str
    full_scale: float = 1.0
    file: str = ""  # its name under `weather.files`
    curve: PowerCurve | None = None  # for wind speeds, in place of `full_scale`


class Site(NamedTuple):
    """The columns of a renewable. A fixed shape is both its output and its forecast."""

    kind: str
    output: Column
    forecast: Column | None
    persistence: float


class Split(NamedTuple):
    """Every `test_every`th block of days is held out, or else the last `test_share`. With neither, nothing is."""

    block_days: float = 0.0
    test_every: int = 0
    test_share: float = 0.0


@dataclass(frozen=True)
class WeatherPlan:
    """The columns in use, and how episodes are drawn from them."""

    sites: list[Site]
    profiles: dict[str, Column]
    steps: int
    step_hours: float
    split: Split
    noise: float
    skip_gaps: bool

    @property
    def columns(self) -> list[Column]:
        """All columns in use."""
        return [*self.shares, *self.profiles.values()]

    @property
    def shares(self) -> list[Column]:
        """The renewables' columns, each once."""
        return list(dict.fromkeys(column for site in self.sites for column in (site.output, site.forecast) if column))
