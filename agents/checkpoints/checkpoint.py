"""A trained agent's weights, and what they were trained for."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from mgrestore_agents.checkpoints.archive import read_archive, write_archive
from mgrestore_agents.checkpoints.migration import migrated_header
from mgrestore_agents.checkpoints.recorded import block_sizes, training_steps
from mgrestore_agents.weather.rows import Fingerprints, weather_digest
from mgrestore_env import Array, Codec, __version__

CHECKPOINT_FILE = "checkpoint.safetensors"

_REQUIRED = {"agent": str, "microgrid": str, "identity": str, "lookahead": int, "seed": int, "config": dict}
_OPTIONAL = {
    "controls": str,
    "spaces": dict,
    "weather": str,
    "trained_rows": dict,
    "version": str,
    "steps": int,
    "source": str,
    "overrides": dict,
    "any_microgrid": bool,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    """Named arrays, with the agent, the microgrid (its name and `Microgrid.identity`) and the settings behind them.

    Make one with `for_codec`. A field is None where the file does not record it.
    """

    agent: str
    microgrid: str
    identity: str
    lookahead: int
    seed: int
    config: dict[str, Any]
    arrays: dict[str, Array] = field(repr=False)
    controls: str = "setpoints"
    spaces: dict[str, int] | None = field(default=None, repr=False)  # the size of each block of the two spaces
    weather: str | None = None  # the digest of the weather and its split
    trained_rows: Fingerprints | None = field(default=None, repr=False)
    version: str | None = None  # of mgrestore
    steps: int | None = None  # of the environment, in training
    source: str | None = None  # the microgrid as a bundled name, a named task's id or its file's absolute path
    overrides: dict[str, Any] | None = None  # of that microgrid's keys
    any_microgrid: bool | None = None  # true if the weights do not depend on the microgrid's size

    @property
    def settings(self) -> dict[str, Any]:
        """All that tells it from another checkpoint of its agent, but for its seed and its microgrid."""
        return self.config | {"controls": self.controls, "lookahead": self.lookahead, **(self.overrides or {})}

    @classmethod
    def for_codec(
        cls, codec: Codec, *, agent: str, seed: int, config: Mapping[str, Any], arrays: Mapping[str, Array]
    ) -> "Checkpoint":
        """The checkpoint of weights that were trained on the training split of this codec's microgrid."""
        microgrid = codec.microgrid
        return cls(
            agent=agent,
            microgrid=microgrid.name,
            identity=microgrid.identity,
            lookahead=codec.lookahead,
            seed=int(seed),
            config=dict(config),
            arrays=dict(arrays),
            controls=codec.controls,
            spaces=block_sizes(codec),
            weather=weather_digest(microgrid),
            trained_rows=Fingerprints.of(microgrid, "train"),
            version=__version__,
            steps=training_steps(agent, config, microgrid.steps),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically."""
        header = {name: value for name in _REQUIRED | _OPTIONAL if (value := getattr(self, name)) is not None}
        if self.trained_rows:
            header["trained_rows"] = asdict(self.trained_rows)
        write_archive(Path(path), "checkpoint", header, self.arrays)

    @classmethod
    def load(cls, path: "str | os.PathLike[str] | Checkpoint") -> "Checkpoint":
        """Read a checkpoint file, or the one in a run's folder. One that is already read is returned as it is."""
        if isinstance(path, Checkpoint):
            return path
        path = Path(os.path.expanduser(path))
        path = path / CHECKPOINT_FILE if path.is_dir() else path
        header, arrays = read_archive(path, "checkpoint")
        kinds = _REQUIRED | {name: kind for name, kind in _OPTIONAL.items() if name in header}
        for name, kind in kinds.items():
            if not isinstance(header.get(name), kind):
                raise ValueError(f"{path} is damaged: its header has no valid '{name}'.")
        values = migrated_header({name: header[name] for name in kinds}, path.parent)
        if "trained_rows" in values:
            try:
                values["trained_rows"] = Fingerprints(**values["trained_rows"])
            except (TypeError, ValueError):
                raise ValueError(f"{path} is damaged: its header has no valid 'trained_rows'.") from None
        return cls(arrays=arrays, **values)
