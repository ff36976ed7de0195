"""One agent as a user names or gives it, and how it is made."""

import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from mgrestore_agents.benchmark.sb3.files import NO_NORMALISER, load_model
from mgrestore_agents.checkpoints import Checkpoint
from mgrestore_agents.checkpoints.origin import origin_of
from mgrestore_agents.protocol import GraphAgent
from mgrestore_agents.registry import AGENTS, ONLY_LEVEL, check_name, make_agent, make_trained
from mgrestore_agents.user_code.loading import import_user_module, import_user_object, module_name
from mgrestore_env import CONTROLS, Codec

Kind = Literal["built-in", "learner", "factory", "model", "instance"]

_MODULE = r"\w[\w.\-]*"
_ADVICE = " Name your own as module:factory, or give the path of a checkpoint or a .zip that exists."
_FACTORY_PARAMETER = re.compile(r"_*env(ironment)?")
_POLICY_PARAMETER = re.compile(r"_*(o|ob|obs|observations?|state)")


@dataclass(frozen=True, eq=False)
class Entry:
    """An agent, or one training seed of it. The entries of one row of a ranking have the same `label`.

    | `kind`   | `source`                                  | `weights`                           |
    |----------|-------------------------------------------|-------------------------------------|
    | built-in | its name, or None for the checkpoint's    | a checkpoint, or None if it ships   |
    | learner  | the name of the user's module             | a checkpoint                        |
    | factory  | a function of `env`, or `module:function` |                                     |
    | model    | its normaliser's path, if one is named    | a .zip of Stable-Baselines3         |
    | instance | the agent itself                          |                                     |
    """

    name: str
    kind: Kind
    source: Any
    weights: Path | None = None
    label: str = ""
    shield: bool = False
    controls: str | None = None  # the level in its name
    wrappers: tuple[Callable[[Any], Any] | str, ...] = ()
    arguments: dict[str, Any] = field(default_factory=dict)
    transfer: bool = False
    folder: str = field(default_factory=os.getcwd)  # where the user's modules are looked for first

    @cached_property
    def stored(self) -> Checkpoint | None:
        """Its checkpoint. A file that cannot be read is left to fail in its turn, with the cause."""
        try:
            return Checkpoint.load(self.weights) if self.weights and self.kind != "model" else None
        except (ValueError, OSError):
            return None

    @property
    def is_ours(self) -> bool:
        """Whether it is a built-in agent, by name or already made."""
        return self.kind == "built-in" or (self.kind == "instance" and origin_of(self.source) is not None)

    def level(self, asked: str | None = None) -> str | None:
        """The one in its name or the only one at which it can act; or else `asked`; or else its weights'."""
        only = "supply" if isinstance(self.source, GraphAgent) else None
        if self.kind == "built-in":
            only = ONLY_LEVEL.get(self.stored.agent if self.stored else self.source)
        made_for = origin_of(self.source) if self.kind == "instance" else self.stored
        return self.controls or only or asked or (made_for.controls if made_for else None)

    def suffixed(self, name: str) -> str:
        """`name` with this entry's level and shield, as they are typed."""
        return "+".join(filter(None, [name, self.controls, "shield" if self.shield else None]))

    def make(self, codec: Codec, env: Any) -> Any:
        """The agent. `env` is for a factory alone."""
        if self.kind == "factory":
            return self.function(self.source)(env, **self.arguments)
        if self.kind == "model" and self.weights:
            return load_model(self.weights, self.source)
        if self.kind == "learner":
            make = import_user_module(self.source, self.folder).make
            return make_trained(self.source, make, codec, self.weights, self.transfer, self.arguments)
        name = self.source or Checkpoint.load(self.weights or "").agent
        if name not in AGENTS:  # a file must not choose what is imported
            raise ValueError(f"It was trained by the module {name:.80}; name that too, as {name:.80}@{self.name}")
        return make_agent(name, codec, self.weights, transfer=self.transfer, **self.arguments)

    def function(self, given: Callable[..., Any] | str) -> Callable[..., Any]:
        """A factory or a wrapper, which is imported if it is given as `module:function`."""
        return import_user_object(module_name(given), self.folder) if isinstance(given, str) else given


def name_of(thing: Any) -> str:
    """A name for a function or an object."""
    return thing if isinstance(thing, str) else str(getattr(thing, "__name__", type(thing).__name__))


def entry_of_object(thing: Any, unclear: Kind) -> Entry:
    """A class, or a function of `env`, is a factory; a function of `obs` is an agent; any other is `unclear`."""
    if not isinstance(thing, type) and (hasattr(thing, "act") or hasattr(thing, "predict")):
        return Entry(name_of(thing), "instance", thing)
    if not callable(thing):
        raise ValueError(f"{thing!r:.80} is neither an agent nor its name, checkpoint or factory.")
    try:
        first = next(iter(inspect.signature(thing).parameters), "")
    except (TypeError, ValueError):
        first = ""
    if isinstance(thing, type) or _FACTORY_PARAMETER.fullmatch(first):
        return Entry(name_of(thing), "factory", thing)
    return Entry(name_of(thing), "instance" if _POLICY_PARAMETER.fullmatch(first) else unclear, thing)


def entry_of_name(name: str | os.PathLike[str]) -> Entry:
    """What a name or a path stands for."""
    text, shield, controls = split_suffixes(os.fspath(name))
    if isinstance(name, str) and text in AGENTS:
        entry = Entry(text, "built-in", text)
    elif text and os.path.exists(_path(text)):
        entry = Entry(text, "model" if text.lower().endswith(".zip") else "built-in", None, _path(text))
    elif files := re.fullmatch(r"(.*\.zip)\+(.+)", text):
        model, normaliser = files.groups()
        if missing := [file for file in files.groups() if file != "none" and not _path(file).is_file()]:
            raise ValueError(f"There is no file {missing[0]}.")
        entry = Entry(model, "model", NO_NORMALISER if normaliser == "none" else _path(normaliser), _path(model))
    elif (parts := split_learner(text))[0]:
        learner, checkpoint = parts
        entry = Entry(text, "built-in" if learner in AGENTS else "learner", learner, _path(checkpoint))
    else:
        if not re.fullmatch(rf"{_MODULE}:[\w.]+", module_name(text)):
            check_name(text if isinstance(name, str) else Path(text), _ADVICE)
        entry = Entry(text, "factory", module_name(text))
    return replace(entry, shield=shield, controls=controls)


def split_suffixes(name: str) -> tuple[str, bool, str | None]:
    """`apg+shield` or `mine+balance+shield` as the bare name, whether it is shielded, and its level."""
    shield, controls = False, None
    while not os.path.exists(name):
        start, _, suffix = name.rpartition("+")
        if start and suffix == "shield" and not shield:
            shield = True
        elif start and suffix in CONTROLS and controls is None:
            controls = suffix
        else:
            break
        name = start
    return name, shield, controls


def split_learner(text: str) -> tuple[str, str]:
    """The module and the checkpoint of `module@checkpoint`; or nothing and the whole text."""
    module, _, checkpoint = text.partition("@")
    is_named = checkpoint and re.fullmatch(_MODULE, module_name(module))
    return (module_name(module), checkpoint) if is_named else ("", text)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text)).absolute()
