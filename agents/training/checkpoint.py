"""A trained agent's weights, and what they were trained for."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mgrestore_agents.training.archive import read_archive, write_archive
from mgrestore_env import Array, Codec

CHECKPOINT_FILE = "checkpoint.safetensors"
WEIGHTS = Path(__file__).parents[1] / "weights"

_HEADER = {"agent": str, "microgrid": str, "identity": str, "lookahead": int, "seed": int, "config": dict}


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    """Named arrays, with the agent, the microgrid (its name and `Microgrid.identity`) and the settings behind them."""

    agent: str
    microgrid: str
    identity: str
    lookahead: int
    seed: int
    config: dict[str, Any]
    arrays: dict[str, Array] = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically."""
        write_archive(Path(path), "checkpoint", {name: getattr(self, name) for name in _HEADER}, self.arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Checkpoint":
        """Read a checkpoint file, or the one in a run's folder."""
        path = Path(path, CHECKPOINT_FILE) if Path(path).is_dir() else Path(path)
        header, arrays = read_archive(path, "checkpoint")
        for name, kind in _HEADER.items():
            if not isinstance(header.get(name), kind):
                raise ValueError(f"{path} is damaged: its header has no valid '{name}'.")
        return cls(arrays=arrays, **{name: header[name] for name in _HEADER})


def load_checkpoint(agent: str, codec: Codec, path: str | os.PathLike[str] | None = None) -> Checkpoint:
    """The checkpoint at `path`, or else the shipped one, once it is known to fit this agent and environment."""
    microgrid = codec.microgrid
    checkpoint = _shipped(agent, codec) if path is None else Checkpoint.load(path)
    source = f"The shipped {agent} checkpoint" if path is None else str(path)
    if checkpoint.agent != agent:
        raise ValueError(f"{source} holds a {checkpoint.agent} agent, not {agent}.")
    if checkpoint.identity != microgrid.identity:
        raise ValueError(
            f"{source} was trained on {checkpoint.microgrid} (identity {checkpoint.identity}), whose network, sources "
            f"or limits differ from those of {microgrid.name} (identity {microgrid.identity})."
        )
    if checkpoint.lookahead != codec.lookahead:
        raise ValueError(f"{source} was trained with lookahead={checkpoint.lookahead}, not {codec.lookahead}.")
    if any(np.isnan(array).any() for array in checkpoint.arrays.values()):
        raise ValueError(f"{source} holds NaN; its training diverged.")
    return checkpoint


def _shipped(agent: str, codec: Codec) -> Checkpoint:
    """Found by identity, so that a renamed copy of a bundled microgrid has weights and an edited one has none."""
    names = []
    for path in sorted(WEIGHTS.glob(f"{agent}-*.safetensors")):
        checkpoint = Checkpoint.load(path)
        if checkpoint.identity == codec.microgrid.identity:
            return checkpoint
        names.append(checkpoint.microgrid)
    raise ValueError(
        f"{agent} ships no weights for {codec.microgrid.name} (only for the bundled {', '.join(names) or 'nothing'}). "
        f"Train it with `mgrestore train agent={agent} microgrid=... out=DIR`, then pass checkpoint=DIR."
    )
