"""From a user's list of agents to the rows of a ranking."""

import glob
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mgrestore_agents.benchmark.entrants import (
    SHIELD,
    BuiltIn,
    Factory,
    Instance,
    Maker,
    label_of,
    maker_for,
    read_checkpoint,
)
from mgrestore_env import Microgrid


@dataclass(frozen=True)
class Entry:
    """One row: an agent, as one maker per training seed."""

    label: str
    makers: tuple[Maker, ...]
    shield: bool

    def makers_on(self, microgrid: Microgrid) -> dict[str, Maker]:
        """By label, without the checkpoints of other microgrids. If none is left, the first will say why."""
        fitting = [
            one for one in self.makers if (found := _checkpoint(one)) is None or found.identity == microgrid.identity
        ]
        makers = fitting or self.makers[:1]
        return dict(zip(_distinct([maker.label for maker in makers]), makers, strict=True))


def lineup(agents: Any) -> list[Entry]:
    """The entries, with labels that differ. Unnamed checkpoints that differ only in seed or microgrid become one."""
    rows: list[list[Entry]] = []
    twins: dict[str, list[Entry]] = {}
    runs: set[tuple[str, str, int]] = set()
    for label, item in _items(agents):
        named = label is not None or _is_list(item)
        for entry in [_entry(label, item)] if named else _singles(item):
            row: list[Entry] = []
            if not named and (found := _checkpoint(entry.makers[0])):
                key = json.dumps([found.agent, found.config, found.lookahead, entry.shield], sort_keys=True)
                if (run := (key, found.identity, found.seed)) not in runs:
                    runs.add(run)
                    row = twins.setdefault(key, row)
            if not row:
                rows.append(row)
            row.append(entry)
    if not rows:
        raise ValueError("agents is empty; name at least one, as in agents=[mpc,my_module:make].")
    entries = [_joined(row, None) for row in rows]
    labels = _distinct([entry.label + SHIELD * entry.shield for entry in entries])
    return [replace(entry, label=label) for entry, label in zip(entries, labels, strict=True)]


def _items(agents: Any) -> Iterator[tuple[str | None, Any]]:
    for item in agents if _is_list(agents) else [agents]:
        if isinstance(item, Mapping):
            yield from ((str(label), named) for label, named in item.items())
        else:
            yield None, item


def _entry(label: str | None, item: Any) -> Entry:
    """A named agent, or a list of its training seeds."""
    seeds = [entry for one in (item if _is_list(item) else [item]) for entry in _singles(one)]
    if not seeds or len({entry.shield for entry in seeds}) > 1:
        raise ValueError(f"A list of training seeds needs at least one, all shielded or none; this is {item!r:.200}.")
    return _joined(seeds, label)


def _singles(item: Any) -> list[Entry]:
    """One entry, or one per file that a pattern matches."""
    if isinstance(item, str | os.PathLike):
        shield = isinstance(item, str) and item.endswith(SHIELD)
        name = os.fspath(item).removesuffix(SHIELD) if shield else item
        found: list[Any] = [] if os.path.exists(name) or "*" not in str(name) else _matches(str(name))
        return [Entry(maker.label, (maker,), shield) for maker in map(maker_for, found or [name])]
    if not isinstance(item, type) and (hasattr(item, "act") or hasattr(item, "predict")):
        return [Entry(label_of(item), (Instance(label_of(item), item),), False)]
    if callable(item):
        return [Entry(label_of(item), (Factory(label_of(item), item),), False)]
    raise ValueError(f"{item!r:.80} is no agent's name, checkpoint, factory or agent.")


def _matches(pattern: str) -> list[str]:
    """A sweep's folder also holds its table and its settings, which are no checkpoints."""
    paths = sorted(glob.glob(os.path.expanduser(pattern)))
    return [path for path in paths if path.endswith(".safetensors") or glob.glob("*.safetensors", root_dir=path)]


def _joined(seeds: list[Entry], label: str | None) -> Entry:
    label = label or seeds[0].label + f" and {len(seeds) - 1} more" * (len(seeds) > 1)
    makers = tuple(maker for entry in seeds for maker in entry.makers)
    return Entry(label.removesuffix(SHIELD), makers, seeds[0].shield or label.endswith(SHIELD))


def _checkpoint(maker: Maker) -> Any:
    """Its `Checkpoint`, or None. A file that cannot be read is left to fail in its turn, with the cause."""
    try:
        return read_checkpoint(maker.checkpoint) if isinstance(maker, BuiltIn) and maker.checkpoint else None
    except (ValueError, OSError):
        return None


def _distinct(labels: list[str]) -> list[str]:
    chosen: list[str] = []
    for label in labels:
        spellings = (label, *(f"{label} #{number}" for number in range(2, len(labels) + 1)))
        chosen.append(next(spelling for spelling in spellings if spelling not in chosen))
    return chosen


def _is_list(item: Any) -> bool:
    return isinstance(item, Sequence) and not isinstance(item, str | bytes)
