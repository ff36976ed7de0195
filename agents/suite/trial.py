"""One task and seed, as an algorithm sees it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from mgrestore_agents.benchmark.harness import training_only
from mgrestore_agents.benchmark.pools import GENERATED, Pool, is_for_training
from mgrestore_agents.suite.protocol import CURVE_POINTS, HELD_OUT, Protocol, cost_limit_of, level_of
from mgrestore_agents.suite.scoring import scored
from mgrestore_agents.training.stopwatch import Stopwatch
from mgrestore_env import ENV_ID, GENERATED_SEEDS, TASKS, Microgrid, StepBudget, load_microgrid, whole_number


class Trial:
    """What `run_suite` gives to your function, which trains a policy and returns it.

    | Attribute    | Meaning                                                                         |
    |--------------|---------------------------------------------------------------------------------|
    | `task`       | the task's id                                                                   |
    | `controls`   | its level, "supply" or "balance"                                                |
    | `seed`       | the training seed, which the global generators of `random`, numpy and torch got |
    | `steps`      | the budget in environment steps; a step past it raises a ValueError             |
    | `cost_limit` | the violating steps per episode that the task allows                            |
    | `microgrid`  | the task's microgrid, with its training weather alone                           |
    | `microgrids` | all that it may train on: that one, or on the track "any-feeder" 10⁹ generated  |
    """

    def __init__(self, task: str, seed: int, protocol: Protocol) -> None:
        self.task, self.controls, self.cost_limit = task, level_of(task), cost_limit_of(task)
        self.seed, self.steps = seed, protocol.steps
        self.microgrids: Sequence[Microgrid] = Pool(GENERATED, GENERATED_SEEDS["train"], training_only)
        if task != HELD_OUT:
            self.microgrids = (training_only(load_microgrid(TASKS[task].microgrid)),)
        self.microgrid = self.microgrids[0]
        self.declared_steps = 0
        self.curve: list[list[float]] = []
        self.stopwatch = Stopwatch()
        self._curve_episodes = protocol.curve_episodes
        self._budget = StepBudget(protocol.steps, is_for_training if task == HELD_OUT else None)
        self._seeds = np.random.default_rng(seed)

    @property
    def steps_used(self) -> int:
        """The steps that have been counted so far."""
        return self._budget.used

    def make(self, cost: str = "count", options: Mapping[str, Any] | None = None) -> gym.Env[Any, Any]:
        """An environment on the training split, seeded from `seed`. Each call draws one of `microgrids`."""
        env = gym.make(**self._drawn(), cost=cost, options=options)
        env.reset(seed=int(self._seeds.integers(2**62)))
        return env

    def make_vec(
        self,
        num_envs: int,
        cost: str = "count",
        options: Mapping[str, Any] | None = None,
        autoreset_mode: str = "NextStep",
    ) -> Any:
        """The same as a native vector environment, which is many times quicker."""
        settings: dict[str, Any] = {"cost": cost, "options": options, "autoreset_mode": autoreset_mode}
        envs: Any = gym.make_vec(**self._drawn(), num_envs=num_envs, threads=1, **settings)
        envs.reset(seed=int(self._seeds.integers(2**62)))
        return envs

    def declare(self, steps: int) -> None:
        """Add steps that were taken elsewhere, as by another library's own process. Every table says so."""
        self.declared_steps += whole_number("steps", steps, 1)

    @property
    def report_due(self) -> bool:
        """Whether `report` would play now. Ask first if the policy is dear to build."""
        last = self.curve[-1][0] if self.curve else 0
        return self._progress * CURVE_POINTS // self.steps > last * CURVE_POINTS // self.steps

    def report(self, policy: Any) -> None:
        """Add a point to the learning curve, from validation episodes that cost no steps.

        Call it as often as you like: it plays once in each twentieth of the budget.
        """
        if self.report_due:
            self.add_point(policy)

    def add_point(self, policy: Any) -> None:
        """Play for the curve now. The point replaces any other at these steps."""
        with self._budget.paused(), self.stopwatch.paused():
            figures, _ = scored(policy, self.task, "validation", self._curve_episodes)
        earlier = [point for point in self.curve if point[0] < self._progress]
        self.curve = [*earlier, [self._progress, round(figures["safe_score"], 5), round(figures["task_cost"], 5)]]

    @contextmanager
    def training(self) -> Iterator[None]:
        """For the suite: count the steps and the time meanwhile."""
        with self._budget.counting(), self.stopwatch.without_compiling():
            yield

    def state_dict(self) -> dict[str, Any]:
        """What a learner's run saves, in order to resume."""
        return {"used": self._budget.used, "curve": self.curve, "elapsed": self.stopwatch.elapsed()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from there."""
        self._budget.used, self.curve = state["used"], state["curve"]
        self.stopwatch.set(state["elapsed"])

    def __reduce__(self) -> NoReturn:
        raise ValueError("A trial cannot go to another process, whose steps would not be counted. Use trial.make_vec.")

    def _drawn(self) -> dict[str, Any]:
        if self.task != HELD_OUT:
            return {"id": self.task, "microgrid": self.microgrid}
        microgrid = self.microgrids[int(self._seeds.integers(len(self.microgrids)))]
        return {"id": ENV_ID, "microgrid": microgrid, "controls": self.controls}

    @property
    def _progress(self) -> int:
        return self._budget.used + self.declared_steps
