"""Finding the checkpoint for an environment, and refusing one that was trained for another."""

import os
from pathlib import Path

import numpy as np

from mgrestore_agents.checkpoints.checkpoint import CHECKPOINT_FILE, Checkpoint
from mgrestore_agents.checkpoints.recorded import BUNDLED, EPISODES_PLAYED, block_sizes
from mgrestore_agents.user_code.files import note_read
from mgrestore_env import Codec

WEIGHTS = Path(__file__).parents[1] / "weights"

_TRANSFER = "set transfer to true to score them on it all the same"


def load_checkpoint(
    agent: str, codec: Codec, path: str | os.PathLike[str] | Checkpoint | None = None, *, transfer: bool = False
) -> Checkpoint:
    """The checkpoint at `path`, or else the shipped one, once it is known to fit this agent and environment.

    With `transfer`, it may have been trained on another microgrid that has the same spaces. One that is marked
    `any_microgrid` needs neither.
    """
    if path is None:
        checkpoint, source = _shipped(agent, codec, transfer), f"The shipped {agent} checkpoint"
    elif isinstance(path, Checkpoint):
        checkpoint, source = path, "The checkpoint"
    else:
        file = Path(os.path.expanduser(path))
        checkpoint, source = Checkpoint.load(file), str(path)
        if agent in EPISODES_PLAYED:  # the user's code may build on a built-in learner's weights
            note_read(file / CHECKPOINT_FILE if file.is_dir() else file)
    if checkpoint.agent != agent:
        raise ValueError(f"{source} holds a {checkpoint.agent} agent, not {agent}.")
    if checkpoint.controls != codec.controls:
        raise ValueError(f"{source} was trained with controls={checkpoint.controls}, not {codec.controls}.")
    if checkpoint.lookahead != codec.lookahead:
        raise ValueError(f"{source} was trained with lookahead={checkpoint.lookahead}, not {codec.lookahead}.")
    if not checkpoint.any_microgrid:
        _check_microgrid(checkpoint, codec, source, transfer)
    if any(np.isnan(array).any() for array in checkpoint.arrays.values()):
        raise ValueError(f"{source} holds NaN; its training diverged.")
    return checkpoint


def _check_microgrid(checkpoint: Checkpoint, codec: Codec, source: str, transfer: bool) -> None:
    microgrid, misfit = codec.microgrid, _misfit(checkpoint, codec)
    if checkpoint.identity == microgrid.identity:
        if checkpoint.spaces is not None and misfit:
            raise ValueError(f"{source} does not fit this {microgrid.name}: {misfit}. Train it again.")
    elif misfit or not transfer:
        advice = f"Its weights cannot act there: {misfit}" if misfit else f"Its weights fit the spaces: {_TRANSFER}"
        if misfit and checkpoint.agent not in EPISODES_PLAYED:
            advice += ". If they do not depend on the size, train with ANY_MICROGRID = True in the learner's module"
        raise ValueError(
            f"{source} was trained on {checkpoint.microgrid} (identity {checkpoint.identity}), whose network, sources "
            f"or limits differ from those of this {microgrid.name} (identity {microgrid.identity}). {advice}."
        )


def _misfit(checkpoint: Checkpoint, codec: Codec) -> str:
    """Why the checkpoint's spaces are not known to be the codec's, or nothing if they are."""
    trained, here = checkpoint.spaces, block_sizes(codec)
    if trained is None:
        return "the file does not record its spaces"
    for block in trained | here:
        if trained.get(block, 0) != here.get(block, 0):
            return f"the {block} block has {here.get(block, 0)} values here, and had {trained.get(block, 0)}"
    return ""


def _shipped(agent: str, codec: Codec, transfer: bool) -> Checkpoint:
    """Found by identity, so that a renamed copy of a bundled microgrid has weights and an edited one has none."""
    if (for_all := WEIGHTS / f"{agent}.safetensors").exists():
        return Checkpoint.load(for_all)
    microgrid, controls = codec.microgrid, codec.controls
    level = "" if controls == "setpoints" else f"-{controls}"
    paths = {name: path for name in BUNDLED if (path := WEIGHTS / f"{agent}-{name}{level}.safetensors").exists()}
    for name in sorted(paths, key=lambda name: name != microgrid.name):
        if (stored := Checkpoint.load(paths[name])).identity == microgrid.identity:
            return stored
    fitting = [name for name, path in paths.items() if not _misfit(Checkpoint.load(path), codec)]
    fitting = [microgrid.name] if microgrid.name in fitting else fitting
    if transfer and len(fitting) == 1:
        return Checkpoint.load(paths[fitting[0]])
    raise ValueError(_no_weights(agent, microgrid.name, controls, paths, fitting))


def _no_weights(agent: str, name: str, controls: str, paths: dict[str, Path], fitting: list[str]) -> str:
    level = "" if controls == "setpoints" else f" controls={controls}"
    place = level and f" at{level}"
    if name in paths:
        cause = f"This {name} differs from the bundled one, for which {agent}'s shipped weights were trained."
    else:
        others = f" (only for the bundled {', '.join(paths)})" if paths else ""
        cause = f"{agent} ships no weights for {name}{place}{others}."
    advice = f"Train it with `mgrestore train agent={agent}{level} microgrid=... out=DIR`, then pass checkpoint=DIR."
    if len(fitting) == 1:
        advice += f" The weights for the bundled {fitting[0]} fit its spaces: {_TRANSFER}."
    elif fitting:
        files = " or ".join(str(paths[one]) for one in fitting)
        advice += f" Other weights fit its spaces: name {files} as the checkpoint, and {_TRANSFER}."
    return f"{cause} {advice}"
