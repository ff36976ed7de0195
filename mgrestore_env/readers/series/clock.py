"""What a microgrid file says about the time of a table, and what the table itself shows."""

from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Literal, NamedTuple

# A numbered period or an interval is a whole row, whatever its header says of starts and ends.
Marks = Literal["start", "end", "numbered"]


@dataclass(frozen=True)
class Clock:
    """Each None is found from the table. `columns` is empty for no time at all."""

    step_hours: float
    columns: tuple[str, ...] | None = None
    zone: tzinfo | None = None  # of the times as they are written
    local_zone: tzinfo | None = None  # of the hour of day in the observation
    time_marks: Marks | None = None
    day_first: bool | None = None
    row_hours: float | None = None
    start_date: date | None = None
    zone_is_stated: bool = False  # by `times_in`, which overrules the table


class Findings(NamedTuple):
    """How a table's time was read, for `mgrestore new` to write down. Each None is nothing that a key could say."""

    columns: tuple[str, ...] | None = None
    zone: tzinfo | None = None  # that the table gives for its times
    marks: Marks | None = None
    marks_are_guessed: bool = False
    guessed_row_hours: float | None = None
