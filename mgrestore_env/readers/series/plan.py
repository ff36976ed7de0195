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
    """The columns of one wind or solar site. A fixed shape is both its output and its forecast."""

    kind: str
    output: Column
    forecast: Column | None


class Pool(NamedTuple):
    """The sites from which each episode draws one for a renewable."""

    sites: list[Site]
    persistence: float


class Split(NamedTuple):
    """Of each `test_every` blocks of days, the last is for testing and number `validation_block` for validation.

    Or else the last `test_share` of the rows is for testing, and the `validation_share` before it for validation.
    With neither, nothing is held out.
    """

    block_days: float = 0.0
    test_every: int = 0
    test_share: float = 0.0
    validation_block: int = 0
    validation_share: float = 0.0


@dataclass(frozen=True)
class WeatherPlan:
    """The columns in use, and how episodes are drawn from them."""

    pools: list[Pool]  # one per renewable
    profiles: dict[str, Column]
    steps: int
    step_hours: float
    split: Split
    noise: float
    skip_gaps: bool

    @property
    def is_pooled(self) -> bool:
        """Whether any renewable has a choice of sites."""
        return any(len(pool.sites) > 1 for pool in self.pools)

    @property
    def sites(self) -> list[Site]:
        """The site of each column of the `Weather`. Pools that share a site share its column."""
        sites = [site for pool in self.pools for site in pool.sites]
        return list(dict.fromkeys(sites)) if self.is_pooled else sites

    @property
    def columns(self) -> list[Column]:
        """All columns in use."""
        return [*self.shares, *self.profiles.values()]

    @property
    def shares(self) -> list[Column]:
        """The renewables' columns, each once."""
        return list(dict.fromkeys(column for site in self.sites for column in (site.output, site.forecast) if column))
