"""What a model's own record of its training proves about its `VecNormalize`.

A model keeps `_last_obs`, the last observation as its policy saw it. Under `VecNormalize` it also keeps a raw one in
`_last_original_obs`: of the same step if it is off-policy or ARS, and else of the first. An off-policy model without
`VecNormalize` keeps the step before there. Loading with `env=` discards `_last_obs`.
"""

from typing import Any, Literal

import numpy as np
from gymnasium.spaces import Box

from mgrestore_env import Codec


def inputs_in_training(model: Any, codec: Codec | None = None) -> Literal["raw", "normalised", "unknown"]:
    """The kind of observations that it learned from. `codec` is that of its present environment, if it has one."""
    last, original, space = model._last_obs, model._last_original_obs, model.observation_space
    if original is None:
        return "raw" if model.num_timesteps else "unknown"
    if not isinstance(space, Box) or original.shape[1:] != space.shape:
        return "unknown"
    if last is None:
        return "raw" if codec is not None and _keeps_the_step_before(model, codec) else "unknown"
    if np.array_equal(last, original):
        return "raw"
    # ARS records only its first observation, which a new normaliser shrinks but leaves inside the space.
    if hasattr(model, "n_delta"):
        return "normalised"
    if not (space.low == 0).any() or not _within(original, space):
        return "unknown"
    # Normalised values have mean 0, so some of them leave the [0, 1] of the pickups, the forecast and the time.
    return "raw" if _within(last, space) else "normalised"


def belongs_to(normaliser: Any, model: Any) -> bool:
    """Whether it gives exactly the last observation that the model saw, as no other run's statistics would."""
    last = model._last_obs
    if not normaliser.norm_obs or not isinstance(last, np.ndarray):
        return False
    raws: list[Any] = [model._last_original_obs, getattr(normaliser, "old_obs", None)]
    return any(np.shape(raw) == last.shape and np.array_equal(normaliser.normalize_obs(raw), last) for raw in raws)


def objection(normaliser: Any, model: Any, inputs: str) -> str | None:
    """Why it cannot be the model's own, if that can be shown."""
    if not normaliser.norm_obs:
        return "it has norm_obs=False, and the model's observations were normalised" if inputs == "normalised" else None
    if inputs == "raw":
        return "the model was trained on raw observations"
    if not model.num_timesteps or not isinstance(model.observation_space, Box):
        return None
    if normaliser.obs_rms.count < 1:
        return "it is new, and has no statistics"
    if _saved_together(normaliser, model) and not belongs_to(normaliser, model):
        return "its statistics are those of another run"
    return None


def _saved_together(normaliser: Any, model: Any) -> bool:
    """Whether both stand at the end of the same step. The normaliser has counted the first reset too."""
    if model._last_obs is None or not normaliser.training or _finished_timesteps(model) != model.num_timesteps:
        return False
    return bool(round(normaliser.obs_rms.count) == model.num_timesteps + len(model._last_obs))


def _keeps_the_step_before(model: Any, codec: Codec) -> bool:
    """Whether the clock in `_last_original_obs` is one step behind the training, as only without `VecNormalize`."""
    original, steps = model._last_original_obs, codec.microgrid.steps
    off_policy, resumed = hasattr(model, "replay_buffer"), model._num_timesteps_at_start > 0
    if not off_policy or resumed or original.shape[1:] != codec.observation_space.shape:
        return False
    step_before = (_finished_timesteps(model) // len(original) - 1) % steps
    share_left = original[:, codec.observation_layout["time"].start]
    return np.allclose(share_left, 1 - step_before / steps)


def _finished_timesteps(model: Any) -> int:
    """Fewer than `num_timesteps` if a callback saved the model, which it does in the middle of a step."""
    return round((1 - model._current_progress_remaining) * model._total_timesteps)


def _within(observations: Any, space: Box) -> bool:
    return bool(((observations >= space.low) & (observations <= space.high)).all())
