"""From a user's list of agents to the rows of a ranking. A row is an agent's entries, one per training seed."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mgrestore_agents.benchmark.entry import Entry, Kind, entry_of_name, entry_of_object, split_learner, split_suffixes
from mgrestore_agents.benchmark.training_record import setting_text
from mgrestore_env import Microgrid

Row = list[Entry]


def default_agents(microgrid: Microgrid) -> tuple[str, ...]:
    """The built-in agents that are compared where none is named. The first is scored where one is wanted."""
    if microgrid.has_switches:
        return ("mpc_switching", "rules")
    return ("mpc_reserve",) if microgrid.has_phases else ("mpc", "mpc_reserve", "apg")


def lineup(agents: Any, unclear: Kind = "factory") -> list[Row]:
    """The rows, with labels that differ. `unclear` is what a function is taken for if its parameter does not tell.

    Unnamed checkpoints that differ only in seed or microgrid become one row, named by what sets it apart.
    """
    rows: list[Row] = []
    unnamed: list[Row] = []  # those of checkpoints
    for label, item in _items(agents):
        if label is not None or is_list(item):
            rows.append(_named_row(label, item, unclear))
            continue
        for entry in _entries(item, unclear):
            if row := next((row for row in unnamed if _is_another_seed(entry, row)), None):
                row.append(entry)
                continue
            rows.append([replace(entry, label=entry.name)])
            if entry.stored:
                unnamed.append(rows[-1])
    if not rows:
        raise ValueError("agents is empty; name at least one, as in agents=[mpc,my_module:make].")
    _label_by_settings(unnamed)
    labels = distinct([row[0].suffixed(row[0].label) for row in rows])
    return [changed(row, label=label) for row, label in zip(rows, labels, strict=True)]


def equipped(rows: list[Row], wrappers: Any, agent_args: Mapping[str, Any] | None, transfer: bool) -> list[Row]:
    """The rows with their settings. Wrappers and arguments go to the user's own agents, or to all if none is."""
    if agent_args is not None and not isinstance(agent_args, Mapping):
        raise ValueError(f"agent_args must map names to values, as {{'gamma': 0.9}} does, not {agent_args!r:.80}.")
    if not isinstance(transfer, bool):
        raise ValueError(f"transfer must be true or false, not {transfer!r:.80}.")
    made_here = [row for row in rows if not any(entry.kind in ("model", "instance") for entry in row)]
    if agent_args and not made_here:
        raise ValueError("agent_args go to a factory, as make(env, **agent_args), but these agents are already made.")
    arguments = dict.fromkeys(_own_labels(made_here), agent_args or {})
    wrappers = wrappers if isinstance(wrappers, Mapping) else dict.fromkeys(_own_labels(rows), wrappers)
    by_label = {row[0].label: row for row in rows}
    if unknown := [label for label in wrappers if label not in by_label]:
        raise ValueError(f"wrappers names {unknown[0]!r}, but the agents are {', '.join(by_label)}.")
    return [
        changed(row, wrappers=_checked(wrappers.get(label)), arguments=arguments.get(label, {}), transfer=transfer)
        for label, row in by_label.items()
    ]


def changed(row: Row, **fields: Any) -> Row:
    """The row with these fields replaced in every entry."""
    return [replace(entry, **fields) for entry in row]


def playing_on(microgrid: Microgrid, row: Row) -> dict[str, Entry]:
    """By name, without the checkpoints of other microgrids. If none is left, they all try, and may say why not."""
    fitting = [entry for entry in row if entry.stored is None or entry.stored.identity == microgrid.identity]
    entries = fitting or [entry for entry in row if entry.stored and entry.stored.microgrid == microgrid.name] or row
    return dict(zip(distinct([entry.name for entry in entries]), entries, strict=True))


def distinct(labels: Sequence[str]) -> list[str]:
    """The labels, with a number after each repeat."""
    chosen: list[str] = []
    for label in labels:
        spellings = (label, *(f"{label} #{number}" for number in range(2, len(labels) + 1)))
        chosen.append(next(spelling for spelling in spellings if spelling not in chosen))
    return chosen


