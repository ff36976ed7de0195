"""A proposed microgrid's keys as commented YAML."""

import json
import re
from collections.abc import Iterator
from typing import Any

Keys = dict[str, Any]

GUESSED = "guessed:"
SOURCE_SECTIONS = ("turbines", "storage", "renewables")
_COMMENTS = {
    "substation": "the root of the tree; it supplies nothing once the microgrid is an island",
    "switches": "lines that can be opened, as FROM-TO; `own` is those of the network's file",
    "ties": "switches that are normally open",
    "blocks_min": "how many blocks an episode's storm damages",
    "hours_min": "the range of the crews' estimates of a repair",
    "error": "the true time is the estimate times a log-normal factor with this sigma",
    "min_pickup": "the least share of its demand that a live load takes",
    "surge": "that share draws this much more as it comes alive, and earns no more",
    "scale": "multiplies every load",
    "priority": "reward per kWh served; a list repeats over the loads in bus order",
    "profile": "a column of the weather that multiplies nominal demand",
    "omit": "these have no active demand to restore",
    "pickup_leeway": "the most that a load's pickup may fall in a step",
    "droop": "true forms the grid: 2 Hz per p_max_kw, 0.05 pu per q_max_kvar",
    "ramp_up_kw": "per step, starting from 0",
    "fuel": "in any unit; it runs out before the episode does",
    "cost": "reward lost per kWh",
    "output": "the weather's column of what the site can give",
    "forecast": "the weather's column that the agent sees",
    "full_scale": "the column's value that stands for 100%",
    "file": "one of the weather's `files`",
    "speed_unit": "the column holds wind speeds, which become power through the curve below",
    "cut_in_m_s": "the turbine starts at this speed",
    "rated_m_s": "it gives p_max_kw from this speed",
    "cut_out_m_s": "it stops in a storm above this speed",
    "time": "the columns that give each row's time",
    "time_marks": "which end of its row a time is",
    "times_in": "the zone in which the file's times are written",
    "gaps": "skip keeps episodes clear of gaps in the weather",
    "noise": "output is its column times a random factor within 1 ± noise",
    "split": "the rows held out for testing",
}


class Guess(str):
    """A value that no file states. Being text, it keeps its reason through overrides, unless one replaces it."""

    reason: str


def guessed(value: Any, reason: str) -> Guess:
    """The value, marked so that its line says why it was chosen."""
    guess = Guess(value if isinstance(value, str) else scalar(value))
    guess.reason = reason
    return guess


def as_yaml(document: Keys, origins: dict[str, list[str]], loaded_bus: str) -> list[str]:
    """The file's lines. `origins` says where each source of a section comes from."""
    lines = [
        "# A proposal by `mgrestore new`: edit it to match your equipment, then run `mgrestore check` on it.",
        "# Paths are relative to this file.",
    ]
    for name, value in document.items():
        if name in SOURCE_SECTIONS:
            lines += _sources(name, value or [], origins[name])
        elif isinstance(value, dict):
            lines += ["", f"{name}:", *_pairs(value, "  ")]
        else:
            lines += ["", *_pairs({name: value}, "")] if name == "steps" else _pairs({name: value}, "")
        if name == "loads" and value and not value.get("buses"):
            lines += ["  # buses:  # settings of single loads", f"  #   {scalar(loaded_bus)}: {{priority: 3}}"]
    return lines


def _pairs(keys: Keys, indent: str) -> list[str]:
    lines = []
    for key, value in keys.items():
        if key == "files" and value:
            lines.append(f"{indent}files:")
            for name, file in value.items():
                own = file if isinstance(file, dict) else {"path": file}
                lines += [f"{indent}  {scalar(name)}:", *_pairs(own, f"{indent}    ")]
        elif value is not None:
            pair = f"{indent}{key}: {scalar(value)}"
            remarks = [_COMMENTS.get(key), f"{GUESSED} {value.reason}" if isinstance(value, Guess) else None]
            lines.append(f"{pair:<27}  # {'; '.join(filter(None, remarks))}" if any(remarks) else pair)
    return lines


def _sources(name: str, sources: list[Keys], origins: list[str]) -> Iterator[str]:
    """The first of each kind is written out, and the others give only what differs from it."""
    if sources:
        yield from ("", f"{name}:")
    firsts: dict[str, Keys] = {}
    for source, origin in zip(sources, origins or [""] * len(sources), strict=True):
        kind = str(source.get("kind", name.removesuffix("s"))).strip().lower()
        comment = "  # from " + "".join(filter(str.isprintable, origin)) if origin else ""
        if (first := firsts.setdefault(kind, source)) is source:
            yield f"  - &{kind}{comment}"
            yield from _pairs(source, "    ")
        else:
            own = {key: source.get(key) for key in first | source if key == "bus" or source.get(key) != first.get(key)}
            yield f"  - {{<<: *{kind}, {scalar(own)[1:]}{comment}"


def scalar(value: Any) -> str:
    """A value on one line."""
    if value is None:
        return "null"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key)}: {scalar(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(scalar, value))}]"
    if isinstance(value, str):
        plain = re.fullmatch(r"(bundled:)?[\w./][\w./-]*", value) and value.lower() != "null"
        return value if plain else json.dumps(value, ensure_ascii=False)
    return str(value).lower().removesuffix(".0")
