"""Gradient ascent on the penalised return of whole episodes, through the differentiable environment."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.apg.nowcast import Nowcast
from mgrestore_agents.apg.scenarios import resampled
from mgrestore_agents.training import Run, check_range, family_costs, mlp_arrays
from mgrestore_env import TOLERANCE, Array, Microgrid, import_extra

_WARM_UP = 20  # iterations
_LARGEST_OUTPUT = 6.0
_FORGETTING = 0.03  # the share of steps played without the last observation, as when an agent joins mid-episode


@dataclass
class Config:
    iterations: int = 1500  # gradient steps
    envs: int = 128  # episodes in each
    hidden: list[int] = field(default_factory=lambda: [64, 64])  # the network's layers
    learning_rate: float = 1.5e-2  # Adam's; it falls linearly to zero
    margin: float = 0.02  # the penalty begins this far inside a limit, on the scale of the constraints
    multiplier: float = 2.0  # each family's at the start, and its least
    max_multiplier: float = 100.0  # a larger one buys more clean episodes with less load served
    memory: bool = True  # sharpen the forecast by comparing it with the last observation's
    resample: bool = True  # train on resampled wind errors, where they are recorded ones

    def __post_init__(self) -> None:
        check_range(self, "iterations", "envs", "hidden", at_least=1)
        check_range(self, "learning_rate", "multiplier", above=0)
        check_range(self, "max_multiplier", at_least=self.multiplier)
        check_range(self, "margin", at_least=0, at_most=1)


class _Played(NamedTuple):
    """A batch of episodes. The tensors carry gradients."""

    returns: Any
    rows: Any  # the penalised constraints, (steps, episodes, rows)
    outputs: Any  # the network's, (steps, episodes, outputs)
    worst: Array  # each episode's largest constraint value
    excess: Array  # each constraint's positive part, summed over an episode and averaged over the batch


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Play a batch of episodes, step up the gradient of their penalised return, and move the multipliers."""
    torch = import_extra("torch", "learn")
    from mgrestore_agents.apg.penalty import Penalty
    from mgrestore_agents.apg.policy import Policy
    from mgrestore_env.differentiable import DifferentiableEnv

    rng, nowcast = np.random.default_rng(run.seed), Nowcast.fit(run.codec)
    envs = DifferentiableEnv(config.envs, resampled(microgrid, rng) if config.resample else microgrid, run.lookahead)
    policy = Policy(run.codec, nowcast, config.hidden)
    penalty = Penalty(run.codec, config.margin, config.multiplier, config.max_multiplier)
    optimiser = torch.optim.Adam(policy.network.parameters(), betas=(0.9, 0.99), fused=True)
    usual = {"norm": np.inf}

    state = {"network": policy.network, "adam": optimiser, "penalty": penalty.state, "usual": usual, "rng": rng}
    for iteration in run.loop("iteration", config.iterations, **state):
        done = iteration / config.iterations
        optimiser.param_groups[0]["lr"] = config.learning_rate * min((iteration + 1) / _WARM_UP, 1) * (1 - done)
        played = _play(envs, policy, penalty, config.memory, rng)
        # An output deep in its sigmoid's flat part would get no gradient to come back by.
        saturation = torch.nn.functional.softshrink(played.outputs, _LARGEST_OUTPUT).square().mean()
        optimiser.zero_grad()
        (penalty(played.rows) + 0.1 * saturation - played.returns.mean()).backward()
        # A rare deep violation would otherwise undo many steps of progress.
        norm = float(torch.nn.utils.clip_grad_norm_(policy.network.parameters(), 3 * usual["norm"]))
        usual["norm"] = norm if iteration == 0 else 0.9 * usual["norm"] + 0.1 * min(norm, 3 * usual["norm"]) + 1e-9
        optimiser.step()
        penalty.update(played.rows.detach().numpy(), played.returns.detach().numpy(), done)
        run.log(
            (iteration + 1) * config.envs,
            episode_return=played.returns.detach().mean(),
            cost=played.excess.sum(),
            clean_episodes=(played.worst <= TOLERANCE).mean(),
            cost_by_family=family_costs(run.codec, played.excess),
            multiplier=dict(zip(penalty.families, penalty.state["multipliers"], strict=True)),
        )
    run.save(mlp_arrays(policy.network) | {"nowcast": nowcast.weights})


def _play(envs: Any, policy: Any, penalty: Any, memory: bool, rng: np.random.Generator) -> _Played:
    torch = import_extra("torch", "learn")
    observation, last = envs.reset(seed=int(rng.integers(2**62))), None
    steps, worst, excess = [], np.zeros(envs.num_envs), np.zeros(())
    for _ in range(envs.microgrid.steps):
        action, outputs = policy(observation, last if memory and rng.random() > _FORGETTING else None)
        last = observation.detach().numpy()
        observation, reward, constraints = envs.step(action)
        steps.append((reward, penalty.rows(constraints), outputs))
        broken = np.maximum(constraints.detach().numpy(), 0)
        worst, excess = np.maximum(worst, broken.max(axis=1)), excess + broken.mean(axis=0)
    rewards, rows, outputs = map(torch.stack, zip(*steps, strict=True))
    return _Played(rewards.sum(0), rows, outputs, worst, excess)
