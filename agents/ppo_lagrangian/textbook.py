"""The method as published: PPO maximises reward − λ·cost, and λ climbs while episodes cost more than `cost_limit`.

It learns from `reward` and `info["cost"]` alone, and starts from the zero action. With a proportional or a derivative
gain, λ is the PID controller of Stooke, Achiam and Abbeel (2020). With a rate of 0 it is a fixed penalty.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from mgrestore_agents import training
from mgrestore_agents.ppo_lagrangian.config import Config
from mgrestore_agents.ppo_lagrangian.policy import policy
from mgrestore_env import ENV_ID, Array, Microgrid

LEAST_SPREAD = 0.1  # of an input, so that one which hardly varies at first is not blown up
LARGEST_DUAL_GRADIENT = 0.3
COST_SMOOTHING = 0.1  # the weight of the latest batch in the cost that the P and D terms see


class Batch(NamedTuple):
    """One episode in each environment, with the axes (step, environment). All episodes have the same length."""

    observation: Tensor  # standardised
    action: Tensor
    log_likelihood: Tensor
    reward: Tensor
    cost: Tensor
    excess: Array  # per constraint, the mean over episodes; only for the curves


class Samples(NamedTuple):
    """What the update needs, one row per step."""

    observation: Tensor
    action: Tensor
    log_likelihood: Tensor
    advantage: Tensor  # of the Lagrangian
    target: Tensor  # of the critic: the reward and the cost still to come


class PPOLagrangian:
    """One training run."""

    config: Any  # a resolved `Config`, in which no setting that the level uses is None
    cost = "count"
    value_scale = torch.tensor([5.0, 0.5])  # the units in which the critic's two outputs are of order 1
    largest_gradient = 0.5

    def __init__(self, microgrid: Microgrid, config: Config, run: training.Run) -> None:
        self.config = config
        self.run = run
        task: dict[str, Any] = {
            "microgrid": microgrid,
            "lookahead": run.lookahead,
            "controls": run.codec.controls,
            "cost": self.cost,
        }
        self.envs = gym.make_vec(ENV_ID, config.envs, threads=1, **task)
        self.rng = np.random.default_rng(run.seed)
        self.model = self.networks()
        self.centre, self.spread = torch.tensor(0.0), torch.tensor(1.0)
        self.standardise_inputs(self.play(group=1).observation)
        parts = [[*self.model.actor.parameters(), self.model.log_std], self.model.critic.parameters()]
        self.adam = torch.optim.Adam(
            [{"params": part} for part in parts], self.config.learning_rate, eps=1e-5, fused=True
        )
        self.dual = {"multiplier": self.config.multiplier}  # the integral term
        self.quick_terms = 0.0  # the P and D terms of this batch
        self.batch_steps = config.envs * microgrid.steps
        self.batches = -(-self.config.steps // self.batch_steps)

    def train(self) -> None:
        """Alternate between playing a batch of whole episodes, moving λ, and improving the policy."""
        run, model = self.run, self.model
        state = {"model": model, "adam": self.adam, "dual": self.dual, "rng": self.rng}
        for number in run.loop("batch", self.batches, **state, torch=torch.default_generator):
            steps, done = (number + 1) * self.batch_steps, number / self.batches
            self.anneal(done)
            batch = self.play(self.config.group or 1)
            cost = float(batch.cost.sum(0).mean())
            self.move_multiplier(cost)
            kl = self.improve(self.samples(batch), done)
            run.log(
                steps,
                episode_return=batch.reward.sum(0).mean(),
                cost=cost,
                cost_by_family=training.family_costs(run.codec, batch.excess),
                kl=kl,
                multiplier=self.multiplier,
                noise=model.log_std.detach().exp().mean(),
            )
            if run.scores_due:
                run.log_scores(steps, policy(run.codec, self.weights()))
        run.save(self.weights())

    def weights(self) -> dict[str, Array]:
        """The actor, as a network of the plain observation, and its noise."""
        actor = training.mlp_arrays(self.model.actor, centre=self.centre, spread=self.spread)
        return actor | {"log_std": self.model.log_std.detach().numpy().copy()}

    def networks(self) -> "ActorCritic":
        """Fresh networks."""
        (inputs,), (actions,) = self.run.codec.observation_space.shape, self.run.codec.action_space.shape
        return ActorCritic([inputs, *self.config.hidden], actions, self.config.noise)

    def standardise_inputs(self, observations: Tensor) -> None:
        """By the mean and the deviation of a first batch."""
        self.centre = observations.mean((0, 1))
        self.spread = observations.std((0, 1), correction=0).clamp(min=LEAST_SPREAD)

    def anneal(self, done: float) -> None:
        """The learning rate falls linearly to zero."""
        for part in self.adam.param_groups:
            part["lr"] = self.config.learning_rate * (1 - done)

    @torch.no_grad()
    def play(self, group: int) -> Batch:
        """A batch in which every `group` episodes share their weather."""
        seeds: Any = self.rng.integers(2**62, size=self.envs.num_envs // group).repeat(group).tolist()
        observation, _ = self.envs.reset(seed=seeds)
        rows, excess, terminated = [], np.zeros(()), np.zeros(1, bool)
        while not terminated.all():
            seen = (torch.from_numpy(observation) - self.centre) / self.spread
            mean = self.model.actor(seen)
            action = mean + self.model.log_std.exp() * torch.randn_like(mean)
            observation, reward, terminated, _, info = self.envs.step(action.numpy())
            outcome = (torch.as_tensor(values, dtype=torch.float32) for values in (reward, info["cost"]))
            rows.append((seen, action, self.model.log_likelihood(action, mean), *outcome))
            excess = excess + np.maximum(info["constraints"][info["cost"] > 0], 0).sum(0)
        return Batch._make([*map(torch.stack, zip(*rows, strict=True)), excess / self.envs.num_envs])

    def move_multiplier(self, cost: float) -> None:
        """Projected gradient ascent. The gradient is clipped, or the costly first batches would decide λ."""
        gradient = min(cost - self.config.cost_limit, LARGEST_DUAL_GRADIENT)
        self.dual["multiplier"] = max(self.dual["multiplier"] + self.config.multiplier_rate * gradient, 0.0)
        before = self.dual.get("error", gradient)
        self.dual["error"] = error = before + COST_SMOOTHING * (gradient - before)
        self.quick_terms = self.config.multiplier_p * error + self.config.multiplier_d * max(error - before, 0.0)

    @property
    def multiplier(self) -> float:
        """λ."""
        return max(self.dual["multiplier"] + self.quick_terms, 0.0)

    @torch.no_grad()
    def samples(self, batch: Batch) -> Samples:
        """Generalised advantage estimation, of the reward and of the cost."""
        gamma, value = self.config.gamma, self.value_scale * self.model.critic(batch.observation)
        advantages = torch.stack([batch.reward, batch.cost], -1) - value
        advantages[:-1] += gamma * value[1:]
        for step in reversed(range(len(value) - 1)):
            advantages[step] += gamma * self.config.gae_lambda * advantages[step + 1]
        of_reward, of_cost = advantages.unbind(-1)
        advantage = self.centred(of_reward - self.multiplier * of_cost)
        advantage /= advantage.std(correction=0) + 1e-8
        columns = batch.observation, batch.action, batch.log_likelihood, advantage, value + advantages
        return Samples._make(column.flatten(0, 1) for column in columns)

    def centred(self, advantage: Tensor) -> Tensor:
        """Less its mean."""
        return advantage - advantage.mean()

    def improve(self, samples: Samples, done: float) -> float:
        """PPO's update, which stops early at `largest_kl`. Returns the KL divergence by which it moved the policy."""
        for _ in range(self.config.epochs):
            for rows in torch.randperm(len(samples.action)).chunk(self.config.minibatches):
                some = Samples._make(column.index_select(0, rows) for column in samples)
                mean = self.model.actor(some.observation)
                log_ratio = self.model.log_likelihood(some.action, mean) - some.log_likelihood
                kl = float((log_ratio.expm1() - log_ratio).detach().mean())  # an estimate
                if self.config.largest_kl and kl > self.config.largest_kl:
                    return kl
                self.adam.zero_grad()
                self.loss(some, mean, log_ratio.clamp(max=10).exp()).backward()
                torch.nn.utils.clip_grad_norm_(self.model.actor.parameters(), self.largest_gradient)
                self.adam.step()
        return kl

    def loss(self, some: Samples, mean: Tensor, ratio: Tensor) -> Tensor:
        """The clipped objective, the entropy bonus, and the critic's squared error."""
        clipped = ratio.clamp(1 - self.config.clip, 1 + self.config.clip)
        policy_loss = -torch.minimum(ratio * some.advantage, clipped * some.advantage).mean()
        value_loss = (self.model.critic(some.observation) - some.target / self.value_scale).square().mean()
        loss = policy_loss + value_loss - (self.config.entropy or 0.0) * self.model.log_std.sum()
        if self.config.input_decay:  # a group lasso: with every forecast in view, the actor learns its weeks by heart
            loss = loss + self.config.input_decay * self.model.actor[0].weight.norm(dim=0).sum()
        return loss


class ActorCritic(torch.nn.Module):
    """A Gaussian actor, and a critic of both the reward and the cost still to come."""

    def __init__(self, layers: list[int], actions: int, noise: float) -> None:
        super().__init__()
        self.actor = training.torch_mlp([*layers, actions], "silu")
        self.critic = training.torch_mlp([*layers, 2], "silu")
        self.log_std = torch.nn.Parameter(torch.full([actions], float(np.log(noise))))
        for network in (self.actor, self.critic):
            for layer in network[::2]:
                torch.nn.init.orthogonal_(layer.weight, 0.01 if layer is network[-1] else 2**0.5)
                torch.nn.init.zeros_(layer.bias)

    def log_likelihood(self, action: Tensor, mean: Tensor) -> Tensor:
        """Up to a constant."""
        return -0.5 * ((action - mean) * (-self.log_std).exp()).square().sum(-1) - self.log_std.sum()