def is_list(item: Any) -> bool:
    """Whether it is a list or a tuple, and no text."""
    return isinstance(item, Sequence) and not isinstance(item, str | bytes)


def _items(agents: Any) -> Iterator[tuple[str | None, Any]]:
    for item in agents if is_list(agents) else [agents]:
        if isinstance(item, Mapping):
            yield from ((str(label), named) for label, named in item.items())
        else:
            yield None, item


def _entries(item: Any, unclear: Kind) -> list[Entry]:
    """One entry, or one per checkpoint or model that a pattern matches."""
    if not isinstance(item, str | os.PathLike):
        return [entry_of_object(item, unclear)]
    name, _, _ = split_suffixes(os.fspath(item))
    learner, pattern = split_learner(name)
    paths = [] if os.path.exists(name) or "*" not in pattern else sorted(glob.glob(os.path.expanduser(pattern)))
    found = [
        path for path in paths if path.endswith((".safetensors", ".zip")) or glob.glob("*.safetensors", root_dir=path)
    ]
    before, after = f"{learner}@" if learner else "", os.fspath(item).removeprefix(name)
    return [entry_of_name(before + path + after) for path in found] or [entry_of_name(item)]


def _named_row(label: str | None, item: Any, unclear: Kind) -> Row:
    row = [entry for one in (item if is_list(item) else [item]) for entry in _entries(one, unclear)]
    if not row or len({entry.suffixed("") for entry in row}) > 1:
        raise ValueError(
            f"A list of training seeds needs at least one, all shielded or none, at one level; this is {item!r:.200}."
        )
    name, shield, controls = split_suffixes(label) if label else (_names(row), False, None)
    return changed(row, label=name, shield=shield or row[0].shield, controls=controls or row[0].controls)


def _is_another_seed(entry: Entry, row: Row) -> bool:
    """The same seed twice is no second seed, and neither is one that learned on another version of a microgrid."""
    new, others = entry.stored, [one.stored for one in row if one.stored]
    if new is None or entry.suffixed("") != row[0].suffixed(""):
        return False
    if (new.agent, new.settings) != (others[0].agent, others[0].settings):
        return False
    return all(
        (one.identity, one.weather) == (new.identity, new.weather) and one.seed != new.seed
        for one in others
        if one.microgrid == new.microgrid
    )


def _label_by_settings(rows: list[Row]) -> None:
    """The agent, with the settings that vary among its checkpoints; or with its seeds, if none does."""
    stored = [[entry.stored for entry in row if entry.stored] for row in rows]
    names = []
    for seeds in stored:
        first = seeds[0]
        rivals = [others[0].settings for others in stored if others[0].agent == first.agent]
        varying = {key: own for key, own in first.settings.items() if any(one.get(key) != own for one in rivals)}
        shown = varying or {"seed": ",".join(map(str, sorted({one.seed for one in seeds})))}
        names.append(" ".join([first.agent, *(f"{key}={setting_text(value)}" for key, value in shown.items())]))
    uses = Counter(row[0].suffixed(name) for name, row in zip(names, rows, strict=True))
    for name, row in zip(names, rows, strict=True):
        row[0] = replace(row[0], label=name if uses[row[0].suffixed(name)] == 1 else f"{name} ({_names(row)})")


def _names(row: Row) -> str:
    return row[0].name if len(row) == 1 else f"{row[0].name} and {len(row) - 1} more"


def _own_labels(rows: list[Row]) -> list[str]:
    return [row[0].label for row in rows if not row[0].is_ours] or [row[0].label for row in rows]


def _checked(wrappers: Any) -> tuple[Any, ...]:
    items = wrappers if is_list(wrappers) else [] if wrappers is None else [wrappers]
    for item in items:
        if not callable(item) and not (isinstance(item, str) and ":" in item):
            raise ValueError(f"Each of wrappers is a function of the env, or its module:name, not {item!r:.80}.")
    return tuple(items)
