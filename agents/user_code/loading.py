"""Importing a user's modules from the folder in which they were named."""

import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from mgrestore_agents.user_code.files import refresh
from mgrestore_agents.user_code.imports import own_modules


def module_name(name: str) -> str:
    """People also write a module as its file: agents/mine.py:make becomes agents.mine:make."""
    return re.sub(r"^(?:\./)?(.*)\.py(?=:|$)", lambda match: match[1].replace("/", "."), name)


def import_user_module(name: str, folder: str) -> ModuleType:
    """The module as its files are now, looked for in `folder` first. Call it within `working_in(folder)`."""
    refresh(own_modules([name], folder))
    _prefer_local(name.partition(".")[0], folder)
    return importlib.import_module(name)


def import_user_object(name: str, folder: str) -> Any:
    """What `module:attribute` names."""
    module, _, attributes = name.partition(":")
    return reduce(getattr, attributes.split("."), import_user_module(module, folder))


@contextmanager
def working_in(folder: str) -> Iterator[None]:
    """Let the user's code find its modules and files, also in a worker that was started elsewhere."""
    before = os.getcwd()
    os.chdir(folder)
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        os.chdir(before)


def _prefer_local(package: str, folder: str) -> None:
    """The user's own `agents` wins over an installed package of that name, even as a folder without __init__.py."""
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
