"""The `weather` section of a microgrid file."""

from dataclasses import replace
from pathlib import Path

from mgrestore_env.description.checks import listing, suggestion
from mgrestore_env.description.weather import Weather
from mgrestore_env.readers.series.alignment import aligned
from mgrestore_env.readers.series.conversion import build_weather, constant_weather
from mgrestore_env.readers.series.daylight import sun_at_night
from mgrestore_env.readers.series.plan import Column, Split, WeatherPlan
from mgrestore_env.readers.series.series_file import FILE_KEYS, SeriesFile, series_file
from mgrestore_env.readers.series.sites import read_pool, with_curves
from mgrestore_env.readers.series.timeline import MAX_ROWS, Series
from mgrestore_env.readers.text.entries import Entry
from mgrestore_env.readers.text.table import header_key

SECTION_KEYS = ("path", "files", *FILE_KEYS, "gaps", "noise", "split")


def read_weather(file: Entry, profiles: dict[str, Column], steps: int, step_hours: float, notes: list[str]) -> Weather:
    """The series that the file's renewables and loads name."""
    entries = file["renewables"].items()
    pools = [read_pool(entry, step_hours) for entry in entries]
    if not (file["weather"] or pools or profiles):
        return constant_weather(steps, step_hours)
    section, files = weather_files(file["weather"], step_hours)
    skip_gaps = section["gaps"].choice(("refuse", "skip"), "refuse") == "skip"
    noise = section["noise"].number(0.0, 0, 1)
    plan = WeatherPlan(pools, profiles, steps, step_hours, _split(section["split"]), noise, skip_gaps)
    for column in plan.columns:
        if column.file and column.file not in files:
            hint = suggestion(column.file, filter(None, files)) if any(files) else ""
            raise section.error(f"`files` has no '{column.file:.60}', in which '{column.name}' is to be. {hint}")
        if column.file not in files:
            raise section.error(f"there is no `path`, so '{column.name}' needs a `file`: {listing(list(files))}.")
    in_use = [files[name] for name in files if any(column.file == name for column in plan.columns)]
    in_use = in_use or list(files.values())[:1]
    series = aligned(in_use, {source.name: _read(source, plan, notes) for source in in_use}, notes)
    pools = [with_curves(pool, entry, series, notes) for pool, entry in zip(pools, entries, strict=True)]
    plan = replace(plan, pools=pools)
    weather = build_weather(series, plan, notes)
    solar = dict.fromkeys(site.output for site in plan.sites if site.kind == "solar")
    notes += filter(None, (sun_at_night(column, series, step_hours) for column in solar))
    return weather


def weather_files(entry: Entry, step_hours: float) -> tuple[Entry, dict[str, SeriesFile]]:
    """The section, and its files by name. That of `path` has the empty name."""
    if not (entry.is_mapping and entry["files"].names()):
        section, path = section_with_path(entry, SECTION_KEYS)
        return section, {"": series_file("", path, section, section, step_hours)}
    section, files = entry.only(SECTION_KEYS), {}
    if section["path"]:
        files[""] = series_file("", section["path"].location(), section, section, step_hours)
    for name in section["files"].names():
        own, path = section_with_path(section["files"][name], ("path", *FILE_KEYS))
        files[name] = series_file(name, path, own, section, step_hours)
    return section, files


def _read(source: SeriesFile, plan: WeatherPlan, notes: list[str]) -> Series:
    names = [column.name for column in plan.columns if column.file == source.name]
    return source.placed(source.table(set(map(header_key, names)).__contains__, notes), names, notes)


def section_with_path(entry: Entry, keys: tuple[str, ...]) -> tuple[Entry, Path]:
    """A section and its `path`. A path alone stands for a section with nothing else."""
    if entry.is_mapping:
        return entry.only(keys), entry["path"].location()
    return Entry(entry.node._replace(value=None), entry.path, entry.key), entry.location()


def _split(entry: Entry) -> Split:
    if not entry:
        return Split(test_share=0.25)
    if not entry.is_mapping:
        if entry.text().lower() != "none":
            raise entry.error("expected none, {test_share: 0.25} or {block_days: 7, test_every: 4}.")
        return Split()
    entry.only(Split._fields)
    if not (entry["test_share"] or entry["validation_share"]):
        every = entry["test_every"].whole(None, 2, MAX_ROWS)
        validation = entry["validation_block"].whole(None, 1, every - 1) if entry["validation_block"] else 0
        return Split(entry["block_days"].positive(), every, validation_block=validation)
    if entry["block_days"] or entry["test_every"] or entry["validation_block"]:
        raise entry.error(
            "give either test_share, or block_days with test_every. "
            "validation_share goes with the first, and validation_block with the second."
        )
    test_share = entry["test_share"].number(None, 0, 1)
    return Split(test_share=test_share, validation_share=entry["validation_share"].number(0.0, 0, 1 - test_share))
