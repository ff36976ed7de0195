"""Reading what an earlier command stored. Every such file has a version, its `format`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml


def read_stored(
    path: Path,
    what: str,
    newest: int,
    parse: Callable[[bytes], Any] = json.loads,
    advice: str = "Move it away, or choose another out=.",
    **kinds: type,
) -> dict[str, Any]:
    """The file's content. Raises a ValueError unless it is `what`, known by having values of these `kinds`."""
    try:
        content = parse(path.read_bytes())
    except (ValueError, RecursionError, yaml.YAMLError):
        content = None
    is_versioned = isinstance(content, dict) and isinstance(content.get("format"), int)
    if is_versioned and content["format"] > newest:
        raise ValueError(f"{path} has format {content['format']}, but this mgrestore reads up to {newest}; upgrade it.")
    if not is_versioned or not all(isinstance(content.get(key), kind) for key, kind in kinds.items()):
        raise ValueError(f"{path} is damaged, or is not {what}. {advice}")
    return content
