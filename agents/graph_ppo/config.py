"""The settings of `graph_ppo`."""

from dataclasses import dataclass

from mgrestore_agents.training import check_range


@dataclass
class Config:
    """The defaults are those of the shipped weights."""

    steps: int = 48_000_000  # environment steps, rounded down to whole batches
    microgrids: int = 24  # drawn for each batch
    envs: int = 36  # episodes on each of them
    group: int = 6  # episodes that share their weather and damage, and are compared with each other
    width: int = 32  # of a block's state
    rounds: int = 2  # of message passing
    epochs: int = 1  # passes over each batch
    minibatches: int = 4  # gradient steps in a pass
    learning_rate: float = 1e-3  # Adam's, at the start; it falls linearly to zero
    clip: float = 0.2  # how far the likelihood ratio may leave 1
    gae_lambda: float = 0.93  # from one-step (0) to Monte Carlo (1) advantages
    noise: float = 0.3  # standard deviation of the outputs at the start
    final_noise: float = 0.15  # it falls geometrically to this
    cost_limit: float = 0.015  # the share of training episodes that may break a limit
    multiplier: float = 1.4  # λ at the start, in units of about one episode's best return
    multiplier_rate: float = 0.04  # λ's learning rate

    def __post_init__(self) -> None:
        check_range(self, "steps", "microgrids", "envs", "width", "epochs", "minibatches", at_least=1)
        check_range(self, "group", at_least=2)
        check_range(self, "rounds", "multiplier", "multiplier_rate", at_least=0)
        check_range(self, "learning_rate", "clip", "noise", "final_noise", "cost_limit", above=0)
        check_range(self, "gae_lambda", at_least=0, at_most=1)
        if self.envs % self.group:
            raise ValueError(f"envs must be a multiple of group ({self.group}), not {self.envs}.")
