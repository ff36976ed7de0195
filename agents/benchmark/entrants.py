"""From one thing that a user names or gives to something that makes an agent."""

import inspect
import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mgrestore_agents.checkpoints import Checkpoint
from mgrestore_agents.registry import AGENTS, check_name, make_agent, make_trained
from mgrestore_agents.sb3.files import NO_NORMALISER
from mgrestore_agents.user_code import dotted, import_user_module, import_user_object, working_in
from mgrestore_env import Codec

SHIELD = "+shield"

_MODULE = r"\w[\w.\-]*"
_ADVICE = " Name your own as module:factory, or give the path of a checkpoint or a .zip that exists."
_FACTORY_PARAMETER = re.compile(r"_*env(ironment)?")
_POLICY_PARAMETER = re.compile(r"_*(o|ob|obs|observations?|state)")


@dataclass(frozen=True, eq=False)
class Named:
    """A built-in agent or a user's learner, with the shipped weights or a checkpoint's."""

    label: str
    name: str | None  # None: the built-in one that the checkpoint names
    checkpoint: Path | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    transfer: bool = False
    folder: str = field(default_factory=os.getcwd)

    @property
    def built_in(self) -> bool:
        """Whether no module of the user's is involved."""
        return self.name is None or self.name in AGENTS

    @cached_property
    def stored(self) -> Checkpoint | None:
        """What `checkpoint` holds. A file that cannot be read is left to fail in its turn, with the cause."""
        try:
            return None if self.checkpoint is None else Checkpoint.load(self.checkpoint)
        except (ValueError, OSError):
            return None

    def make(self, codec: Codec) -> Any:
        """The agent."""
        if self.name is not None and not self.built_in:
            make = import_user_module(self.name, self.folder).make
            return make_trained(self.name, make, codec, self.checkpoint, self.transfer, self.arguments)
        name = self.name or Checkpoint.load(self.checkpoint or "").agent
        if name not in AGENTS:
            # A file must not choose what is imported.
            raise ValueError(f"It was trained by the module {name:.80}; name that too, as {name:.80}@{self.label}")
        return make_agent(name, codec, self.checkpoint, transfer=self.transfer, **self.arguments)


@dataclass(frozen=True, eq=False)
class Factory:
    """A user's `make(env)`, itself or as `module:factory`, which is then imported from `folder` first."""

    label: str
    make: str | Callable[..., Any]
    folder: str = field(default_factory=os.getcwd)
    arguments: dict[str, Any] = field(default_factory=dict)

    def resolve(self) -> Callable[..., Any]:
        """The function itself."""
        return import_user_object(self.make, self.folder) if isinstance(self.make, str) else self.make

    def at_home(self) -> AbstractContextManager[None]:
        """Let the user's code find its modules and files."""
        return working_in(self.folder)


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A Stable-Baselines3 model's .zip, and the .pkl of its VecNormalize if the user names one."""

    label: str
    path: Path
    normaliser: Path | None
    folder: str = field(default_factory=os.getcwd)


@dataclass(frozen=True, eq=False)
class Instance:
    """An agent that is already made. It plays in this process, since a copy might not be possible or not be wanted."""

    label: str
    agent: Any


Maker = Named | Factory | SavedModel | Instance


def label_of(thing: Any) -> str:
    """A name for a function or an object."""
    return str(getattr(thing, "__name__", type(thing).__name__))


def maker_of_object(thing: Any, unclear: type[Factory] | type[Instance]) -> Maker:
    """A class, or a function of `env`, is a factory; a function of `obs` is an agent; any other is `unclear`."""
    if isinstance(thing, type):
        return Factory(label_of(thing), thing)
    if hasattr(thing, "act") or hasattr(thing, "predict"):
        return Instance(label_of(thing), thing)
    if not callable(thing):
        raise ValueError(f"{thing!r:.80} is neither an agent nor its name, checkpoint or factory.")
    try:
        first = next(iter(inspect.signature(thing).parameters), "")
    except (TypeError, ValueError):
        first = ""
    if _FACTORY_PARAMETER.fullmatch(first):
        return Factory(label_of(thing), thing)
    return (Instance if _POLICY_PARAMETER.fullmatch(first) else unclear)(label_of(thing), thing)


def maker_for(name: str | os.PathLike[str]) -> Maker:
    """What a name without its `+shield` or level stands for."""
    text = os.fspath(name)
    if isinstance(name, str) and text in AGENTS:
        return Named(text, text)
    if text and os.path.exists(_path(text)):
        is_model = text.lower().endswith(".zip") and _path(text).is_file()
        return SavedModel(text, _path(text), None) if is_model else Named(text, None, _path(text))
    if text.endswith(".zip+none") and _path(model := text.removesuffix("+none")).is_file():
        return SavedModel(model, _path(model), NO_NORMALISER)
    if files := re.fullmatch(r"(.*\.zip)\+(.+)", text):
        if missing := [file for file in files.groups() if not _path(file).is_file()]:
            raise ValueError(f"There is no file {missing[0]}.")
        return SavedModel(files[1], _path(files[1]), _path(files[2]))
    learner, checkpoint = split_learner(text)
    if learner:
        return Named(text, learner, _path(checkpoint))
    if not re.fullmatch(rf"{_MODULE}:[\w.]+", dotted(text)):
        check_name(name if isinstance(name, str) else Path(name), _ADVICE)
    return Factory(text, dotted(text))


def split_learner(text: str) -> tuple[str, str]:
    """The module and the checkpoint of `module@checkpoint`; or nothing and the whole text."""
    module, _, checkpoint = text.partition("@")
    return (dotted(module), checkpoint) if checkpoint and re.fullmatch(_MODULE, dotted(module)) else ("", text)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text)).absolute()
