"""What a user tells `mgrestore new`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mgrestore_env.description.checks import MAX_STEPS, positive, whole
from mgrestore_env.readers.microgrid_file import TAPS
from mgrestore_env.readers.series.power_curve import SPEED_KEYS
from mgrestore_env.readers.series.series_file import FILE_KEYS

KINDS = ("wind", "solar", "demand")
ROLES = (*KINDS, "wind_forecast", "solar_forecast")
_NEED_WEATHER = (*ROLES, *(key for key in FILE_KEYS if key != "encoding"), "speed_unit", *SPEED_KEYS)


@dataclass(kw_only=True)
class FileKeys:
    """The keys that describe one file of series."""

    encoding: str | None = None
    sheet: str | None = None
    where: Any = None
    decimal: str | None = None
    time: Any = None
    time_marks: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    row_hours: float | None = None
    start_date: str | None = None
    times_in: str | None = None


@dataclass
class Files:
    """The keys of each separate file, where they differ from those of the request."""

    wind: FileKeys = field(default_factory=FileKeys)
    solar: FileKeys = field(default_factory=FileKeys)
    demand: FileKeys = field(default_factory=FileKeys)
    wind_forecast: FileKeys = field(default_factory=FileKeys)
    solar_forecast: FileKeys = field(default_factory=FileKeys)


@dataclass
class Request(FileKeys):
    """The keys of conf/new.yaml that shape the file."""

    network: str
    out: str
    island: str | None = None
    substation: str | None = None
    steps: int = 24
    step_hours: float = 1.0
    weather: str | None = None
    wind: str | None = None
    solar: str | None = None
    demand: str | None = None
    wind_forecast: str | None = None
    solar_forecast: str | None = None
    wind_file: str | None = None
    solar_file: str | None = None
    demand_file: str | None = None
    wind_forecast_file: str | None = None
    solar_forecast_file: str | None = None
    files: Files = field(default_factory=Files)
    speed_unit: str | None = None
    cut_in_m_s: float | None = None
    rated_m_s: float | None = None
    cut_out_m_s: float | None = None
    gaps: str | None = None
    noise: float | None = None
    split: Any = None
    overrides: dict[str, Any] = field(default_factory=dict)
    damage: bool = False
    balanced: bool | None = None
    add_sources: bool = True
    head: str | None = None
    open: Any = None
    taps: str | None = None

    def __post_init__(self) -> None:
        whole("steps", self.steps, 1, MAX_STEPS)
        positive("step_hours", self.step_hours)
        if self.taps not in (None, *TAPS):
            raise ValueError(f"taps must be {' or '.join(TAPS)}, not {self.taps!r:.60}.")
        if self.row_hours is not None:
            positive("row_hours", self.row_hours)
        for key in _NEED_WEATHER:
            if not self.paths and getattr(self, key) is not None:
                raise ValueError(f"{key} describes a weather file; add weather=FILE.")
        for role in ROLES:
            if self.own_keys(role) and role not in self.paths:
                raise ValueError(f"files.{role} describes a separate file; add {role}_file=FILE.")
            if role in self.paths and str(getattr(self, role)).lower() == "none" and getattr(self, role):
                raise ValueError(f"{role}=none leaves {role}_file unused; drop one of the two.")

    @property
    def paths(self) -> dict[str, str]:
        """The user's files of series by their role. That of `weather` has the empty one."""
        paths = {"": self.weather} | {role: getattr(self, f"{role}_file") for role in ROLES}
        return {role: path for role, path in paths.items() if path is not None}

    @property
    def opened(self) -> list[str]:
        """The lines under `open`."""
        return [] if self.open is None else list(map(str, self.open if isinstance(self.open, list) else [self.open]))

    def own_keys(self, role: str) -> dict[str, Any]:
        """What is said of that role's file alone."""
        return {key: value for key, value in asdict(getattr(self.files, role)).items() if value is not None}
