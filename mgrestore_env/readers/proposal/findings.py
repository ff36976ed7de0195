"""What `mgrestore new` found in the weather's files, as explicit keys. Those that no file states are marked."""

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.proposal.request import Request
from mgrestore_env.readers.proposal.yaml_text import Keys, guessed
from mgrestore_env.readers.series.clock import Findings
from mgrestore_env.readers.series.plan import Column
from mgrestore_env.readers.series.power_curve import M_S_PER_UNIT, SPEED_KEYS, PowerCurve
from mgrestore_env.readers.series.series_file import advised_key
from mgrestore_env.readers.series.timeline import Series

_WHY_MARKS = {"start": "the file does not say", "end": "its times run to midnight"}


def with_findings(section: Keys, series: dict[str, Series]) -> Keys:
    """The `weather` section with the keys of each file's time, where the user has not given them."""
    _check_zones(series)
    files = {name: dict(own) for name, own in section.get("files", {}).items()}
    for name in files.keys() & series.keys():
        found = _time_keys(series[name].timeline.findings)
        files[name] |= {key: value for key, value in found.items() if key not in section | files[name]}
    # The section's keys also serve each separate file that lacks its own.
    found = _time_keys(series[""].timeline.findings) if "" in series else {}
    shared = {key: value for key, value in found.items() if all(key in own for own in files.values())}
    if any(timeline.calendar != "undated" for _, timeline in series.values()):
        shared["timezone"] = guessed("", "the site keeps the clock of the file; if not, give the site's zone")
    given = {key: value for key, value in section.items() if key != "files"}
    return given | {key: value for key, value in shared.items() if key not in given} | {"files": files or None}


def curve_keys(output: Column, units: dict[Column, str | None], request: Request) -> Keys:
    """The keys of a wind site's power curve. `units` are those of its columns of speeds."""
    for column, unit in units.items():
        if unit is None:
            raise MicrogridError(
                f"'{column.name}' is a wind speed, but its file gives no unit. "
                f"Set `speed_unit` to one of {', '.join(M_S_PER_UNIT)}."
            )
    given = {key: getattr(request, key) for key in ("speed_unit", *SPEED_KEYS) if getattr(request, key) is not None}
    if not units:
        return given
    usual = {key: guessed(getattr(PowerCurve(), key), "a usual turbine's") for key in SPEED_KEYS}
    return ({"speed_unit": units[output]} if output in units else {}) | usual | given


def _time_keys(findings: Findings) -> Keys:
    keys: Keys = {}
    if findings.columns is not None:
        names = list(findings.columns) or ["none"]
        keys["time"] = names if len(names) > 1 else names[0]
    if findings.marks in _WHY_MARKS:
        reason = _WHY_MARKS[findings.marks]
        keys["time_marks"] = guessed(findings.marks, reason) if findings.marks_are_guessed else findings.marks
    if findings.zone:
        keys["times_in"] = str(findings.zone)
    if findings.guessed_row_hours:
        keys["row_hours"] = guessed(findings.guessed_row_hours, "a row is one step")
    return keys


def _check_zones(series: dict[str, Series]) -> None:
    """Times in a stated zone cannot be lined up with times in an unknown one."""
    zones = {name: timeline.findings.zone for name, (_, timeline) in series.items() if timeline.findings.zone}
    for name, (table, timeline) in series.items():
        if zones and name not in zones and timeline.start_utc is None and timeline.calendar != "undated":
            other, zone = next(iter(zones.items()))
            raise MicrogridError(
                f"{series[other].table.path} has its times in {zone}, but {table.path} does not say its zone. "
                f"Set `timezone` to the site's zone, such as America/Los_Angeles. If {table.path.name} is not in "
                f"local time, also set {advised_key(name, 'times_in')}, such as UTC."
            )
