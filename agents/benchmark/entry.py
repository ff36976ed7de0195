"""One row of a ranking, and the settings under which it is scored."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.entrants import SHIELD, Factory, Instance, Maker, Named, label_of
from mgrestore_agents.benchmark.harness import Wrap
from mgrestore_agents.benchmark.labels import distinct
from mgrestore_agents.checkpoints import Checkpoint
from mgrestore_agents.origin import origin_of
from mgrestore_agents.registry import SETPOINTS_ONLY
from mgrestore_agents.user_code import dotted, import_user_object, working_in
from mgrestore_env import Microgrid


@dataclass(frozen=True)
class Entry:
    """An agent, as one maker per training seed."""

    label: str
    makers: tuple[Maker, ...]
    shield: bool = False
    controls: str | None = None  # the level in its name
    wrappers: tuple[Wrap, ...] = ()

    @property
    def stored(self) -> Checkpoint | None:
        """The checkpoint of its first training seed, if it has one."""
        return _stored(self.makers[0])

    @property
    def fixed_level(self) -> str | None:
        """The level that no `controls=` changes: the one in its name, or the only one at which it can act."""
        maker = self.makers[0]
        name = maker.name if isinstance(maker, Named) else None
        only_setpoints = (self.stored.agent if self.stored else name) in SETPOINTS_ONLY
        return self.controls or ("setpoints" if only_setpoints else None)

    @property
    def own_level(self) -> str | None:
        """The level that its checkpoint, or the `make_agent` that made it, recorded."""
        maker = self.makers[0]
        made_for = origin_of(maker.agent) if isinstance(maker, Instance) else self.stored
        return made_for.controls if made_for else None

    @property
    def arguments(self) -> dict[str, Any]:
        """The `agent_args` that it gets."""
        return getattr(self.makers[0], "arguments", {})

    def at_level(self, controls: str) -> "Entry":
        """The same agent, with this level in its name."""
        label = f"{self.label.removesuffix(SHIELD)}+{controls}{SHIELD * self.shield}"
        return replace(self, label=label, controls=controls)

    def makers_on(self, microgrid: Microgrid) -> dict[str, Maker]:
        """By label, without the checkpoints of other microgrids. If none is left, they all try, and may say why not."""
        stored = {maker: _stored(maker) for maker in self.makers}
        fitting = [maker for maker, one in stored.items() if one is None or one.identity == microgrid.identity]
        namesakes = [maker for maker, one in stored.items() if one and one.microgrid == microgrid.name]
        makers = fitting or namesakes or self.makers
        return dict(zip(distinct([maker.label for maker in makers]), makers, strict=True))


def equipped(entries: list[Entry], wrappers: Any, agent_args: Mapping[str, Any] | None, transfer: bool) -> list[Entry]:
    """The entries with their settings. Wrappers and arguments go to the user's own agents, or to all if none is."""
    if agent_args is not None and not isinstance(agent_args, Mapping):
        raise ValueError(f"agent_args must map names to values, as {{'gamma': 0.9}} does, not {agent_args!r:.80}.")
    if not isinstance(transfer, bool):
        raise ValueError(f"transfer must be true or false, not {transfer!r:.80}.")
    made_here = [entry for entry in entries if all(isinstance(maker, Named | Factory) for maker in entry.makers)]
    if agent_args and not made_here:
        raise ValueError("agent_args go to a factory, as make(env, **agent_args), but these agents are already made.")
    argued = [entry.label for entry in _own(made_here)]
    if not isinstance(wrappers, Mapping):
        wrappers = {entry.label: wrappers for entry in _own(entries)}
    labels = [entry.label for entry in entries]
    if unknown := [label for label in wrappers if label not in labels]:
        raise ValueError(f"wrappers names {unknown[0]!r}, but the agents are {', '.join(labels)}.")
    return [
        replace(
            entry,
            makers=tuple(_with(one, agent_args if entry.label in argued else None, transfer) for one in entry.makers),
            wrappers=_wrappers(wrappers.get(entry.label)),
        )
        for entry in entries
    ]


def checkpoints_of(entries: Sequence[Entry]) -> list[Path]:
    """Those that can be read."""
    named = [maker for entry in entries for maker in entry.makers if isinstance(maker, Named)]
    return [maker.checkpoint for maker in named if maker.checkpoint and maker.stored]


def wrapper_names(entry: Entry) -> tuple[str, ...]:
    """As they are recorded in a result."""
    return tuple(wrap.name if isinstance(wrap, _NamedWrapper) else label_of(wrap) for wrap in entry.wrappers)


def _stored(maker: Maker) -> Checkpoint | None:
    return maker.stored if isinstance(maker, Named) else None


def _own(entries: list[Entry]) -> list[Entry]:
    def built_in(maker: Maker) -> bool:
        return origin_of(maker.agent) is not None if isinstance(maker, Instance) else getattr(maker, "built_in", False)

    return [entry for entry in entries if not built_in(entry.makers[0])] or entries


def _with(maker: Maker, arguments: Mapping[str, Any] | None, transfer: bool) -> Maker:
    if isinstance(maker, Named):
        return replace(maker, arguments=dict(arguments or {}), transfer=transfer)
    return replace(maker, arguments=dict(arguments or {})) if isinstance(maker, Factory) else maker


@dataclass(frozen=True)
class _NamedWrapper:
    """`module:function`, which each worker imports for itself."""

    name: str
    folder: str

    def __call__(self, env: Any) -> Any:
        with working_in(self.folder):
            return import_user_object(dotted(self.name), self.folder)(env)


def _wrappers(given: Any) -> tuple[Wrap, ...]:
    if given is None:
        return ()
    items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    for item in items:
        if not callable(item) and not (isinstance(item, str) and ":" in item):
            raise ValueError(f"Each of wrappers is a function of the env, or its module:name, not {item!r:.80}.")
    return tuple(_NamedWrapper(item, os.getcwd()) if isinstance(item, str) else item for item in items)
