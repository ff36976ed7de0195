"""The options of an environment and of its `reset`."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from mgrestore_env.description.microgrid import Microgrid


class Repair(NamedTuple):
    """A damaged block's true time of repair, and the crews' estimate if that is given too, in hours."""

    hours: float
    estimate: float | None


class Options(NamedTuple):
    """What is fixed in place of being drawn. `damage` is by block."""

    renewable_factor: float | None = None
    damage: Mapping[int, Repair] | None = None
    forecast_error: float | None = None


_NOTHING_FIXED = Options()


def read_options(
    options: Mapping[str, Any] | None, microgrid: Microgrid, standing: Options = _NOTHING_FIXED
) -> Options:
    """Check the options. Each one that is named replaces the `standing` one, and None has it drawn."""
    if options is None:
        return standing
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict such as {{'renewable_factor': 0.8}}, not {options!r}.")
    for name in options:
        if name not in Options._fields:
            raise ValueError(
                f"Unknown option {name!r}; the options are 'renewable_factor', 'damage' and 'forecast_error'."
            )
    factor = _factor("renewable_factor", options.get("renewable_factor", standing.renewable_factor))
    error = _factor("forecast_error", options.get("forecast_error", standing.forecast_error))
    if factor is not None and error is not None:
        raise ValueError("renewable_factor and forecast_error both fix the forecast's error; give only one.")
    damage = options.get("damage")
    repairs = None if damage is None else _damage(damage, microgrid)
    return Options(factor, repairs if "damage" in options else standing.damage, error)


def _factor(name: str, value: Any) -> float | None:
    if value is not None and not (_is_amount(value) and value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}.")
    return None if value is None else float(value)


def _damage(damage: object, microgrid: Microgrid) -> dict[int, Repair]:
    if not microgrid.has_switches:
        raise ValueError(f"The option 'damage' needs a microgrid with switches, and {microgrid.name} has none.")
    if not isinstance(damage, Mapping):
        raise ValueError(f"damage must be a dict from a bus to the hours until its repair, not {damage!r:.80}.")
    repairs: dict[int, Repair] = {}
    named_by: dict[int, str] = {}
    for key, value in damage.items():
        if isinstance(key, bool) or not isinstance(key, str | Integral):
            raise ValueError(f"damage: {key!r:.60} is not the name of a bus.")
        bus = microgrid.bus_of(str(key), "damage")
        block, repair = microgrid.network.block_index[bus], _repair(bus, value)
        if repairs.setdefault(block, repair) != repair:
            raise ValueError(f"damage: buses {named_by[block]} and {bus} are in one block, but their hours differ.")
        named_by[block] = bus
    return repairs


def _repair(bus: str, value: Any) -> Repair:
    if _is_amount(value):
        return Repair(float(value), None)
    if isinstance(value, tuple | list) and len(value) == 2 and all(map(_is_amount, value)):
        return Repair(float(value[0]), float(value[1]))
    raise ValueError(f"damage: bus {bus} needs hours of at least 0, or a pair (hours, estimate), not {value!r:.60}.")


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value) >= 0
