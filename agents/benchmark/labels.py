"""Naming checkpoints by the settings in which they differ."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from mgrestore_agents.benchmark.entrants import Named
from mgrestore_agents.benchmark.training_record import setting_text
from mgrestore_agents.checkpoints import Checkpoint


def settings_of(makers: Sequence[Named]) -> list[dict[str, Any]]:
    """All that tells each readable checkpoint from the others, but for its seed and its microgrid's name."""
    stored = [maker.stored for maker in makers if maker.stored]
    variants: dict[str, set[tuple[str, str]]] = {}
    for one in stored:
        if one.weather:
            variants.setdefault(one.microgrid, set()).add((one.identity, one.weather))
    settings = []
    for maker, one in zip(makers, stored, strict=True):
        own = one.config | {"agent": one.agent, "controls": one.controls, "lookahead": one.lookahead}
        changed = len(variants.get(one.microgrid, ())) > 1
        settings.append(own | (_variant(one, maker.checkpoint or Path()) if changed else {}))
    return settings


def label_by_settings(own: dict[str, Any], every: Sequence[dict[str, Any]], seeds: Sequence[int]) -> str:
    """The agent, with the settings that vary among its checkpoints; or with its seeds, if none does."""
    rivals = [other for other in every if other["agent"] == own["agent"]]
    varying = [key for key in own if any(key not in other or other[key] != own[key] for other in rivals)]
    words = [f"{key}={setting_text(own[key])}" for key in varying]
    return " ".join([own["agent"], *(words or [f"seed={','.join(map(str, sorted(set(seeds))))}"])])


def distinct(labels: Sequence[str]) -> list[str]:
    """The labels, with a number after each repeat."""
    chosen: list[str] = []
    for label in labels:
        spellings = (label, *(f"{label} #{number}" for number in range(2, len(labels) + 1)))
        chosen.append(next(spelling for spelling in spellings if spelling not in chosen))
    return chosen


def _variant(stored: Checkpoint, path: Path) -> dict[str, Any]:
    """How this version of a microgrid was made: by the overrides that its run's folder records, or else by digests."""
    try:
        folder = path if path.is_dir() else path.parent
        run = yaml.safe_load((folder / "config.yaml").read_bytes())
        if run["identity"] == stored.identity and run["overrides"]:
            return json.loads(json.dumps(dict(run["overrides"])))
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        pass
    return {"variant": f"{stored.identity[:4]}-{(stored.weather or '')[:4]}"}
