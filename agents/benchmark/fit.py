"""Whether an agent fits what it is scored on, and what its score should say if that is in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from mgrestore_agents.benchmark.adapter import Adapter
from mgrestore_agents.benchmark.harness import Harness, training_only
from mgrestore_agents.benchmark.sb3.models import ModelAgent, changes_to_spaces, gym_layers
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.weather_blocks import start_rows
from mgrestore_agents.checkpoints.origin import Origin, origin_of
from mgrestore_agents.protocol import AgentError
from mgrestore_agents.weather.rows import split_rows, weather_digest
from mgrestore_env import CONTROLS, Codec

_WRAPPERS = "If it was trained under wrappers, give them in wrappers=."


def check_fit(agent: Any, env: gym.Env[Any, Any], task: Task) -> None:
    """Refuse the mix-ups that would raise nothing: a microgrid and its storm twin have the same spaces."""
    codec, origin = getattr(agent, "codec", None), origin_of(agent)
    if isinstance(codec, Codec):
        if codec.microgrid.identity != task.microgrid.identity:
            changed = "another " if codec.microgrid.name == task.microgrid.name else ""
            raise AgentError(f"The agent was made for {changed}{codec.microgrid.name}, not {task.microgrid.name}.")
        if codec.lookahead != task.lookahead:
            raise AgentError(f"The agent was made with lookahead={codec.lookahead}, not {task.lookahead}.")
    if origin and origin.controls != task.controls:
        raise AgentError(
            f"The agent was made for the level {origin.controls}, not {task.controls}: set controls={origin.controls}."
        )
    theirs, ours = getattr(agent, "action_space", None), env.action_space
    if isinstance(theirs, Box) and isinstance(ours, Box) and theirs.shape == ours.shape:
        same = np.allclose(theirs.low, ours.low) and np.allclose(theirs.high, ours.high)
        if isinstance(agent, ModelAgent) and not same:
            raise AgentError(f"The model's actions lie in {theirs}, not {ours}. {_WRAPPERS}")


def advice(adapter: Adapter, env: gym.Env[Any, Any], harness: Harness) -> str:
    """For an agent that failed at its first step: the level at which it can act, found by trying the others."""
    levels = [level for level in CONTROLS if level != harness.task.controls and _acts_at(level, adapter, harness)]
    if levels:
        settings = " or ".join(f"controls={level}" for level in levels)
        return f" Its spaces fit another level than {harness.task.controls}: set {settings}."
    theirs = getattr(getattr(adapter.agent, "observation_space", None), "shape", None)
    if theirs and theirs != env.observation_space.shape:
        return f" It takes observations of shape {theirs}. Check the microgrid, controls and lookahead. {_WRAPPERS}"
    return ""


def doubts(agent: Any, env: Any) -> Iterator[str]:
    """The signs that the agent is not shown what it was shown in training."""
    layers = list(gym_layers(env))
    if isinstance(agent, ModelAgent):
        yield from agent.caveats
        if missing := sorted(changes_to_spaces(agent.gym_layers) - changes_to_spaces(layers)):
            remedy = "Add +shield to its name." if missing == ["Shield"] else "Give its wrappers in wrappers=."
            yield f"The model was trained under {', '.join(missing)}, but scored without. {remedy}"
        elif _unbounded(agent.observation_space) and not _unbounded(env.observation_space):
            yield f"The model's space is unbounded, as under NormalizeObservation, but it got raw values. {_WRAPPERS}"
    normalisers = [layer for layer in layers if isinstance(layer, gym.wrappers.NormalizeObservation)]
    if any(getattr(layer, "update_running_mean", True) for layer in normalisers):
        yield (
            "NormalizeObservation learned its statistics during the scoring. To use those of the training, "
            "set its obs_rms to them and its update_running_mean to False."
        )


def trained_share(origin: Origin | None, task: Task) -> float | None:
    """The share of the episodes that hold a row which the agent learned from, or None if that is not known."""
    if origin is None:
        return None
    if not origin.learned:
        return 0.0
    if task.held_out == "noise":
        return float(origin.split == task.split)
    if origin.weather == task.weather_digest or _is_practice_weather(origin, task):
        rows = split_rows(task.microgrid, origin.split)
    elif origin.rows is not None:
        rows = origin.rows.rows_in(task.microgrid)
    else:
        return None
    starts = start_rows(task.microgrid, task.seeds, task.split)
    return float(rows[starts[:, None] + np.arange(task.microgrid.steps)].any(axis=1).mean())


def weather_doubts(origin: Origin | None, share: float | None, task: Task) -> Iterator[str]:
    """What a held-out score must say of the weather that the agent learned from, unless the task says it of all."""
    if origin is None or task.split == "train" or task.held_out == "nothing":
        return
    if share is None:
        yield "Its checkpoint does not record the weather that it was trained on, which may include these episodes'."
    elif share > 0:
        count = len(task.seeds)
        yield (
            f"This is no {task.split} score: it was trained on the weather of {round(share * count)} of the {count} "
            "episodes."
        )


def transfer_note(origin: Origin | None, task: Task) -> Iterator[str]:
    """A sentence if the agent learned on another microgrid."""
    stored = origin.checkpoint if origin else None
    if stored and stored.any_microgrid and stored.weather is None:
        yield f"It was trained on these microgrids: {stored.microgrid}."
    elif origin and origin.learned and origin.identity != task.microgrid.identity:
        yield f"It was trained on another microgrid: {origin.microgrid}, with identity {origin.identity}."


def _is_practice_weather(origin: Origin, task: Task) -> bool:
    has_training_split = len(task.microgrid.weather.train_starts) > 0
    return has_training_split and origin.weather == weather_digest(training_only(task.microgrid))


def _acts_at(level: str, adapter: Adapter, harness: Harness) -> bool:
    with suppress(Exception, SystemExit):
        env = replace(harness, task=replace(harness.task, controls=level)).practice_env()
        adapter.reset()
        env.step(adapter.act(env.reset(seed=0)[0]))
        return True
    return False


def _unbounded(space: object) -> bool:
    return isinstance(space, Box) and bool(np.isinf(space.high).all())
