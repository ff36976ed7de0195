"""What a job's results came from, kept in its folder so that they are reused only for the very same job.

```python
fingerprint = Fingerprint.of(settings, microgrids, modules, files)  # before the work
if finished and is_recorded(folder):
    fingerprint.check(folder, "Choose another out=.")
else:
    forget(folder)
    work()
    fingerprint.record(folder, ["results.json"])
```
"""

import ast
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.user_code.files import read_by
from mgrestore_agents.user_code.imports import own_modules, syntax_tree
from mgrestore_agents.weather.rows import weather_digest
from mgrestore_env import Microgrid

FORMAT = 1
FINGERPRINT_FILE = "fingerprint.json"

_MOST_NAMED = 5


@dataclass(frozen=True)
class Fingerprint:
    """A job's settings, and a digest of each input under the words by which a refusal names it."""

    settings: dict[str, Any]
    inputs: dict[str, str | None]
    sources: tuple[Path, ...]  # the user's code

    @classmethod
    def of(
        cls,
        settings: Mapping[str, Any],
        microgrids: Iterable[Microgrid] = (),
        modules: Iterable[str] = (),
        files: Iterable[Path] = (),
    ) -> "Fingerprint":
        """`modules` names the user's code, whose own imports count too. `files` are weights and other data."""
        inputs: dict[str, str | None] = {}
        for microgrid in microgrids:
            inputs[f"the network, sources or limits of {microgrid.name}"] = microgrid.identity
            inputs[f"the weather of {microgrid.name}"] = weather_digest(microgrid)
        sources = own_modules(modules, os.getcwd(), installed=True)
        inputs |= {f"the module {name}": _digest(path) for name, path in sources.items()}
        inputs |= {f"the file {_name(path)}": _digest(path) for path in files}
        return cls(json.loads(json.dumps(dict(settings), default=str)), inputs, tuple(sources.values()))

    def record(self, folder: Path, outputs: Iterable[str] = ()) -> None:
        """Store it, with the files that the user's code has read by now and the `outputs` that are in `folder`."""
        paths = [path for path in read_by(self.sources) if not path.is_relative_to(folder.absolute())]
        read = _stored(folder)["read"] if is_recorded(folder) else {}
        read |= {_name(path): _digest(path) for path in sorted(paths) if _name(path) not in read}
        content = {"format": FORMAT, "settings": self.settings, "inputs": self.inputs, "read": read}
        content["outputs"] = {name: _digest(folder / name) for name in outputs}
        write_atomically(folder / FINGERPRINT_FILE, json.dumps(content, indent=2) + "\n")

    def check(self, folder: Path, advice: str) -> None:
        """Raise a ValueError that names what differs from the record in `folder`, and ends with `advice`."""
        stored = _stored(folder)
        settings = stored["settings"]
        changed = [
            f"{key} (it was {settings.get(key)}, and is {self.settings.get(key)})"
            for key in _differing(settings, self.settings)
        ]
        changed += _differing(stored["inputs"], self.inputs)
        changed += [f"the file {name}" for name, digest in stored["read"].items() if _digest(Path(name)) != digest]
        changed += [f"its own {name}" for name, digest in stored["outputs"].items() if _digest(folder / name) != digest]
        changed = list(dict.fromkeys(changed))
        if changed:
            more = f" and {len(changed) - _MOST_NAMED} more" if len(changed) > _MOST_NAMED else ""
            raise ValueError(
                f"{folder} holds work from before a change of {'; '.join(changed[:_MOST_NAMED])}{more}. {advice}"
            )


def is_recorded(folder: Path) -> bool:
    """Whether the folder says what its work came from. Those of earlier releases do not."""
    return (folder / FINGERPRINT_FILE).exists()


def forget(folder: Path) -> None:
    """Drop the record, before the work that it describes is done anew."""
    (folder / FINGERPRINT_FILE).unlink(missing_ok=True)


def _stored(folder: Path) -> dict[str, Any]:
    sections: dict[str, Any] = dict.fromkeys(("settings", "inputs", "read", "outputs"), dict)
    return read_stored(folder / FINGERPRINT_FILE, "a fingerprint", FORMAT, **sections)


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**before, **now} if before.get(key) != now.get(key)]


def _name(path: Path) -> str:
    """Relative to the working folder if it is in there, so that a project can be moved."""
    path = path.absolute()
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()


def _digest(path: Path) -> str | None:
    """None if there is no such file. The comments and the layout of Python code do not count."""
    if not path.is_file():
        return None
    content = path.read_bytes()
    tree = syntax_tree(content) if path.suffix == ".py" else None
    return hashlib.sha256(ast.unparse(tree).encode() if tree else content).hexdigest()[:16]
