"""Which column of a table is wind, solar or demand, and which its forecast. Only a clear choice is made."""

import re
from functools import cached_property

import numpy as np

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.quantities import SPEED, names_power, quantity_of
from mgrestore_env.readers.series.time_names import calendar_part, names_time
from mgrestore_env.readers.text.numerals import UNSAVED_FORMULA
from mgrestore_env.readers.text.table import Table, header_key, header_words

# These are matched against a name's `header_key`, since exports often run their words together.
KIND_WORDS = {
    "wind": re.compile(r"wind(?!ow|ing)|^wp\d"),
    "solar": re.compile(r"solar|pv|photovolta"),
    "demand": re.compile(r"(?<!down)(?<!pay)(?<!up)load(?!factor|ing)|demand"),
}
_FORECAST = re.compile(r"forecast|fcst|dayahead|weekahead|intraday|predict\w{0,3}|prognos\w?|fc$")
_NOT_POWER = re.compile(
    r"speed|direction|(?<!au)gust|(?<!sy)ms$|zenith|azimuth|elevation|height|temperature|price|cost|eur(?!o)|usd"
    r"|capacity(?!factor)|installed|confidence|error|curtail|reactive|qload|[km]var|powerfactor"
)
_NOT_POWER_WORDS = {"q", "var", "id", "dir", "perc", "pct", "percent", "share", "flag", "index", "unnamed"}
_QUANTILE = re.compile(r"(?i)\bp(10|90)\b")
_NUMERIC = re.compile(r"[-+]?[\d.,' ]*\d ?\w{0,3}")
_SECOND_BEST = re.compile(r"(load|capacity)factor|radia|current")
_FILLER = re.compile(
    r"mostrecent|actual|measured|upscaled|observed|realtime|metered|generation|aggregated|output|power|total"
    r"|\d+(h|am|pm)(?=$|forecast)|[km]wh?|(ms|kmh|mph|knots)$"
)


def is_forecast(name: str) -> bool:
    """Whether a column's name says so."""
    return bool(_FORECAST.search(header_key(name)))


def kinds_of(name: str) -> set[str]:
    """The kinds that a column's name mentions."""
    return {kind for kind, pattern in KIND_WORDS.items() if pattern.search(header_key(name))}


