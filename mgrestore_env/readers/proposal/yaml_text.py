"""A proposed microgrid's keys as commented YAML."""

import math
import re
from collections.abc import Iterator
from typing import Any

import yaml

Keys = dict[str, Any]

GUESSED = "guessed:"
_COMMENTS = {
    "substation": "the root of the tree; it supplies nothing once the microgrid is an island",
    "head": "the island begins at this bus",
    "taps": "of the regulators: neutral, or solved as the grid left them",
    "open": "lines that stay open for good",
    "switches": "lines that can be opened, by name or as FROM-TO; `own` is those of the network's file",
    "ties": "switches that are normally open",
    "blocks_min": "how many blocks an episode's storm damages",
    "hours_min": "the range of the crews' estimates of a repair",
    "error": "the true time is the estimate times a log-normal factor with this sigma",
    "min_pickup": "the least share of its demand that a live load takes",
    "surge": "that share draws this much more as it comes alive, and earns no more",
    "loads": "for settings of single loads, add a key such as `buses: {BUS: {priority: 3}}`",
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
    "split": "the rows that are held out",
    "validation_block": "of each test_every blocks, this one is for tuning, and the last for testing",
    "validation_share": "for tuning; these rows come just before the test rows",
}


class Guess(str):
    """A value that no file states. Being text, it keeps its reason through overrides, unless one replaces it."""

    reason: str


def guessed(value: Any, reason: str) -> Guess:
    """The value, marked so that its line says why it was chosen."""
    guess = Guess(value if isinstance(value, str) else str(value).removesuffix(".0"))
    guess.reason = reason
    return guess


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        """Our reader takes every scalar but null as text, so one that looks like a number needs no quotes."""
        kind = self.resolve(yaml.ScalarNode, text, (True, False))
        return self.represent_scalar(self.DEFAULT_SCALAR_TAG if kind.endswith(":null") else kind, str(text))

    def represent_items(self, items: list[Any]) -> yaml.Node:
        """Only the first source of a section takes a line per key."""
        on_one_line = not any(isinstance(item, dict) for item in items)
        node = self.represent_sequence(self.DEFAULT_SEQUENCE_TAG, items, on_one_line)
        for later in node.value[1:]:
            later.flow_style = True
        return node

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(Guess, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)
_Dumper.add_representer(float, lambda dumper, number: dumper.represent_text(str(number).removesuffix(".0")))
_Dumper.add_multi_representer(float, _Dumper.yaml_representers[float])


def as_yaml(document: Keys, remarks: dict[tuple[str | int, ...], str]) -> str:
    """The file's text. `remarks` are further comments, each under the keys and positions that lead to its place."""
    document = _given(document)
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)
    lines = text.splitlines()
    said: dict[int, list[str]] = {}
    for place, line, comment in _comments(yaml.compose(text), document, ()):
        said[line] = [*said.get(line, ()), *filter(None, (remarks.get(place), comment))]
    for line, comments in said.items():
        if comments:
            lines[line] = f"{lines[line]:<27}  # {''.join(filter(str.isprintable, '; '.join(comments)))}"
    return re.sub(r"(?m)^(?=\w+:( +#|$))", "\n", "\n".join(lines)) + "\n"  # a blank line before each section


def _given(value: Any) -> Any:
    """Without the keys that have no value."""
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item is not None and item != []}
    return [_given(item) for item in value] if isinstance(value, list) else value


def _comments(node: Any, value: Any, place: tuple[str | int, ...]) -> Iterator[tuple[Any, int, str | None]]:
    """Each place that starts a line, that line's number, and a comment on it."""
    if isinstance(value, list) and not node.flow_style:
        for number, (child, item) in enumerate(zip(node.value, value, strict=True)):
            yield (*place, number), child.start_mark.line, None
            yield from _comments(child, item, (*place, number))
    elif isinstance(value, dict) and not node.flow_style:
        for (name, child), (key, item) in zip(node.value, value.items(), strict=True):
            line = child.end_mark.line if isinstance(child, yaml.ScalarNode) else name.start_mark.line
            yield (*place, key), line, _COMMENTS.get(key)
            if isinstance(item, Guess):
                yield None, line, f"{GUESSED} {item.reason}"
            yield from _comments(child, item, (*place, key))
