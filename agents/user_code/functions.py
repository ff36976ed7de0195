"""What a function depends on, also if it was written in a script or a notebook, which has no module to read."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from numbers import Number
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from mgrestore_agents.user_code.imports import is_installed, own_modules


class Ingredients:
    """`digest` covers the code and the values that a function reaches by name, and `modules` names the user's own.

    Comments, line numbers and the rest of the script do not count, so a finished run survives an edit of those.
    """

    def __init__(self, function: Any) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}  # it keeps them alive, so that no id is used twice
        self.digest = hashlib.sha256("\n".join(self._parts(function)).encode(errors="replace")).hexdigest()[:16]

    def _parts(self, thing: Any) -> Iterator[str]:
        if thing is None or isinstance(thing, Number | str | bytes | os.PathLike | Enum | range):
            yield repr(thing)
        elif isinstance(thing, np.ndarray):
            yield hashlib.sha256(thing.tobytes()).hexdigest()
        elif isinstance(thing, set | frozenset):
            yield from sorted(part for item in thing for part in self._parts(item))
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            yield getattr(thing, "__name__", "") if callable(thing) else type(thing).__name__
            for item in self._contents(thing):
                yield from self._parts(item)

    def _contents(self, thing: Any) -> list[Any]:
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, Mapping):
            return list(thing.items())
        if isinstance(thing, partial):
            return [thing.func, thing.args, thing.keywords]
        if inspect.ismethod(thing) or isinstance(thing, staticmethod | classmethod):
            return [thing.__func__, getattr(thing, "__self__", None)]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        module = thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", None)
        file = getattr(sys.modules.get(module or ""), "__file__", None)
        in_script = module == "__main__" or module not in sys.modules
        if not in_script and file and not is_installed(file):
            self.modules.add(str(module))
        if inspect.isfunction(thing):
            # A module that it imports in its body is among these names.
            self.modules.update(own_modules(_names(thing.__code__), os.getcwd()) if in_script else ())
            return _of_function(thing, in_script)
        if inspect.isclass(thing):
            own = {name: item for name, item in vars(thing).items() if not name.startswith("_") or callable(item)}
            return [thing.__bases__, own] if in_script else []
        is_settings = is_dataclass(thing) or isinstance(thing, SimpleNamespace) or type(thing).__name__ == "Namespace"
        has_values = (is_settings or in_script or module in self.modules) and not inspect.ismodule(thing)
        return [type(thing), getattr(thing, "__dict__", None)] if has_values else []


def _of_function(function: Any, in_script: bool) -> list[Any]:
    """The values that it was made with, its code, and in a script the globals that it names."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if not in_script and is_installed(function.__code__.co_filename):
        return cells
    named = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
    return [cells, function.__defaults__, function.__kwdefaults__, function.__code__, named if in_script else None]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
