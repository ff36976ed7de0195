"""The settings of `ppo_lagrangian`."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mgrestore_agents.training import check_range
from mgrestore_env import TASKS, Microgrid


class _Defaults(NamedTuple):
    """One setting's default at each level. None: the level has no use for it."""

    supply: Any
    balance: Any
    setpoints: Any


_TASK_LIMIT = TASKS["mgrestore/ieee36-supply-v0"].cost_limit
_DEFAULTS = {
    "steps": _Defaults(7_000_000, 15_000_000, 9_000_000),
    "epochs": _Defaults(2, 2, 3),
    "learning_rate": _Defaults(3e-3, 3e-3, 1e-3),
    "gamma": _Defaults(0.93, 0.96, 0.97),
    "gae_lambda": _Defaults(0.7, 0.6, 0.8),
    "noise": _Defaults(0.35, 0.3, 0.15),
    "cost_limit": _Defaults(_TASK_LIMIT, _TASK_LIMIT, 0.4),
    "multiplier": _Defaults(3.0, 1.0, 0.1),
    "multiplier_rate": _Defaults(0.15, 0.12, None),
    "multiplier_p": _Defaults(0.0, 0.0, None),
    "multiplier_d": _Defaults(0.0, 0.0, None),
    "entropy": _Defaults(0.002, 0.008, None),
    "largest_kl": _Defaults(0.3, 0.3, None),
    "input_decay": _Defaults(0.0, 0.0, None),
    "group": _Defaults(None, None, 8),
    "informed_start": _Defaults(None, None, True),
    "kl": _Defaults(None, None, 0.06),
    "final_noise": _Defaults(None, None, 0.025),
    "multiplier_growth": _Defaults(None, None, 40.0),
}
# With switches, at both levels. A block that is picked up costs fuel to the end, so the horizon is longer. And λ starts
# low and climbs slowly, or never starting a source is best before the switching has been learnt. A limit on
# the KL divergence would cut short many of the updates that learn it.
_WITH_SWITCHES = {
    "steps": 8_000_000,
    "gamma": 0.99,
    "gae_lambda": 0.85,
    "multiplier": 0.3,
    "multiplier_rate": 0.025,
    "largest_kl": 0.0,
}


@dataclass
class Config:
    """A setting that is left out takes its level's default; where there are three: supply, balance, setpoints.

    With switches, at supply and balance: steps 8e6, gamma 0.99, gae_lambda 0.85, multiplier 0.3, multiplier_rate 0.025,
    largest_kl 0.
    """

    steps: int | None = None  # environment steps, rounded up to whole batches: 7, 15 or 9 million
    envs: int = 256  # episodes in a batch, one per environment
    group: int | None = None  # setpoints only, 8: episodes that share their weather and are compared; 1 is plain PPO
    hidden: list[int] = field(default_factory=lambda: [64, 64])  # SiLU layers of the actor and of the critic
    informed_start: bool | None = None  # setpoints only, true: begin with loads and renewables on, turbines at a fifth
    epochs: int | None = None  # passes over each batch: 2, 2 or 3
    minibatches: int = 4  # gradient steps in a pass
    learning_rate: float | None = None  # Adam's, at the start: 3e-3, 3e-3 or 1e-3
    kl: float | None = None  # setpoints only, 0.06: how far a batch should move the policy; it steers the learning rate
    clip: float = 0.2  # how far the likelihood ratio may leave 1
    gamma: float | None = None  # discount: 0.93, 0.96 or 0.97
    gae_lambda: float | None = None  # from one-step (0) to Monte Carlo (1) advantages: 0.7, 0.6 or 0.8
    noise: float | None = None  # standard deviation of the actions at the start, learned from there: 0.35, 0.3 or 0.15
    final_noise: float | None = None  # setpoints only, 0.025: the noise's ceiling falls geometrically to this
    cost_limit: float | None = None  # per training episode: 0.05 violating steps, or at setpoints an excess of 0.4
    multiplier: float | None = None  # λ at the start: 3, 1 or 0.1
    multiplier_growth: float | None = None  # setpoints only, 40: the largest factor by which λ can grow over the run
    multiplier_rate: float | None = None  # not at setpoints: λ's learning rate, 0.15 or 0.12; 0 is a fixed penalty
    entropy: float | None = None  # not at setpoints: the weight of the entropy bonus, 0.002 or 0.008
    largest_kl: float | None = None  # not at setpoints, 0.3: an update stops once it has moved this far; 0 never stops
    input_decay: float | None = None  # not at setpoints, 0: a penalty on the norm of each input's weights in the actor
    multiplier_p: float | None = None  # not at setpoints, 0: the proportional gain that makes λ a PID controller
    multiplier_d: float | None = None  # not at setpoints, 0: its derivative gain, which acts only on a rising cost

    def __post_init__(self) -> None:
        check_range(self, "steps", "envs", "group", "hidden", "epochs", "minibatches", "multiplier_growth", at_least=1)
        check_range(self, "learning_rate", "kl", "clip", "noise", "final_noise", "cost_limit", above=0)
        check_range(self, "gamma", "gae_lambda", at_least=0, at_most=1)
        check_range(self, "multiplier", "multiplier_rate", "entropy", "largest_kl", "input_decay", at_least=0)
        check_range(self, "multiplier_p", "multiplier_d", at_least=0)
        if self.group and self.envs % self.group:
            raise ValueError(f"envs must be a multiple of group ({self.group}), not {self.envs}.")

    def resolved(self, microgrid: Microgrid, controls: str = "setpoints") -> "Config":
        """A copy with the defaults of the level `controls`. Settings that this level has no use for stay None."""
        defaults = {name: getattr(by_level, controls) for name, by_level in _DEFAULTS.items()}
        if microgrid.has_switches and controls != "setpoints":
            defaults |= _WITH_SWITCHES
        for name, default in defaults.items():
            if default is None and getattr(self, name) is not None:
                raise ValueError(f"ppo_lagrangian has no use for {name} at controls={controls}; leave it out.")
        return replace(self, **{name: default for name, default in defaults.items() if getattr(self, name) is None})
