"""The folder that a command writes to: one writer at a time, and none of the user's files is lost."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

LOCK_FILE = ".lock"


@contextmanager
def claimed(out: str | os.PathLike[str], names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """Hold `out` for writing these files, and yield its absolute path. Enter it before any work."""
    with locked(out) as folder:
        for name in names:
            if (folder / name).is_dir() or (os.path.lexists(folder / name) and not overwrite):
                raise ValueError(f"{Path(out, name)} exists; choose another out=, or set overwrite to true.")
        yield folder


@contextmanager
def locked(out: str | os.PathLike[str]) -> Iterator[Path]:
    """Make `out` and refuse it to every other writer. The system frees the lock of a process that is killed."""
    folder = Path(out).expanduser().absolute()
    existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"Cannot write to out={out}: {existing} is no writable folder.")
    made = [place for place in (folder, *folder.parents) if existing in place.parents]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / LOCK_FILE).acquire(blocking=False)
    except Timeout:
        raise ValueError(f"Another command is writing to {out}; wait for it to end, or choose another out=.") from None
    try:
        with lock:
            try:
                yield folder
            finally:
                with suppress(OSError):  # Windows removes it only on release
                    (folder / LOCK_FILE).unlink()
    finally:
        with suppress(OSError):  # a command that wrote nothing leaves no empty folders
            for place in made:
                place.rmdir()
