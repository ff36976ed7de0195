"""What a user tells `mgrestore new`."""

from dataclasses import dataclass

from mgrestore_env.checks import MAX_STEPS, positive, whole


@dataclass
class Request:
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
    timezone: str | None = None
    day_first: bool | None = None
    row_hours: float | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        whole("steps", self.steps, 1, MAX_STEPS)
        positive("step_hours", self.step_hours)
        if self.row_hours is not None:
            positive("row_hours", self.row_hours)
        for key in ("wind", "solar", "demand", "timezone", "day_first", "row_hours"):
            if self.weather is None and getattr(self, key) is not None:
                raise ValueError(f"{key} describes a weather file; add weather=FILE.")
