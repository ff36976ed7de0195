"""Changes to a microgrid file's keys, made to its tree before it is read, so that they are checked like the file."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.description.checks import counted
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.text.yaml_tree import MAX_DEPTH, Node

Overrides = Mapping[Any, Any]
Keys = tuple[str, ...]

_LISTS = {("turbines",), ("storage",), ("renewables",), ("loads", "priority"), ("loads", "omit"), ("weather", "time")}
_LISTS |= {("network", "switches"), ("network", "ties"), ("loads", "profile"), ("loads", "omit_names")}
_SHORT_FOR_PATH = {("network",), ("weather",)}
# A split is of one kind or the other, so a key of one kind displaces the file's keys of the other.
_BY_BLOCKS, _BY_SHARES = ("block_days", "test_every", "validation_block"), ("test_share", "validation_share")
_DISPLACED = {"test_share": _BY_BLOCKS, "block_days": _BY_SHARES, "test_every": _BY_SHARES}


class _Change(NamedTuple):
    name: str
    keys: Keys
    value: Node


def overridden(file: Node, overrides: Overrides) -> Node:
    """A copy of the tree with the changes. Nodes are never edited, since aliases and merges share them."""
    if not isinstance(overrides, Mapping):
        raise MicrogridError(f"overrides must map keys to values, as {{'steps': 48}} does, not {overrides!r:.60}.")
    changes: dict[Keys, _Change] = {}
    for name, value in _flattened(overrides, ""):
        change = _Change(name, _keys(name), as_node(value, name))
        if changes.setdefault(change.keys, change) is not change:
            raise MicrogridError(f"override {name}: it is given twice.")
    # `turbines.0.fuel` wins over `turbines.fuel`, whichever is given first.
    for change in sorted(changes.values(), key=lambda change: len(change.keys)):
        file = _changed(file, change, 0)
    return file


def as_node(value: object, override: str = "", depth: int = 0) -> Node:
    """A Python value as the tree that its YAML would give."""
    if depth > MAX_DEPTH:
        raise MicrogridError(f"override {override}: nesting deeper than {MAX_DEPTH} levels, which is the limit.")
    if isinstance(value, np.ndarray | np.bool_):
        value = value.tolist()
    content: Any
    if value is None or isinstance(value, str):
        content = value
    elif isinstance(value, os.PathLike):
        content = os.fspath(value)
    elif isinstance(value, Real):
        content = str(value).lower()
    elif isinstance(value, Mapping):
        content = {str(key): as_node(item, override, depth + 1) for key, item in value.items()}
    elif isinstance(value, Sequence) and not isinstance(value, bytes):
        content = [as_node(item, override, depth + 1) for item in value]
    else:
        raise MicrogridError(f"override {override}: expected a number, text, a list or a mapping, not {value!r:.60}.")
    return Node(content, 0, overrides=(override,) if override else ())


def _flattened(overrides: Overrides, prefix: str) -> Iterator[tuple[str, object]]:
    if prefix.count(".") > MAX_DEPTH:
        raise MicrogridError(f"override {prefix:.60}: nesting deeper than {MAX_DEPTH} levels, which is the limit.")
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _keys(name: str) -> Keys:
    """The steps down the tree. A bus's name may hold dots, and errors write a position as `turbines[0]`."""
    if of_bus := re.fullmatch(r"loads\.buses\.(.+)\.([^.]+)", name):
        return ("loads", "buses", *of_bus.groups())
    keys = tuple(re.sub(r"\[(\d+)\]", r".\1", name).split("."))
    if len(keys) > MAX_DEPTH:
        raise MicrogridError(f"override {name:.60}: nesting deeper than {MAX_DEPTH} levels, which is the limit.")
    return keys


def _changed(node: Node, change: _Change, depth: int) -> Node:
    """`node` is where the change's first `depth` keys lead."""
    if depth == len(change.keys):
        return change.value
    section = change.keys[:depth]
    if section in _LISTS or (section[:1], section[-1:]) == (("renewables",), ("pool",)):
        return _marked(node, _changed_items(node, change, depth), change)
    return _changed_mapping(node, change, depth)


def _changed_items(node: Node, change: _Change, depth: int) -> list[Node]:
    items = node.value if isinstance(node.value, list) else [] if node.value is None else [node]
    key, section = change.keys[depth], ".".join(change.keys[:depth])
    if not items:
        raise MicrogridError(f"override {change.name}: the file has no {section}. Give `{section}` as a whole list.")
    if not re.fullmatch(r"-?\d{1,9}", key):
        return [_changed_mapping(item, change, depth) for item in items]
    if not 0 <= int(key) < len(items):
        raise MicrogridError(
            f"override {change.name}: `{section}` has {counted(len(items), 'item')}, numbered from 0. "
            f"To add one, give `{section}` as a whole list."
        )
    return [_changed(item, change, depth + 1) if place == int(key) else item for place, item in enumerate(items)]


def _changed_mapping(node: Node, change: _Change, depth: int) -> Node:
    section, key = change.keys[:depth], change.keys[depth]
    children: dict[str, Node] = {}
    if isinstance(node.value, dict):
        children = dict(node.value)
    elif section in _SHORT_FOR_PATH:
        children = {"path": node}
    if section == ("weather", "split"):
        displaced = _DISPLACED.get(key, ())
        children = {name: child for name, child in children.items() if name not in displaced or child.overrides}
    children[key] = _changed(children.get(key, Node(None, 0)), change, depth + 1)
    return _marked(node, children, change)


def _marked(node: Node, value: list[Node] | dict[str, Node], change: _Change) -> Node:
    return node._replace(value=value, overrides=(*node.overrides, change.name))
