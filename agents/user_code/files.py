"""The files behind the user's code in this process: which it has read, and whether one has changed since.

Reading the code cannot tell all. A factory may load weights, or import a module whose name it computes. So an audit
hook notes the files that the code opens.
"""

import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import packages_distributions
from importlib.util import cache_from_source, source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

from mgrestore_agents.user_code.imports import is_installed, is_ours

_versions: dict[Path, tuple[int, ...]] = {}  # of each file, when this process first met it
_read_by: dict[Path, set[Path]] = defaultdict(set)
_written: set[Path] = set()


def refresh(sources: Mapping[str, Path]) -> None:
    """Make the next import run these modules as they are now, even in a notebook or a worker that ran them before."""
    _watch_opens()
    files = {*sources.values(), *read_by(sources.values())}
    changed = {path for path in files if path in _versions and _versions[path] != _version(path)}
    for name, path in sources.items():
        loaded = _file_of(sys.modules.get(name))
        if loaded and loaded != path and loaded in _versions:  # a namesake from another folder
            changed.add(loaded)
    if changed:
        _unload(changed)
    for path in sources.values():
        _meet(path)


def _unload(changed: set[Path]) -> None:
    """All the user's packages go, as one may hold on to another. A library in a checkout of its own may not bear it."""
    loaded = [(name.partition(".")[0], _file_of(module)) for name, module in list(sys.modules.items())]
    libraries = packages_distributions()
    edited = changed | {reader for reader, files in _read_by.items() if files & changed}
    stale = {top for top, file in loaded if file in edited or (file in _versions and top not in libraries)}
    for name in list(sys.modules):
        if name.partition(".")[0] in stale - {"__main__"}:
            del sys.modules[name]
    _versions.clear()
    _read_by.clear()


def _file_of(module: object) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


def read_by(sources: Iterable[Path]) -> set[Path]:
    """The other files that the code in these has read or imported so far, without those that it writes."""
    own = set(sources)
    files = list(own)
    for file in files:
        files += _read_by.get(file, set()).difference(files)
    return set(files) - own - _written


def note_read(path: Path) -> None:
    """Count a file that mgrestore reads, if the user's code has asked it to."""
    if reader := _users_file(sys._getframe(), through_ours=True):
        _note(reader, path.absolute())


@cache
def _watch_opens() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int):
        return
    opener = sys._getframe().f_back
    if opener is None or opener.f_globals.get("__name__") == "tokenize":  # it reads source for a traceback or a warning
        return
    reader = _users_file(opener, through_ours=False)
    if reader is None:
        return
    name, _, flags = arguments
    file = os.path.abspath(os.fsdecode(name))
    if flags & (os.O_WRONLY | os.O_RDWR):
        _written.add(Path(file))
    elif not is_installed(file):
        with suppress(ValueError):  # it is no bytecode
            file = source_from_cache(file) if file.endswith(".pyc") else file
        if os.path.isfile(file) and _is_users(Path(file), reader):
            _note(reader, Path(file))


def _users_file(frame: FrameType | None, through_ours: bool) -> Path | None:
    """The file of the nearest caller that is the user's code. What mgrestore opens for itself has none."""
    while frame and (through_ours or not is_ours(str(frame.f_globals.get("__name__")))):
        file = frame.f_code.co_filename
        if (through_ours or not is_installed(file)) and Path(file) in _versions:
            return Path(file)
        frame = frame.f_back
    return None


def _is_users(path: Path, reader: Path) -> bool:
    """Libraries read caches and system files for the user's code. Its own data is beside it, and is not hidden."""
    ours = (Path(__file__).parent, Path(str(sys.modules["mgrestore_env"].__file__)).parent)
    if any(path.is_relative_to(folder) for folder in ours):
        return False
    below = [path.relative_to(folder) for folder in (Path.cwd(), reader.parent) if path.is_relative_to(folder)]
    in_view = any(not any(part.startswith((".", "__pycache__")) for part in one.parts) for one in below)
    return in_view or path.suffix == ".py"


def _note(reader: Path, path: Path) -> None:
    _read_by[reader].add(path)
    _meet(path)


def _meet(path: Path) -> None:
    if path in _versions:
        return
    _versions[path] = _version(path)
    if path.suffix == ".py":
        # Python trusts bytecode whose source has kept its size and its time in whole seconds, as a quick edit can.
        with suppress(OSError):
            os.unlink(cache_from_source(str(path)))


def _version(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
