"""From what a user names (a built-in agent, a checkpoint or `module:factory`) to something that makes an agent."""

import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from mgrestore_agents.registry import AGENTS, check_name, make_agent

SHIELD = "+shield"

_FACTORY = re.compile(r"\w[\w.\-]*:[\w.]+")
_ADVICE = " Name your own as module:factory, or give the path of a checkpoint that exists."


@dataclass(frozen=True, eq=False)
class BuiltIn:
    """A built-in agent, with the shipped weights or a checkpoint's."""

    label: str
    name: str | None  # None: the one that the checkpoint names
    checkpoint: Path | None = None

    def __call__(self, env: Any) -> Any:
        name = self.name or read_checkpoint(self.checkpoint).agent
        return make_agent(name, env, self.checkpoint)


@dataclass(frozen=True, eq=False)
class Factory:
    """A user's `make(env)`, itself or as `module:factory`, which is then imported from `folder` first."""

    label: str
    make: str | Callable[[Any], Any]
    folder: str = field(default_factory=os.getcwd)

    def resolve(self) -> Callable[[Any], Any]:
        """The function itself."""
        if not isinstance(self.make, str):
            return self.make
        module, _, attributes = self.make.partition(":")
        _prefer_local(module.partition(".")[0], self.folder)
        return reduce(getattr, attributes.split("."), importlib.import_module(module))  # type: ignore[return-value]

    @contextmanager
    def at_home(self) -> Iterator[None]:
        """Let the user's code find its modules and files, also in a worker that was started elsewhere."""
        before = os.getcwd()
        os.chdir(self.folder)
        sys.path.insert(0, self.folder)
        try:
            yield
        finally:
            sys.path.remove(self.folder)
            os.chdir(before)


@dataclass(frozen=True, eq=False)
class Instance:
    """An agent that is already made. It plays in this process, since a copy might not be possible or not be wanted."""

    label: str
    agent: Any


Maker = BuiltIn | Factory | Instance


def label_of(thing: Any) -> str:
    """A name for a function or an object."""
    return str(getattr(thing, "__name__", type(thing).__name__))


def maker_for(name: str | os.PathLike[str]) -> Maker:
    """What a name without `+shield` stands for."""
    text = os.fspath(name)
    if isinstance(name, str) and text in AGENTS:
        return BuiltIn(text, text)
    if text and os.path.exists(path := os.path.expanduser(text)):
        return BuiltIn(text, None, Path(path).absolute())
    # People also write the file, as in agents/mine.py:make.
    dotted = re.sub(r"^(?:\./)?(.*)\.py(?=:)", lambda match: match[1].replace("/", "."), text)
    if not _FACTORY.fullmatch(dotted):
        check_name(name if isinstance(name, str) else Path(name), _ADVICE)
    return Factory(text, dotted)


def read_checkpoint(path: Any) -> Any:
    """A `Checkpoint`."""
    from mgrestore_agents.training import Checkpoint  # training scores its runs, so it imports this package

    return Checkpoint.load(path)


def _prefer_local(package: str, folder: str) -> None:
    """The user's own `agents` wins over an installed package of that name, even as a folder without __init__.py."""
    importlib.invalidate_caches()
    spec = importlib.machinery.PathFinder.find_spec(package, [folder])
    if spec is None or package.startswith("mgrestore_") or package in sys.stdlib_module_names:
        return
    known = getattr(sys.modules.get(package), "__spec__", None)
    if spec.origin is None:
        home = os.path.join(folder, package)
        if not any(Path(home).glob("**/*.py")) or home in (getattr(known, "submodule_search_locations", None) or ()):
            return
        spec.submodule_search_locations = [home]
    elif known is not None and known.origin == spec.origin:
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    sys.modules[package] = module = importlib.util.module_from_spec(spec)
    try:
        if spec.loader:
            spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[package]
        raise
