"""What a column holds, by its name and the unit that its file gives."""

import re
from collections.abc import Iterable

from mgrestore_env.readers.text.table import Table, header_key, header_words

SPEED = "a wind speed"
_POWER_WORDS = {"w", "kw", "mw", "gw", "wh", "kwh", "mwh", "power", "output", "generation", "electricity"}
_SPEED_UNITS = {
    "km/h": r"km ?[/_]? ?hr?|kph|kmph|kilomet\w+ per hour",
    "mph": r"mph|mp/h|mi/hr?|miles per hour",
    "knots": r"knots?|kts?|kn",
    "m/s": r"m ?[/_.·]? ?s(ec)?|mps|met\w+ per second",
}
_SPEED_NAME = re.compile(r"speed|veloci|geschwindigkeit|vitesse|(?<!au)gust|wspd|windspd|^ws(\d+m?)?$")
_NOT_WIND = re.compile("solar|pv|load|demand")
_REGION = re.compile(r"(?<![A-Za-z(\[/])[A-Z]{2}(?![A-Za-z])")  # Wind_MS is Mississippi's
# Each pattern matches a whole word of the name, the whole of a weather service's code, or a unit that stands apart.
_OTHER_QUANTITIES = {
    "a pressure": r"\w*pressure|pres|luftdruck|pression|ps|[hk]?pa|mbar|inhg",
    "a humidity": r"\w*humidity|\w*feuchte|rh|rhum|rh2m|qv2m",
    "a temperature": r"\w*temperature?|temp|dew|dewpoint|t2m|t10m|° ?[cf]|deg ?[cf]",
    "a direction": r"\w*direction|\w*richtung|wdir|winddir\w*|wd(\d+m?)?|°|deg|degrees",
    "a density": r"\w*density",
    "precipitation": r"precipitation|rain|rainfall|snowfall|prcp",
    "cloud cover": r"cloudcover\w*",
}


def names_power(label: str) -> bool:
    """Whether a name or its unit says that it is electric power or energy."""
    return bool(set(re.findall("[a-z]+", label.lower())) & _POWER_WORDS)


def quantity_of(table: Table, column: int) -> str | None:
    """What a column holds, if that is plainly not power."""
    name, units = table.header[column], table.units_of(column)
    label = " ".join([name, *units])
    if names_power(label):
        return None
    set_apart = [*units, *re.findall(r"[(\[]([^)\]]*)", name)]
    parts = {header_key(name), *(word for word in header_words(name) if len(word) > 3), *map(str.lower, set_apart)}
    for quantity, pattern in _OTHER_QUANTITIES.items():
        if any(re.fullmatch(pattern, part) for part in parts):
            return quantity
    is_speed = _SPEED_NAME.search(header_key(name)) or _speed_unit_in([_REGION.sub("", label)])
    return SPEED if is_speed and not _NOT_WIND.search(header_key(name)) else None


def speed_unit_of(table: Table, column: int) -> str | None:
    """The unit in a column's name, in a row of units, or after its name in a legend."""
    name = table.header[column]
    in_legend = re.findall(rf"(?<!\w){re.escape(name)}(?!\w)([^,;\n]*)", "\n".join(table.remarks))
    return _speed_unit_in([name, *table.units_of(column), *in_legend])


def _speed_unit_in(texts: Iterable[str]) -> str | None:
    for text in texts:
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()
        for unit, pattern in _SPEED_UNITS.items():
            if re.search(rf"(?<![a-z])({pattern})(?![a-z])", spaced):
                return unit
    return None
