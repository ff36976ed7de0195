"""The `weather` section of a microgrid file, and the keys of a renewable that name its columns."""

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.entries import Entry
from mgrestore_env.readers.files import locate
from mgrestore_env.readers.series import Column, Site, Split, WeatherPlan, build_weather, constant_weather
from mgrestore_env.readers.table import header_key, read_table
from mgrestore_env.readers.timeline import MAX_ROWS, TIME_HEADER, Clock, read_timeline
from mgrestore_env.readers.timestamps import time_zone
from mgrestore_env.weather import Weather

SITE_KEYS = ("output", "forecast", "full_scale", "persistence")
_KEYS = ("path", "encoding", "time", "timezone", "day_first", "row_hours", "gaps", "noise", "split")
_HOURLY_PERSISTENCE = {"wind": 0.9, "solar": 0.5}


def read_weather(file: Entry, profiles: dict[str, Column], steps: int, step_hours: float, notes: list[str]) -> Weather:
    """The series that the file's renewables and loads name."""
    sites = [_site(entry, step_hours) for entry in file["renewables"].items()]
    if not (file["weather"] or sites or profiles):
        return constant_weather(steps, step_hours)
    section, path = section_with_path(file["weather"], _KEYS)
    skip_gaps = section["gaps"].choice(("refuse", "skip"), "refuse") == "skip"
    noise = section["noise"].number(0.0, 0, 1)
    plan = WeatherPlan(sites, profiles, steps, step_hours, _split(section["split"]), noise, skip_gaps)
    clock = _clock(section, step_hours)
    wanted = {header_key(column.name) for column in (*plan.shares, *profiles.values())}
    table = read_table(
        locate(path, file.path.parent),
        lambda key: key in wanted or TIME_HEADER.fullmatch(key),
        MAX_ROWS,
        section["encoding"].text("") or None,
        notes,
    )
    for column in (*plan.shares, *profiles.values()):
        table.column(column.name)
    if not table.rows:
        raise MicrogridError(f"{table.path}: there are no rows below the header. Is the file cut short?")
    return build_weather(table, read_timeline(table, clock, notes), plan, notes)


def section_with_path(entry: Entry, keys: tuple[str, ...]) -> tuple[Entry, str]:
    """A section and its `path`. A path alone stands for a section with nothing else."""
    if entry.is_mapping:
        return entry.only(keys), entry["path"].text()
    return Entry(entry.node._replace(value=None), entry.path, entry.key), entry.text()


def _site(entry: Entry, step_hours: float) -> Site:
    full_scale = entry["full_scale"].positive(1.0)
    output, forecast = (Column(entry[key].text(), full_scale) if entry[key] else None for key in ("output", "forecast"))
    usual = _HOURLY_PERSISTENCE[entry["kind"].choice(("wind", "solar"))] ** step_hours if output else 0.0
    if not (output := output or forecast):
        raise entry.error("a renewable needs `output`, `forecast` or both, each naming a column of the weather.")
    return Site(output, forecast, entry["persistence"].number(usual, 0, 1))


def _split(entry: Entry) -> Split:
    if not entry:
        return Split(test_share=0.25)
    if not entry.is_mapping:
        if entry.text().lower() != "none":
            raise entry.error("expected none, {test_share: 0.25} or {block_days: 7, test_every: 4}.")
        return Split()
    if not entry.only(Split._fields)["test_share"]:
        return Split(entry["block_days"].positive(), entry["test_every"].whole(None, 2, MAX_ROWS))
    if entry["block_days"] or entry["test_every"]:
        raise entry.error("give either test_share, or block_days with test_every.")
    return Split(test_share=entry["test_share"].number(None, 0, 1))


def _clock(section: Entry, step_hours: float) -> Clock:
    columns = tuple(item.text() for item in section["time"].items())
    name = section["timezone"].text("")
    with section["timezone"].blamed():
        zone = time_zone(name) if name else None
    return Clock(
        step_hours,
        columns=() if [column.lower() for column in columns] == ["none"] else columns or None,
        zone=zone,
        day_first=section["day_first"].flag() if section["day_first"] else None,
        row_hours=section["row_hours"].positive() if section["row_hours"] else None,
    )
