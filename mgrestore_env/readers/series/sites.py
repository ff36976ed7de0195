"""The keys of a renewable that name its columns, and how those columns become a share of its rating."""

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.plan import Column, Pool, Site
from mgrestore_env.readers.series.power_curve import M_S_PER_UNIT, SPEED_KEYS, read_curve
from mgrestore_env.readers.series.quantities import SPEED, names_power, quantity_of, speed_unit_of
from mgrestore_env.readers.series.timeline import Series
from mgrestore_env.readers.text.entries import Entry

_COLUMN_KEYS = ("output", "forecast", "full_scale", "file", "forecast_file", "speed_unit", *SPEED_KEYS)
SITE_KEYS = (*_COLUMN_KEYS, "persistence", "pool")
_SPEED_UNITS = (*M_S_PER_UNIT, "none")
_HOURLY_PERSISTENCE = {"wind": 0.9, "solar": 0.5}


def read_pool(renewable: Entry, step_hours: float) -> Pool:
    """The columns as the entry names them, before their files are read."""
    kind, members = renewable["kind"].choice(("wind", "solar")), _members(renewable)
    usual = _HOURLY_PERSISTENCE[kind] ** step_hours if any(member["output"] for member in members) else 0.0
    return Pool([_site(member, kind) for member in members], renewable["persistence"].number(usual, 0, 1))


def with_curves(pool: Pool, renewable: Entry, series: dict[str, Series], notes: list[str]) -> Pool:
    """The pool with a power curve on each of its columns that holds wind speeds."""
    members = zip(pool.sites, _members(renewable), strict=True)
    return pool._replace(sites=[_curved(site, member, series, notes) for site, member in members])


def _members(renewable: Entry) -> list[Entry]:
    """A renewable names the columns of its one site, or lists several sites under `pool`."""
    members = [member.only(_COLUMN_KEYS) for member in renewable["pool"].items()]
    if members and (own := next((key for key in _COLUMN_KEYS if renewable[key]), None)):
        raise renewable[own].error("with a `pool`, give this key for each of its sites.")
    return members or [renewable]


def _site(entry: Entry, kind: str) -> Site:
    full_scale, file = entry["full_scale"].positive(1.0), entry["file"].text("")
    output = Column(entry["output"].text(), full_scale, file) if entry["output"] else None
    forecast_file = entry["forecast_file"].text(file)
    forecast = Column(entry["forecast"].text(), full_scale, forecast_file) if entry["forecast"] else None
    if not (output := output or forecast):
        raise entry.error("a renewable needs `output`, `forecast` or both, each naming a column of the weather.")
    return Site(kind, output, forecast)


def _curved(site: Site, entry: Entry, series: dict[str, Series], notes: list[str]) -> Site:
    stated = entry["speed_unit"].text("") or None
    with entry.blamed():
        units = speed_units([column for column in (site.output, site.forecast) if column], site.kind, stated, series)
    if not units and (keys := [key for key in SPEED_KEYS if entry[key]]) and not stated:
        raise entry[keys[0]].error(
            "this key needs a column of wind speeds. If the column holds them, set `speed_unit`."
        )
    curved = {column: column._replace(curve=read_curve(entry, unit or "m/s")) for column, unit in units.items()}
    for column, unit in units.items():
        how = f"in {unit}" if unit else "with no unit, read as m/s unless `speed_unit` gives another"
        note = f"'{column.name}' is a wind speed {how}. It becomes power through the turbine's curve."
        if note not in notes:
            notes.append(note)
    forecast = site.forecast and curved.get(site.forecast, site.forecast)
    return site._replace(output=curved.get(site.output, site.output), forecast=forecast)


def speed_units(
    columns: list[Column], kind: str, stated: str | None, series: dict[str, Series]
) -> dict[Column, str | None]:
    """Those of a site's columns that hold wind speeds, with their units if these are known. The output comes first.

    `stated` is the site's `speed_unit`. A column that holds neither power nor the wind's speed is refused.
    """
    stated = stated and stated.lower()
    if stated and (kind != "wind" or stated not in _SPEED_UNITS):
        raise MicrogridError(f"`speed_unit` belongs to a wind site, and is one of {', '.join(_SPEED_UNITS)}.")
    units: dict[Column, str | None] = {}
    output = columns[0]
    for column in dict.fromkeys(columns):
        table = series[column.file].table
        position = table.column(column.name)
        quantity = quantity_of(table, position)
        if quantity and (quantity, kind) != (SPEED, "wind"):
            raise MicrogridError(
                f"{table.path}: '{column.name}' is {quantity}, which is no {kind} output. Choose another column. "
                "If this one does hold power, add its unit to its name, such as (kW)."
            )
        own = speed_unit_of(table, position) if quantity else None
        if column == output and (quantity or stated):
            units[column] = stated or own
        elif quantity or (output in units and not names_power(column.name)):
            units[column] = own or units.get(output)  # a forecast is like its output, unless it says otherwise
    return {} if stated == "none" else units
