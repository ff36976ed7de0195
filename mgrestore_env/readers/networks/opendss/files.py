"""The lines of a circuit's files, and finding the files that they name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.text.files import read_text

MAX_MB = 64
MAX_FILES = 10_000
MAX_DEPTH = 20
_BLANKS = re.compile(r"[\x00-\x09\x0b-\x1f\xa0\ufeff]")


class CircuitFiles:
    """Reads within limits that hold for the whole circuit. A file that is read twice counts twice."""

    def __init__(self, encoding: str | None, remarks: Remarks) -> None:
        self.folder = Path()  # where relative names start
        self._encoding = encoding
        self._remarks = remarks
        self._open: list[Path] = []
        self._count = 0
        self._characters = 0

    @contextmanager
    def entered(self, path: Path) -> Iterator[None]:
        """While a file is followed, names are relative to it."""
        real = path.resolve()
        if real in self._open:
            circle = [file.name for file in (*self._open[self._open.index(real) :], real)]
            raise MicrogridError(f"the files redirect in a circle: {listing(circle, MAX_DEPTH)}.")
        if len(self._open) == MAX_DEPTH:
            raise MicrogridError(f"redirects nest more than {MAX_DEPTH} deep.")
        outer = self.folder
        self._open.append(real)
        self.folder = path.parent
        yield
        self._open.pop()
        self.folder = outer

    def lines(self, path: Path) -> Iterator[tuple[int, str]]:
        """Each line with its number. A block comment takes whole lines, from one that begins with "/*"."""
        text = self._read(path)
        self._count += 1
        self._characters += len(text)
        if self._count > MAX_FILES or self._characters > MAX_MB * 1e6:
            raise MicrogridError(f"the circuit's files exceed the limit of {MAX_FILES:,} files or {MAX_MB} MB in all.")
        in_comment = False
        for number, line in enumerate(map(str.strip, _BLANKS.sub(" ", text).split("\n")), 1):
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
            elif line:
                yield number, line
        if in_comment:
            self._remarks.add("A block comment is never closed, so it takes the rest of the file", path.name)

    def find(self, name: str, folder: Path) -> Path | None:
        """What `name` means in `folder` on Windows, where letter case does not matter.

        A full path from another machine stands for the longest end of it that exists here. A server is never asked.
        """
        written = PureWindowsPath(name.strip())
        if not written.anchor:
            return _descend(folder, written.parts)
        parts = written.parts[1:]
        if not written.drive.startswith("\\\\"):
            root = Path(written.anchor.replace("\\", "/"))
            if root.is_absolute() and (path := _descend(root, parts)):
                return path
        for start in range(len(parts)):
            if path := _descend(folder, parts[start:]):
                self._remarks.add("Found beside the circuit, though named by another machine's path", name)
                return path
        return None

    def data_file(self, name: str, folder: Path) -> Path:
        """The full path of a file of numbers, for the engine to read."""
        path = self.find(name, folder)
        if path is None or not path.is_file():
            raise MicrogridError(f"there is no file {name[:200]!r} in {folder.resolve()}.")
        if path.stat().st_size > MAX_MB * 1e6:
            raise MicrogridError(f"{path} exceeds the limit of {MAX_MB} MB.")
        if '"' in str(path := path.resolve()):
            raise MicrogridError(f"{path}: OpenDSS cannot open a path with a double quote; rename it.")
        return path

    def _read(self, path: Path) -> str:
        try:
            return read_text(path, MAX_MB, self._encoding)
        except MicrogridError as error:
            if len(self._open) > 1 and str(error).endswith("the file is empty."):  # converters leave such files
                self._remarks.add("Empty files", path.name)
                return ""
            raise


def _descend(path: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            matches = [path / part] if (path / part).exists() else _alike(path, part)
            if len(matches) > 1:
                names = listing([match.name for match in matches])
                raise MicrogridError(f"{part!r} could be any of {names}; write it in the letter case of one.")
            if not matches:
                return None
            path = matches[0]
    except OSError:
        return None
    return path


def _alike(folder: Path, name: str) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name.casefold() == name.casefold())
