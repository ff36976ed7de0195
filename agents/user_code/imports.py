"""Finding the user's own modules that a module imports, by reading them and without running any."""

import ast
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path

_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_LIBRARIES = tuple(os.path.join(folder, "") for folder in _LIBRARY_FOLDERS)
_OUR_PACKAGES = ("mgrestore_agents", "mgrestore_cli", "mgrestore_env")


def own_modules(names: Iterable[str], folder: str, installed: bool = False) -> dict[str, Path]:
    """The source files of these modules and of all that they import, directly or not, and also inside functions.

    Modules are looked for in `folder` first. With `installed`, a package that is named counts even if pip put it there.
    """
    importlib.invalidate_caches()
    waiting = list(names)
    named = {name.partition(".")[0] for name in waiting if installed}
    seen, found = set(), {}
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])  # importing a module runs its package
        path = _source(name, folder)
        if path and (name.partition(".")[0] in named or not is_installed(str(path))):
            found[name] = path
            waiting += _imported_names(path.read_bytes(), name if path.stem == "__init__" else name.rpartition(".")[0])
    return dict(sorted(found.items()))


def is_installed(file: str) -> bool:
    """Whether it belongs to Python or to a library."""
    return file.startswith(_LIBRARIES)


def is_ours(module: str) -> bool:
    """Whether this module is part of mgrestore."""
    return module.partition(".")[0] in _OUR_PACKAGES


def syntax_tree(source: bytes) -> ast.Module | None:
    """None for code that Python cannot parse; importing it will say why."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return None


def _source(name: str, folder: str) -> Path | None:
    top, *parts = name.split(".")
    if is_ours(top) or top in sys.stdlib_module_names or top == "__main__":
        return None
    try:
        spec = PathFinder.find_spec(top, [folder]) or importlib.util.find_spec(top)
    except ValueError:  # a module that was made in memory
        return None
    for part in parts:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    path = Path(spec.origin) if spec and spec.origin else None
    return path if path and path.suffix == ".py" and path.is_file() else None


@lru_cache(maxsize=4096)
def _imported_names(source: bytes, package: str) -> tuple[str, ...]:
    """In `from a import b`, b may be a module too."""
    tree = syntax_tree(source)
    names = []
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # it reaches above its package
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    return tuple(names)
