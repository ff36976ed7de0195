"""Settings and figures as a user types them, and as a JSON file can hold them."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def dotted(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """`{"turbines": {"fuel": 500}}` as `{"turbines.fuel": 500}`. An empty mapping is a value."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        is_branch = isinstance(value, Mapping) and value
        flat |= dotted(value, f"{prefix}{key}.") if is_branch else {f"{prefix}{key}": value}
    return flat


def as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A user's settings as a results file can hold them: what JSON has no form for becomes text."""
    return {str(key): _json_value(value) for key, value in settings.items()}


def finite(value: Any) -> Any:
    """`value` with None for NaN and infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _json_value(value: Any) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    try:
        return json.loads(json.dumps(plain, default=os.fspath), parse_constant=str)
    except (TypeError, ValueError):
        return f"{plain!r:.200}"
