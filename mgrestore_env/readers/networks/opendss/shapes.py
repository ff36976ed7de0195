"""Load shapes, of which only those that bear on the snapshot reach the engine.

One with UseActual gives a load or a generator its peak as their power, at the moment that they name it. Any other only
scales a time series, so its files, which may be large or missing, are never opened.
"""

from pathlib import Path
from typing import NamedTuple

from mgrestore_env.readers.networks.opendss.engine import Engine, Word
from mgrestore_env.readers.networks.opendss.files import CircuitFiles
from mgrestore_env.readers.networks.opendss.values import is_yes, matching, with_file_found


class Edit(NamedTuple):
    """One command's properties, and the folder from which it names files."""

    words: list[Word]
    folder: Path


class LoadShapes:
    """Each shape is kept as the commands that made it."""

    def __init__(self, engine: Engine, files: CircuitFiles) -> None:
        self._engine = engine
        self._files = files
        self._edits: dict[str, list[Edit]] = {"default": []}
        self._built: dict[str, str] = {}  # the engine's name for each shape as it now stands
        self._count = 0

    def record(self, command: str, name: str, words: list[Word]) -> None:
        """`command` is new, edit or batchedit."""
        for shape in matching(name, self._edits) if command == "batchedit" else [name.lower()]:
            self._built.pop(shape, None)
            edits = [*self._edits.get(shape, []), Edit([], self._files.folder)]
            for word in words:
                if word.name == "like":
                    edits = [*self._edits.get(word.value.lower(), []), Edit([], self._files.folder)]
                elif word.name != "action" or word.value.lower().startswith("n"):  # all but Normalize save a file
                    edits[-1].words.append(word)
            self._edits[shape] = edits

    def is_actual(self, name: str) -> bool:
        edits = self._edits.get(name.lower(), [])
        flags = [word.value for edit in edits for word in edit.words if word.name == "useactual"]
        return bool(flags) and is_yes(flags[-1])

    def build(self, name: str) -> str:
        """Give the engine the shape, and return its name there."""
        shape = name.lower()
        if shape in self._edits and shape not in self._built:
            self._count += 1
            self._built[shape] = f"{shape}_{self._count}"
            target = Word("", f"loadshape.{self._built[shape]}")
            self._engine.run("new", [target])
            for words, folder in self._edits[shape]:
                found = [with_file_found(word, self._engine, self._files, folder) for word in words]
                self._engine.run("edit", [target, *found])
        return self._built.get(shape, shape)
