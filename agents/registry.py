"""The built-in agents, by name."""

import difflib
import inspect
import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from mgrestore_agents.protocol import Agent
from mgrestore_agents.trivial import AllOnesAgent, RandomAgent
from mgrestore_env import Codec

OPTIMISERS = ("mpc", "mpc_reserve")
LEARNERS = ("cpo", "bfl", "apg", "ppo_lagrangian")
_TRIVIAL: dict[str, Callable[..., Agent]] = {"random": RandomAgent, "all_ones": AllOnesAgent}
AGENTS = (*OPTIMISERS, *LEARNERS, *_TRIVIAL)


def make_agent(name: str, env: Any, checkpoint: str | os.PathLike[str] | None = None, **options: Any) -> Agent:
    """A built-in agent for `env`, which may be single, vector or wrapped. The agent keeps no reference to it.

    A learner takes its weights from `checkpoint`, a file or a training run's folder, or else uses the shipped ones.
    """
    check_name(name)
    codec = env if isinstance(env, Codec) else getattr(getattr(env, "unwrapped", None), "codec", None)
    if not isinstance(codec, Codec):
        raise ValueError(f"make_agent needs a MicrogridRestoration-v0 environment, not {env!r:.80}.")
    if checkpoint is not None and name not in LEARNERS:
        raise ValueError(f"{name} has no weights, so it takes no checkpoint.")
    make = _TRIVIAL.get(name) or partial(import_module(f"mgrestore_agents.{name}").make, checkpoint=checkpoint)
    try:
        inspect.signature(make).bind(codec, **options)
    except TypeError as error:
        raise ValueError(f"{name} {error}.") from None
    return make(codec, **options)


def check_name(name: object, advice: str = "") -> None:
    """Raise a ValueError unless `name` is that of a built-in agent."""
    if not isinstance(name, str) or name not in AGENTS:
        nearest = difflib.get_close_matches(str(name).lower(), AGENTS, 1)
        guess = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise ValueError(f"Unknown agent {name!r:.200}.{guess} The built-in agents are {', '.join(AGENTS)}.{advice}")
