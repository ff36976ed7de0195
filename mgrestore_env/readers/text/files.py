"""Getting the text of a user's file, and saying where in it a fault lies."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from charset_normalizer import from_bytes

from mgrestore_env.errors import MicrogridError

FEEDERS = Path(str(import_module("mgrestore_env.feeders").__file__)).parent
BUNDLED = "bundled:"

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_WINDOWS = ["cp1252", "latin_1"]  # the second has the five bytes that Python's first leaves undefined


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` before the message of any `MicrogridError`."""
    try:
        yield
    except MicrogridError as error:
        raise MicrogridError(f"{place}: {error}") from None


def locate(name: str, folder: Path = Path()) -> Path:
    """The path that a user wrote: relative to `folder`, or to the bundled data after "bundled:"."""
    if name.startswith(BUNDLED):
        return FEEDERS / name.removeprefix(BUNDLED)
    try:
        path = folder / Path(name).expanduser()
        # Resolving finds "../a" from a folder that is yet to be made; the last spelling is Windows'.
        spellings = (path, path.resolve(), folder / name.replace("\\", "/"))
        return next((spelling for spelling in spellings if spelling.exists()), path)
    except (OSError, RuntimeError, ValueError) as error:
        raise MicrogridError(f"{name:.200}: not a usable path ({getattr(error, 'strerror', error)}).") from None


def read_text(path: Path, max_mb: int, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """A file's text, with plain newlines. `encoding` serves for a file that is not Unicode."""
    with at(path):
        # A table of numbers is no language, so no reading is refused or preferred for how it looks.
        allowed = _UNICODE + ([encoding] if encoding else _WINDOWS)
        readings = from_bytes(_read_bytes(path, max_mb), threshold=math.inf, cp_isolation=allowed)
        texts = (reading for reading in readings if "\0" not in str(reading))
        found = min(texts, key=lambda one: (one.encoding != "utf_8", one.encoding in _UNICODE), default=None)
        if found is None:
            raise MicrogridError(
                f"this is not a text file in Unicode or {encoding or 'Windows-1252':.60}, or it is cut short. "
                "Save it as UTF-8, or name its `encoding`, such as cp1251."
            )
        if found.encoding in _WINDOWS and not encoding and notes is not None:
            notes.append(f"{path.name} is not Unicode, and was read as Windows-1252; `encoding` can change that.")
        text = str(found).lstrip("\ufeff").removesuffix("\x1a")
        if not text or text.isspace():
            raise MicrogridError("the file is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_bytes(path: Path, max_mb: int) -> bytes:
    try:
        if not path.is_file():
            raise MicrogridError("this is not a file." if path.exists() else "there is no such file.")
        if (size := path.stat().st_size) > max_mb * 1e6:
            raise MicrogridError(f"the file has {size / 1e6:,.1f} MB; the limit is {max_mb} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise MicrogridError(f"cannot be read ({error.strerror}).") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise MicrogridError("this is a workbook or an archive, not a text file; save it as CSV, or unpack it.")
    return data