class Candidates:
    """The columns of a table that may hold active power, or the wind's speed."""

    def __init__(self, table: Table, taken: set[str]) -> None:
        self.table = table
        self.taken = {header_key(name) for name in taken}

    @cached_property
    def names(self) -> list[str]:
        """Those that hold numbers, not all of them zero, and are not named as something else or already taken."""
        named = [(at, name) for at, name in enumerate(self.table.header) if self._may_be_power(name)]
        return [name for column, name in named if not quantity_of(self.table, column) and self._has_values(column)]

    @cached_property
    def speeds(self) -> list[str]:
        """Those that hold the wind's mean speed, and are not already taken."""
        named = [(at, name) for at, name in enumerate(self.table.header) if quantity_of(self.table, at) == SPEED]
        free = [(at, name) for at, name in named if header_key(name) not in self.taken and "gust" not in name.lower()]
        return [name for column, name in free if self._has_values(column)]

    @property
    def offered(self) -> list[str]:
        """The columns that a question lists: the candidates, or else all that are not other weather."""
        columns = enumerate(self.table.header)
        return self.names or [name for column, name in columns if quantity_of(self.table, column) in (None, SPEED)]

    def speed(self) -> str | None:
        """The column of wind speed: a forecast only if there is no other."""
        return self._only([name for name in self.speeds if not is_forecast(name)] or self.speeds, "wind")

    def output(self, kind: str, is_own_file: bool) -> str | None:
        """The column of a kind: a forecast only if there is no other. In a kind's own file any name will do."""
        found = [name for name in self.names if kinds_of(name) == {kind} and not _is_plant_s_use(name, kind)]
        if is_own_file and not found:
            found = [name for name in self.names if not kinds_of(name)]
            if kind == "wind" and not any(map(names_power, found)):
                found += self.speeds
        ranks = {name: (bool(_SECOND_BEST.search(header_key(name))), is_forecast(name)) for name in found}
        if kind == "demand":
            ranks = {name: rank for name, rank in ranks.items() if not rank[0]}
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        if is_own_file and not best:
            raise self.question(kind, f"no column is clearly {kind}", self.offered)
        return self._only(best, kind)

    def forecast(self, kind: str, output: str | None, is_alone: bool, is_own_file: bool) -> str | None:
        """The forecast that belongs to an output. One that names no kind does so only if the output `is_alone`."""
        allowed = [{kind}, set()] if is_alone or is_own_file else [{kind}]
        found = [name for name in self.names if kinds_of(name) in allowed and name != output]
        if output and output in self.table.header and quantity_of(self.table, self.table.column(output)) == SPEED:
            found = [name for name in self.speeds if name != output]
        elif is_own_file and kind == "wind":
            found = found or self.speeds
        forecasts = list(filter(is_forecast, found))
        if is_own_file and not forecasts:
            forecasts = found
        twins = [name for name in forecasts if output and _subject(name) == _subject(output)]
        chosen = twins or forecasts
        if output and not twins and not is_own_file:
            chosen = self._without_another_owner(forecasts, kind, output)
        if is_own_file and not chosen:
            raise self.question(f"{kind}_forecast", f"no column is clearly {kind}", self.offered)
        return self._only(chosen, f"{kind}_forecast")

    def question(self, key: str, cause: str, names: list[str]) -> MicrogridError:
        """An error that lists the columns from which the user must choose."""
        choices = listing([f"'{name}'" for name in names if name], 20)
        return MicrogridError(f"{self.table.path}: {cause}. Set `{key}` to one of {choices}, or to none.")

    def _only(self, names: list[str], key: str) -> str | None:
        if len(names) > 1:
            raise self.question(key, f"{len(names)} columns may be the {key.replace('_', ' ')}", names)
        return names[0] if names else None

    def _without_another_owner(self, forecasts: list[str], kind: str, output: str) -> list[str]:
        """A forecast for the whole may belong to one part only if the table has no other part."""
        others = [name for name in self.names if kinds_of(name) == {kind} and not is_forecast(name) and name != output]
        subject = _subject(output)
        related = [name for name in forecasts if subject in _subject(name) or _subject(name) in subject]
        owned = {_subject(name) for name in self.table.header if kinds_of(name) == {kind} and not is_forecast(name)}
        return [] if others else [name for name in related if _subject(name) not in owned]

    def _may_be_power(self, name: str) -> bool:
        key = header_key(name)
        if not key or key in self.taken:
            return False
        if _NOT_POWER.search(key) or header_words(name) & _NOT_POWER_WORDS or _QUANTILE.search(name):
            return False
        if kinds_of(name) or is_forecast(name):
            return True
        return not (names_time(name) or calendar_part(name) or key.startswith("loadfactor"))

    def _has_values(self, column: int) -> bool:
        try:
            return bool(np.nan_to_num(self.table.numbers(column)).any())
        except MicrogridError:
            # One bad cell must be refused by its row, and not make the column vanish.
            cells = self.table.texts(column)
            return UNSAVED_FORMULA in cells or 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > len(cells)


def _is_plant_s_use(name: str, kind: str) -> bool:
    """ENTSO-E lists what each kind of plant consumes beside what it gives."""
    return kind != "demand" and "consum" in header_key(name)


def _subject(name: str) -> str:
    """What is left of a name without its kind, its unit and words such as actual and forecast: the site, if any."""
    key = _FORECAST.sub("", _FILLER.sub("", header_key(name)))
    for pattern in KIND_WORDS.values():
        key = pattern.sub("", key)
    return key
