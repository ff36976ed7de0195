"""PPO-Lagrangian over many microgrids. An episode earns until it first breaks a limit, which is its one cost."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mgrestore_agents import training
from mgrestore_agents.graph_ppo.agent import GraphPPO
from mgrestore_agents.graph_ppo.config import Config
from mgrestore_agents.graph_ppo.inputs import INPUTS
from mgrestore_agents.graph_ppo.network import Mixing, embedded, mean_outputs, pooled
from mgrestore_agents.graph_ppo.outputs import OUTPUTS
from mgrestore_agents.graph_ppo.rollout import Episodes, play
from mgrestore_env import Array

LEAST_SPREAD = 0.01  # of an input
LARGEST_GRADIENT = 0.5
LARGEST_DUAL_GRADIENT = 0.1
VALUE_WEIGHT = 2.0


class Samples(NamedTuple):
    """One microgrid's steps up to each episode's first violation, along the axis after any of blocks."""

    mixing: Mixing
    inputs: Tensor
    mean: Tensor
    outputs: Tensor
    used: Tensor
    advantage: Tensor  # of the Lagrangian
    target: Tensor  # of the critic: the reward and the cost still to come


class Learner:
    """One training run."""

    def __init__(self, config: Config, run: training.Run) -> None:
        self.config, self.run = config, run
        self.rng = np.random.default_rng(run.seed)
        self.actor = _fresh_actor(config)
        self.critic = training.torch_mlp([config.width + INPUTS, 64, 2], "silu")
        self.adam = torch.optim.Adam([*self.actor.values(), *self.critic.parameters()], config.learning_rate, eps=1e-5)
        self.scale = {"centre": np.zeros(INPUTS, np.float32), "spread": np.ones(INPUTS, np.float32)}
        self.dual = {"multiplier": config.multiplier, "steps": 0}

    def train(self) -> None:
        """The first batch only sets the scale of the inputs."""
        config, run = self.config, self.run
        batches = max(config.steps // (config.microgrids * config.envs * run.codec.microgrid.steps), 1)
        state = {"actor": self.actor, "critic": self.critic, "adam": self.adam, "scale": self.scale, "dual": self.dual}
        for number in run.loop("batch", batches, **state, rng=self.rng):
            done = number / batches
            noise = config.noise * (config.final_noise / config.noise) ** done
            played = self.play(noise)
            cost = float(np.mean([one.violated.any(0) for one in played]))
            if number == 0:
                self.standardise(played)
            else:
                self.move_multiplier(cost)
                self.improve([self.samples(one) for one in played], noise, config.learning_rate * (1 - done))
            self.dual["steps"] += sum(one.reward.size for one in played)
            steps = int(self.dual["steps"])
            safe_return = np.mean([one.reward.sum(0) * ~one.violated.any(0) for one in played])
            run.log(steps, safe_return=safe_return, cost=cost, multiplier=self.dual["multiplier"], noise=noise)
            if run.scores_due:
                run.log_scores(steps, GraphPPO(self.weights()))
        run.save(self.weights())

    def weights(self) -> dict[str, Array]:
        """All that the agent needs."""
        return {name: array.copy() for name, array in self.scale.items()} | {
            name: tensor.detach().numpy().copy() for name, tensor in self.actor.items()
        }

    def play(self, noise: float) -> list[Episodes]:
        """A batch, on microgrids that are drawn anew."""
        config, pool, weights, played = self.config, self.run.microgrids, self.weights(), []
        for number in self.rng.integers(len(pool), size=config.microgrids).tolist():
            seeds = self.rng.integers(2**62, size=config.envs // config.group).repeat(config.group).tolist()
            played.append(play(pool[number], self.run.lookahead, weights, seeds, noise, self.rng))
        return played

    def standardise(self, played: list[Episodes]) -> None:
        """By the mean and the deviation of a batch."""
        inputs = np.concatenate([one.inputs.reshape(-1, INPUTS) for one in played])
        self.scale["centre"][:] = inputs.mean(0, np.float64)
        self.scale["spread"][:] = inputs.std(0, np.float64).clip(LEAST_SPREAD)

    def move_multiplier(self, cost: float) -> None:
        """Projected gradient ascent."""
        gradient = min(cost - self.config.cost_limit, LARGEST_DUAL_GRADIENT)
        self.dual["multiplier"] = max(self.dual["multiplier"] + self.config.multiplier_rate * gradient, 0.0)

    @torch.no_grad()
    def samples(self, played: Episodes) -> list[Samples]:
        """A part for each minibatch. An advantage is less the mean of the episodes that share its weather."""
        goes_on = ~np.logical_or.accumulate(played.violated)
        counts = np.concatenate([np.ones_like(goes_on[:1]), goes_on[:-1]])
        value = self.critic(torch.from_numpy(played.summary)).numpy()
        advantages = np.stack([played.reward * goes_on, played.violated], -1) - value
        advantages[:-1] += goes_on[:-1, :, None] * value[1:]
        for step in reversed(range(len(value) - 1)):
            advantages[step] += self.config.gae_lambda * goes_on[step, :, None] * advantages[step + 1]
        groups = (len(value), -1, self.config.group)
        advantage = ((advantages[..., 0] - self.dual["multiplier"] * advantages[..., 1]) * counts).reshape(groups)
        advantage -= advantage.sum(2, keepdims=True) / counts.reshape(groups).sum(2, keepdims=True).clip(1)
        mixing, parts = Mixing(*map(torch.from_numpy, played.mixing)), []
        for rows in np.array_split(self.rng.permutation(np.flatnonzero(counts)), self.config.minibatches):
            by_block = (played.inputs, played.mean, played.outputs, played.used)
            columns = [one.reshape(len(one), counts.size, -1).take(rows, 1) for one in by_block]
            columns += [advantage.ravel()[rows], (value + advantages).reshape(-1, 2)[rows]]
            parts.append(Samples._make([mixing, *(torch.as_tensor(one, dtype=torch.float32) for one in columns)]))
        return parts

    def improve(self, batch: list[list[Samples]], noise: float, learning_rate: float) -> None:
        """PPO's update. Each minibatch has a part of every microgrid's samples."""
        self.adam.param_groups[0]["lr"] = learning_rate
        everything = torch.cat([one.advantage for parts in batch for one in parts])
        spread, size = float(everything.square().mean().sqrt()) + 1e-8, len(everything) / self.config.minibatches
        for _ in range(self.config.epochs):
            for minibatch in zip(*batch, strict=True):
                self.adam.zero_grad()
                for samples in minibatch:
                    if len(samples.advantage):
                        (self.loss(samples, noise, spread) / size).backward()
                torch.nn.utils.clip_grad_norm_(self.adam.param_groups[0]["params"], LARGEST_GRADIENT)
                self.adam.step()

    def loss(self, samples: Samples, noise: float, spread: float) -> Tensor:
        """The clipped objective and the critic's squared error, summed. Only outputs that had a say are judged."""
        inputs, before, outputs, used = samples.inputs, samples.mean, samples.outputs, samples.used
        state = embedded(self.actor, samples.mixing, inputs)
        gain = (outputs - before).square() - (outputs - mean_outputs(self.actor, state)).square()
        ratio = ((gain * used).sum((0, 2)) / (2 * noise**2)).clamp(max=10).exp()
        advantage, clipped = samples.advantage / spread, ratio.clamp(1 - self.config.clip, 1 + self.config.clip)
        summary = torch.hstack([pooled(samples.mixing, state), pooled(samples.mixing, inputs)])
        error = self.critic(summary) - samples.target
        return VALUE_WEIGHT * error.square().sum() - torch.minimum(ratio * advantage, clipped * advantage).sum()


def _fresh_actor(config: Config) -> dict[str, Tensor]:
    """Its outputs start at 0, which is the rule of thumb."""
    width = config.width
    weights = {"first.weight": torch.randn(INPUTS, width) / INPUTS**0.5, "first.bias": torch.zeros(width)}
    for number in range(config.rounds):
        for part in ("own", "neighbours", "everyone"):
            weights[f"round{number}.{part}"] = 0.4 * torch.randn(width, width) / width**0.5
        weights[f"round{number}.bias"] = torch.zeros(width)
    weights |= {"last.weight": torch.zeros(width, OUTPUTS), "last.bias": torch.zeros(OUTPUTS)}
    return {name: tensor.requires_grad_() for name, tensor in weights.items()}
