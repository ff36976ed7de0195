"""MicrogridRestoration-v0 as a native vector environment. It needs Gymnasium 1.1 or later."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mgrestore_env.arrays import Array
from mgrestore_env.env import MicrogridEnv
from mgrestore_env.env_base import MicrogridBase, MicrogridLike
from mgrestore_env.errors import whole_number
from mgrestore_env.simulation.budget import spend
from mgrestore_env.simulation.level_simulator import new_simulator
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.simulation.options import Options
from mgrestore_env.simulation.play import BLACKOUT, COST, REWARD, VIOLATED
from mgrestore_env.spaces.codec import checked_action

__all__ = ["MicrogridVectorEnv"]


class MicrogridVectorEnv(MicrogridBase, VectorEnv[Array, Array, Array]):
    """Many `MicrogridEnv`s stepped in one compiled call, with the results of a `SyncVectorEnv` over single ones.

    Beside the single environment's arguments it takes `autoreset_mode` ("NextStep", "SameStep" or "Disabled");
    `threads`, the most that a large batch may use (default: OMP_NUM_THREADS, or else all cores); and
    `max_episode_steps`, after which an episode is truncated as by Gymnasium's `TimeLimit`.

    Options given to `reset` hold until the next call of `reset`, through the automatic resets between; there a
    `SyncVectorEnv` drops them. Under "SameStep" the last step's cost is in `info["final_info"]`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        microgrid: MicrogridLike = "ieee36",
        lookahead: int = 5,
        split: str = "train",
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        controls: str = "setpoints",
        cost: str = "excess",
        overrides: Mapping[str, Any] | None = None,
        max_episode_steps: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = ", ".join(repr(mode.value) for mode in AutoresetMode)
            raise ValueError(f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}.") from None
        self._describe(microgrid, lookahead, split, render_mode, controls, cost, overrides, options)
        self.metadata = {**MicrogridEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_action_space, self.single_observation_space = self.codec.action_space, self.codec.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._simulator = new_simulator(self.codec, split, self.num_envs, threads)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._started = np.zeros(self.num_envs, bool)
        self._held: list[tuple[Options, Array]] = []  # the options of a `reset`, and where they still hold
        self._limit = (
            np.inf if max_episode_steps in (None, -1) else whole_number("max_episode_steps", max_episode_steps)
        )

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start new episodes, in all environments or in `options["reset_mask"]`. Environment i gets seed + i."""
        mask = np.ones(self.num_envs, bool)
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            mask = np.array(options.pop("reset_mask"))
            if mask.dtype != bool or mask.shape != (self.num_envs,):
                raise ValueError(f"reset_mask must be a boolean array with shape ({self.num_envs},).")
        fixed = self._episode_options(options)
        self._seed(seed, mask)
        self._started |= mask
        self._held = [(earlier, left) for earlier, where in self._held if (left := where & ~mask).any()]
        self._held.append((fixed, mask))
        observation = self._simulator.observation()
        self._restart(mask, observation)
        return observation, self._info(self._simulator.blank_constraints(), np.zeros((4, self.num_envs)), mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Apply one row of actions to each environment."""
        over, everyone = np.logical_or(*self._ended()), np.ones(self.num_envs, bool)
        if not self._started.all() or (self.autoreset_mode == AutoresetMode.DISABLED and over.any()):
            raise gym.error.ResetNeeded("Some environments have no running episode; call reset() first.")
        actions = checked_action(actions, (self.num_envs, *self.codec.action_space.shape))
        spend(self.num_envs - int(np.count_nonzero(over)), self.split, self.microgrid.name)
        observation, constraints, verdict = self._simulator.step(actions)
        if self._counts:
            verdict[COST] = verdict[VIOLATED]
        if over.any():
            constraints[over], verdict[:, over] = 0.0, 0.0
            self._restart(over, observation)
        reward, final = verdict[REWARD].copy(), {}
        terminated, truncated = self._ended()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final = self._final_info(observation, constraints, verdict, ended)
            self.final_full_observation = self.full_observation()  # for wrappers, beside `info["final_obs"]`
            constraints[ended], verdict[:, ended] = 0.0, 0.0
            self._restart(ended, observation)
        return observation, reward, terminated, truncated, final | self._info(constraints, verdict, everyone)

    def full_observation(self) -> Array:
        """The present observations at the level `setpoints`, whatever this environment's level is."""
        return self._simulator.full_observation()

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each environment's seed, as in Gymnasium's own vector environments."""
        self._seed(None, np.ones(self.num_envs, bool))
        return tuple(self._seeds[row] for row in range(self.num_envs))

    def operating_point(self, index: int = 0) -> OperatingPoint:
        """The full solution of one environment's last step."""
        return self._simulator.operating_point(range(self.num_envs)[index])

    def render(self) -> Any:
        """One frame per environment."""
        if self.render_mode is None:
            return None
        return tuple(self._frame(self.operating_point(index)) for index in range(self.num_envs))

    def _ended(self) -> tuple[Array, Array]:
        """Which episodes have terminated, and which are truncated."""
        step = self._simulator.episodes.step
        return step == self.microgrid.steps, step >= self._limit

    def _restart(self, mask: Array, observation: Array) -> None:
        for options, where in self._held:
            rows = np.flatnonzero(mask & where)
            self._simulator.reset(rows, [self._generators[row] for row in rows.tolist()], options, observation)

    def _seed(self, seed: int | Sequence[int | None] | None, mask: Array) -> None:
        """New generators for the environments that get a seed or have none yet."""
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + row for row in range(self.num_envs)]
        if not hasattr(seed, "__len__") or len(seed) != self.num_envs:
            raise ValueError(f"seed must be a whole number or a list of {self.num_envs} of them, not {seed!r:.80}.")
        seed = [int(one) if isinstance(one, np.integer) else one for one in seed]
        for row in np.flatnonzero(mask).tolist():
            if seed[row] is not None or row not in self._generators:
                self._generators[row], self._seeds[row] = seeding.np_random(seed[row])

    def _info(self, constraints: Array, verdict: Array, mask: Array) -> dict[str, Any]:
        info = {
            "cost": verdict[COST].copy(),
            "constraints": constraints,
            "violated": verdict[VIOLATED] > 0,
            "blackout": verdict[BLACKOUT] > 0,
        }
        if (action_masks := self._simulator.action_masks()) is not None:
            info["action_mask"] = action_masks & mask[:, None]
        return info | {f"_{name}": mask.copy() for name in info}

    def _final_info(self, observation: Array, constraints: Array, verdict: Array, ended: Array) -> dict[str, Any]:
        last, final_observation = observation.copy(), np.full(len(ended), None, object)
        for row in np.flatnonzero(ended).tolist():
            final_observation[row] = last[row]
        return {
            "final_obs": final_observation,
            "_final_obs": ended.copy(),
            "final_info": self._info(constraints * ended[:, None], verdict * ended, ended),
            "_final_info": ended.copy(),
        }
