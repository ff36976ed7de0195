"""A Stable-Baselines3 model as an agent that acts as it did in training. Nothing here imports that library."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.sb3.normaliser import inputs_in_training, objection
from mgrestore_agents.checkpoints.origin import Origin, mark
from mgrestore_env import Array, Codec

_HARMLESS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")
_LOAD_WITH_NORMALISER = 'load it with env=VecNormalize.load("vecnormalize.pkl", venv)'


def is_model(agent: object) -> bool:
    """Whether it has Stable-Baselines3's `predict`, and no `act` of its own."""
    if isinstance(agent, type) or callable(getattr(agent, "act", None)):
        return False
    return callable(getattr(agent, "predict", None)) and hasattr(agent, "observation_space")


class ModelAgent:
    """Deterministic actions, with a recurrent policy's state carried from step to step.

    Observations pass through the `VecNormalize` and `VecFrameStack` that the model's environment has, or else through
    `wrappers`, for which the caller vouches. No statistics are updated. `imitated` names those wrappers, `caveats` says
    what could not be done as in training, and `gym_layers` are the Gymnasium wrappers that it was trained under, where
    they can be seen. A model that may lack its own normaliser refuses to start an episode.
    """

    def __init__(self, model: Any, wrappers: list[Any] | None = None) -> None:
        self.observation_space = model.observation_space
        self.action_space = getattr(model, "action_space", None)
        self.imitated: list[str] = []
        self.caveats: list[str] = []
        self.model = model
        self._recurrent = {"state", "episode_start"} <= inspect.signature(model.predict).parameters.keys()
        self._state = None
        self._stacks: list[_FrameStack] = []
        self._stages: list[Callable[[Array], Array]] = []
        layers = list(_layers(getattr(model, "env", None)))
        for wrapper in reversed(layers[:-1] if wrappers is None else wrappers):
            self._imitate(wrapper)
        environments = _gym_environments(layers[-1]) if layers else []
        self.gym_layers = list(gym_layers(environments[0])) if environments else []
        self._refusal = _refusal(model, layers, environments) if wrappers is None else None
        mark(self, _origin(environments))

    def reset(self) -> None:
        """Start an episode."""
        if self._refusal:
            raise ValueError(self._refusal)
        self._state = None
        for stack in self._stacks:
            stack.clear()
        if callable(getattr(self.model, "reset", None)):
            self.model.reset()

    def diagnostics(self) -> dict[str, float]:
        """The model's own figures, if it has any."""
        return self.model.diagnostics() if callable(getattr(self.model, "diagnostics", None)) else {}

    def act(self, obs: Array) -> Array:
        """The action for one observation."""
        for stage in self._stages:
            obs = stage(obs)
        memory = {"state": self._state, "episode_start": np.array([self._state is None])} if self._recurrent else {}
        action, self._state = self.model.predict(obs, deterministic=True, **memory)
        return action

    def _imitate(self, wrapper: Any) -> None:
        if _is_a(wrapper, "VecNormalize"):
            self._stages.append(wrapper.normalize_obs)
            self.imitated.append("VecNormalize")
        elif _is_a(wrapper, "VecFrameStack"):
            self._stacks.append(_FrameStack(wrapper.stacked_obs.n_stack))
            self._stages.append(self._stacks[-1])
            self.imitated.append("VecFrameStack")
        elif not any(_is_a(wrapper, name) for name in _HARMLESS):
            self.caveats.append(
                f"The model was trained under {type(wrapper).__name__}, which is left out here. "
                "If it changes observations or actions, give a Gymnasium wrapper that does the same in wrappers=."
            )


def _refusal(model: Any, layers: list[Any], environments: list[Any]) -> str | None:
    """Why a model cannot act through the environment that it has now, if it was not trained in that one."""
    if not hasattr(model, "_last_original_obs"):  # another library's `predict`
        return None
    # Only `learn` gives a model a logger, and `set_env` discards its last observation.
    trained_here = hasattr(model, "_logger") and model._last_obs is not None
    if layers and (trained_here or not model.num_timesteps):
        return None
    codec = getattr(environments[0].unwrapped, "codec", None) if environments else None
    inputs = inputs_in_training(model, codec)
    normalisers = [layer for layer in layers if _is_a(layer, "VecNormalize")]
    if normalisers:
        reason = objection(normalisers[0], model, inputs)
        remedy = "Load it without env=." if inputs == "raw" else f"To give it its own, {_LOAD_WITH_NORMALISER}."
        return reason and f"The VecNormalize in the model's environment is not its own: {reason}. {remedy}"
    if inputs == "normalised":
        return f"The model was trained under VecNormalize, but has none: {_LOAD_WITH_NORMALISER}."
    if inputs == "unknown":
        return (
            f"The model does not show whether its observations were normalised. If so, {_LOAD_WITH_NORMALISER}. "
            "If not, give the name of its file in place of the model, as 'model.zip+none'. "
            "Loading with env= discards the record that would show it, unless you also pass force_reset=False."
        )
    return None


def gym_layers(env: Any) -> Iterator[Any]:
    """The wrappers of a single or a vector environment of Gymnasium, from the outside in."""
    while env is not env.unwrapped:
        yield env
        env = env.env


def changes_to_spaces(layers: Iterable[Any]) -> set[str]:
    """The names of those wrappers that change what a policy sees or what its actions do."""
    kinds = [f"{form}{kind}" for form in ("", "Vector") for kind in ("ObservationWrapper", "ActionWrapper", "Shield")]
    changing = [layer for layer in layers if any(_is_a(layer, kind) for kind in kinds)]
    # The environment clips actions itself.
    return {type(layer).__name__.removeprefix("Vector") for layer in changing} - {"ClipAction"}


class _FrameStack:
    """The last frames side by side, oldest first, with zeros before the episode's start."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._frames: list[Array] = []

    def clear(self) -> None:
        self._frames = []

    def __call__(self, obs: Array) -> Array:
        earlier = self._frames or [np.zeros_like(obs)] * self._count
        self._frames = [*earlier[1:], obs]
        return np.concatenate(self._frames, axis=-1)


def _layers(env: Any) -> Iterator[Any]:
    """A vector environment's wrappers from the outside in, and last the environment itself."""
    while env is not None:
        yield env
        env = env.venv if _is_a(env, "VecEnvWrapper") else None


def _gym_environments(env: Any) -> list[Any]:
    """Those inside a VecEnv. One in other processes is not asked, since they may have ended."""
    if _is_a(env, "DummyVecEnv"):
        return list(env.envs)
    return [env.batch] if _is_a(env, "SB3VecEnv") else []


def _origin(environments: list[Any]) -> Origin | None:
    ours = [env.unwrapped for env in environments if isinstance(getattr(env.unwrapped, "codec", None), Codec)]
    if not ours or len({(base.codec.microgrid.identity, base.split) for base in ours}) > 1:
        return None
    return Origin.of_split(ours[0].codec, ours[0].split)


def _is_a(thing: object, name: str) -> bool:
    return any(base.__name__ == name for base in type(thing).__mro__)
