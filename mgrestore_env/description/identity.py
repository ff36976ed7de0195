"""The digest by which checkpoints, results and cached bounds recognise a microgrid.

Users have stored these digests, so the text behind them is frozen: the fields listed here, by position. Any other field
of a description counts only where it differs from its default, so adding one leaves every earlier digest as it was.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from mgrestore_env.description.checks import Description

_SOURCE = ("bus", "p_max_kw", "q_max_kvar")
_FROZEN = {
    "Microgrid": ("steps", "step_hours"),
    "Limits": (
        "voltage_min_pu",
        "voltage_max_pu",
        "frequency_nominal_hz",
        "frequency_min_hz",
        "frequency_max_hz",
        "pickup_leeway",
    ),
    "Network": (),
    "Bus": ("name", "kv", "shunt_kw", "shunt_kvar"),
    "Line": ("from_bus", "to_bus", "r_ohm", "x_ohm", "max_a", "ratio"),
    "Load": ("bus", "p_kw", "q_kvar", "priority", "profile"),
    "Turbine": (*_SOURCE, "p_min_kw", "ramp_up_kw", "ramp_down_kw", "fuel", "fuel_per_kwh", "cost", "quadratic_cost"),
    "Storage": (
        *_SOURCE,
        "charge_max_kw",
        "charge_efficiency",
        "discharge_efficiency",
        "energy_min_kwh",
        "energy_max_kwh",
        "energy_start_kwh",
    ),
    "Renewable": (*_SOURCE, "kind"),
    "Droop": ("hz_per_kw", "pu_per_kvar"),
}
# Fields that have rows of their own, or that play no part in the physics.
_PASSED_OVER = {
    "Microgrid": ("name", "network", "turbines", "storage", "renewables", "weather", "limits", "notes"),
    "Network": ("buses", "lines", "loads", "substation", "notes", "is_equivalent", "opendss"),
    "Bus": ("x", "y", "label", "aliases"),
    "Line": ("name", "aliases"),
    "Load": ("name", "customers", "parts"),
    "Turbine": ("droop", "name"),
    "Storage": ("droop", "name"),
    "Renewable": ("droop", "name"),
}


def identity_of(microgrid: Any) -> str:
    """`Microgrid.identity`."""
    network, sources = microgrid.network, microgrid.sources
    rows = [
        (*_values(microgrid), *_values(microgrid.limits), *_values(network), *microgrid.weather.profiles),
        *(_values(item) for item in (*network.buses, *network.lines, *network.loads, *sources)),
        *((str(number), *_values(source.droop)) for number, source in enumerate(sources) if source.droop),
    ]
    return hashlib.sha256("\n".join(",".join(row) for row in rows).encode()).hexdigest()[:16]


def _values(item: Any) -> Iterator[str]:
    kind = next((base.__name__ for base in type(item).__mro__ if base.__name__ in _FROZEN), "")
    frozen = _FROZEN.get(kind, ())
    yield from (_text(getattr(item, name)) for name in frozen)
    for field in fields(item):
        value = getattr(item, field.name)
        if field.name not in frozen and field.name not in _PASSED_OVER.get(kind, ()) and value != field.default:
            yield f"{field.name}={_text(value)}"


def _text(value: Any) -> str:
    if isinstance(value, Description):
        return f"({','.join(_values(value))})"
    if isinstance(value, complex):
        return _text((value.real, value.imag))
    if isinstance(value, tuple):
        return f"({','.join(map(_text, value))})"
    return str(value) if value is None or isinstance(value, str) else f"{value + 0.0:.9g}"
