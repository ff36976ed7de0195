"""The built-in agents, by name."""

import difflib
import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from mgrestore_agents.checkpoints import Checkpoint, load_checkpoint
from mgrestore_agents.checkpoints.origin import Origin, mark
from mgrestore_agents.protocol import Agent
from mgrestore_agents.trivial import AllOnesAgent, RandomAgent
from mgrestore_env import ABILITIES, Codec

OPTIMISERS = ("mpc", "mpc_reserve")
SWITCHES_ONLY = ("mpc_switching", "rules")  # of those that do not learn
LEARNERS = ("cpo", "bfl", "apg", "ppo_lagrangian", "constant", "graph_ppo")
_TRIVIAL: dict[str, Callable[..., Agent]] = {"random": RandomAgent, "all_ones": AllOnesAgent}
AGENTS = (*OPTIMISERS, *SWITCHES_ONLY, *LEARNERS, *_TRIVIAL)
SETPOINTS_ONLY = tuple(name for name in AGENTS if name in ABILITIES and not ABILITIES[name].levels)
ONLY_LEVEL = dict.fromkeys(SETPOINTS_ONLY, "setpoints") | {"graph_ppo": "supply"}
_FITTED = ("mpc_reserve", *SWITCHES_ONLY)  # to the training weather

CheckpointPath = str | os.PathLike[str] | None


def make_agent(
    name: str, env: Any, checkpoint: CheckpointPath = None, *, transfer: bool = False, **options: Any
) -> Agent:
    """A built-in agent for `env`, which may be single, vector or wrapped. The agent keeps no reference to it.

    A learner takes its weights from `checkpoint`, a file or a training run's folder, or else uses the shipped ones.
    With `transfer`, they may have been trained on another microgrid that has the same spaces.
    """
    check_name(name)
    codec = env if isinstance(env, Codec) else getattr(getattr(env, "unwrapped", None), "codec", None)
    if not isinstance(codec, Codec):
        raise ValueError(f"make_agent needs a MicrogridRestoration-v0 environment, not {env!r:.80}.")
    codec.microgrid.require_fit(name)
    if (level := ONLY_LEVEL.get(name, codec.controls)) != codec.controls:
        able = ", ".join(one for one in AGENTS if ONLY_LEVEL.get(one, codec.controls) == codec.controls)
        raise ValueError(f"{name} acts only at controls={level}, not {codec.controls}. These act there: {able}.")
    make = _TRIVIAL.get(name) or import_module(f"mgrestore_agents.{name}").make
    if name in LEARNERS:
        return make_trained(name, make, codec, checkpoint, transfer, options)
    if checkpoint is not None:
        raise ValueError(f"{name} has no weights, so it takes no checkpoint.")
    _check_options(name, make, [codec], options)
    origin = Origin.of_split(codec, "train") if name in _FITTED else Origin.of_untrained(codec)
    return mark(make(codec, **options), origin)


def make_trained(
    name: str, make: Callable[..., Agent], codec: Codec, path: CheckpointPath, transfer: bool, options: dict[str, Any]
) -> Agent:
    """What a learner's `make` returns, once the weights are known to fit."""
    _check_options(name, make, [codec, path], options)
    stored = load_checkpoint(name, codec, path, transfer=transfer)
    given: CheckpointPath | Checkpoint = path
    if stored.identity != codec.microgrid.identity:
        # `make` loads its weights itself, and would refuse those of another microgrid.
        given = replace(stored, identity=codec.microgrid.identity)
    return mark(make(codec, given, **options), Origin.of_checkpoint(stored))


def _check_options(name: str, make: Callable[..., Agent], arguments: list[Any], options: dict[str, Any]) -> None:
    try:
        inspect.signature(make).bind(*arguments, **options)
    except TypeError as error:
        raise ValueError(f"{name} {error}.") from None


def check_name(name: object, advice: str = "") -> None:
    """Raise a ValueError unless `name` is that of a built-in agent."""
    if not isinstance(name, str) or name not in AGENTS:
        nearest = difflib.get_close_matches(str(name).lower(), AGENTS, 1)
        guess = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise ValueError(f"Unknown agent {name!r:.200}.{guess} The built-in agents are {', '.join(AGENTS)}.{advice}")
