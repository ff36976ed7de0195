"""The environment with the paper's own spaces."""

from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.env import MicrogridEnv
from mgrestore_env.physics.step import TOLERANCE
from mgrestore_env.plans import Planner, Rollout
from mgrestore_env.spaces.codec import checked_action


class PlanAhead(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """The action is a plan (16) of H = `lookahead` steps, of which the first is applied.

    The first step meets the real weather, and the later ones the forecast that the plan was made on. The reward is
    Σ γᵏ·(step k's reward). `info["constraints"]`, `cost` and `violated` cover the whole plan, with (7b), κ ≥ 0 and the
    action bounds; `applied_reward` and `applied_cost` are the plain environment's. With `paper_state=True` the
    observation is exactly state (15), which lacks the time and the turbines' last output and so is not Markov.

    `mgrestore_env.plans.PlanCodec` describes the vectors. `plan_layout` and `plan_constraint_layout` give the slices
    within one step, and `planner` the derivatives.
    """

    def __init__(self, env: gym.Env[Array, Array], gamma: float = 1.0, paper_state: bool = False) -> None:
        core = getattr(env, "unwrapped", None)
        if not isinstance(core, MicrogridEnv):
            raise ValueError(f"PlanAhead wraps a single MicrogridRestoration-v0 environment, not {env!r:.80}.")
        core.microgrid.require_fit("PlanAhead")
        if (env.observation_space, env.action_space) != (core.observation_space, core.action_space):
            raise ValueError("PlanAhead needs the plain spaces; put wrappers that change them outside it.")
        gym.utils.RecordConstructorArgs.__init__(self, gamma=gamma, paper_state=paper_state)
        gym.Wrapper.__init__(self, env)
        self.planner, self._paper_state = Planner(core.codec, gamma), paper_state
        self.plan_layout = dict(self.planner.plan_layout)
        self.plan_constraint_layout = dict(self.planner.constraint_layout)
        self.action_space = self.planner.plan_space
        if paper_state:
            self.observation_space = self.planner.state_space
        self._forecast, self._counts = np.empty(0), core._counts

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        constraints = np.zeros(self.planner.horizon * self.plan_constraint_layout["action_bounds"].stop)
        applied = {"applied_reward": 0.0, "applied_cost": 0.0}
        return self._observe(observation), info | {"constraints": constraints} | applied

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Apply the plan's first step, and judge all of it."""
        planner = self.planner
        plan = checked_action(action, planner.plan_space.shape).astype(np.float64)
        if not np.isfinite(plan).all():
            raise ValueError("The plan holds infinity, which would break its bounds by an infinite amount.")
        observation, first_reward, terminated, truncated, info = self.env.step(planner.first_action(plan))
        steps, reward = plan.reshape(planner.horizon, -1), float(first_reward)
        parts = [info["constraints"], planner.own_constraints(steps[0], self._forecast[0])]
        if planner.horizon > 1:
            rest = self._roll_on(observation, steps[1:])
            reward += planner.gamma * float(rest.reward[0])
            parts.append(rest.constraints[0])
        constraints = np.concatenate(parts)
        violated = bool(constraints.max() > TOLERANCE)
        judged = {
            "constraints": constraints,
            "cost": float(violated if self._counts else np.maximum(constraints, 0).sum()),
            "violated": violated,
            "applied_reward": float(first_reward),
            "applied_cost": info["cost"],
        }
        return self._observe(observation), reward, terminated, truncated, info | judged

    def _roll_on(self, observation: Array, steps: Array) -> Rollout:
        """The plan's later steps, from where its first one really led."""
        codec = self.planner.codec
        state = observation[None, : codec.observation_layout["forecast"].start]
        steps_left = np.rint(observation[None, codec.observation_layout["time"].start] * codec.microgrid.steps)
        return Rollout(self.planner._context, state, steps[:, None], self._forecast[1:, None], steps_left)

    def _observe(self, observation: Array) -> Array:
        self._forecast = self.planner.forecast(observation).astype(np.float64)
        return self.planner.paper_state(observation) if self._paper_state else observation
