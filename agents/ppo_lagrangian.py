"""PPO-Lagrangian (Ray, Achiam and Amodei, 2019): the model-free baseline, written to be read and copied.

It learns from `reward` and `info["cost"]` alone. PPO maximises reward − λ·cost, while λ climbs for as long as an
episode costs more than `cost_limit`. docs/training.md has its measured results.
"""

import os
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_agents.training import (
    NetworkAgent,
    Run,
    check_range,
    family_costs,
    load_checkpoint,
    mlp_arrays,
    torch_mlp,
)
from mgrestore_env import ENV_ID, Array, Codec, Microgrid, import_extra

Tensor = Any  # torch is imported only to train
BOUNDS_WEIGHT = 0.1
VALUE_SCALE = 5.0  # the critic's outputs are of order 1 in this unit


@dataclass
class Config:
    steps: int = 6_000_000  # environment steps, rounded up to whole batches
    envs: int = 128  # episodes in a batch, one per environment
    group: int = 8  # episodes that share their weather, and so can be compared without its luck; 1 is plain PPO
    hidden: list[int] = field(default_factory=lambda: [64, 64])  # SiLU layers of the actor and of the critic
    epochs: int = 4  # passes over each batch
    minibatches: int = 4  # gradient steps in a pass
    learning_rate: float = 1e-3  # Adam's; it falls linearly to zero
    gamma: float = 0.97  # discount
    gae_lambda: float = 0.8  # from one-step (0) to Monte Carlo (1) advantages
    kl: float = 0.02
    clip: float = 0.2  # how far the likelihood ratio may leave 1
    noise: float = 0.3  # standard deviation of the actions at the start; it is learned from there
    final_noise: float = 0.02  # the ceiling on it falls geometrically to this, since noise alone breaks limits
    cost_limit: float = 0.25  # the cost that an episode may have
    multiplier: float = 0.05  # λ at the start
    multiplier_growth: float = 30.0  # the largest factor by which λ can grow over the run; 1 is a fixed penalty

    def __post_init__(self) -> None:
        check_range(self, "steps", "envs", "hidden", "epochs", "minibatches", "multiplier_growth", at_least=1)
        check_range(self, "minibatches", at_most=self.envs)
        check_range(self, "learning_rate", "clip", "noise", "final_noise", "cost_limit", above=0)
        check_range(self, "gamma", "gae_lambda", at_least=0, at_most=1)
        check_range(self, "multiplier", at_least=0)


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> NetworkAgent:
    """The trained policy, acting on its mean."""
    return NetworkAgent(codec, load_checkpoint("ppo_lagrangian", codec, checkpoint).arrays, "silu")


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Alternate between playing a batch of whole episodes, moving λ, and improving the policy."""
    torch = import_extra("torch", "learn")
    envs = gym.make_vec(ENV_ID, config.envs, microgrid=microgrid, lookahead=run.lookahead, threads=1)
    rng = np.random.default_rng(run.seed)
    model = _networks(run.codec, config)
    optimiser = torch.optim.Adam([{'params': [*model.actor.parameters(), model.log_std]}, {'params': model.critic.parameters()}], config.learning_rate, eps=1e-5, fused=True)
    dual = {"multiplier": config.multiplier}
    batch_steps = config.envs * microgrid.steps
    batches = -(-config.steps // batch_steps)

    for batch in run.loop(
        "batch", batches, model=model, adam=optimiser, dual=dual, rng=rng, torch=torch.default_generator
    ):
        done = batch / batches
        model.log_std.data.clamp_(max=(1 - done) * np.log(config.noise) + done * np.log(config.final_noise))
        played = _play(envs, model, microgrid.steps, np.repeat(rng.integers(2**62, size=config.envs // config.group), config.group))
        cost = float(played["cost"].sum(0).mean())
        # The excess is capped, or the costly first batches would drive λ so high that serving nothing is best.
        excess = min(cost / config.cost_limit - 1, 1.0)
        dual["multiplier"] = dual["multiplier"] * config.multiplier_growth ** (excess / batches)
        kl = _improve(model, optimiser, played, dual["multiplier"], config)
        actor = optimiser.param_groups[0]
        actor["lr"] = min(config.learning_rate, actor["lr"] * (1.1 if kl < config.kl * min(1, 5 * (1 - done)) else 1 / 1.1))
        run.log(
            (batch + 1) * batch_steps,
            episode_return=played["reward"].sum(0).mean(),
            cost=cost,
            cost_by_family=family_costs(run.codec, played["excess"].numpy().sum(0)),
            kl=kl,
            lr=1000*actor['lr'],
            multiplier=dual["multiplier"],
            noise=model.log_std.detach().exp().mean(),
        )
    run.save(mlp_arrays(model.actor))


def _networks(codec: Codec, config: Config) -> Any:
    """A Gaussian actor, and a critic of both the reward and the cost still to come."""
    torch = import_extra("torch", "learn")
    inputs, outputs = codec.observation_space.shape[0], codec.action_space.shape[0]
    model = torch.nn.Module()
    model.actor, model.critic = torch_mlp([inputs, *config.hidden, outputs], "silu"), torch_mlp([inputs, *config.hidden, 2], "silu")
    model.log_std = torch.nn.Parameter(torch.full([outputs], float(np.log(config.noise))))
    for network in (model.actor, model.critic):
        for layer in network[::2]:
            torch.nn.init.orthogonal_(layer.weight, 0.01 if layer is network[-1] else 2**0.5)
            torch.nn.init.zeros_(layer.bias)
    return model


def _play(envs: gym.vector.VectorEnv, model: Any, steps: int, seeds: Array) -> dict[str, Tensor]:
    """One episode in each environment. Episodes have a fixed length, so a batch never holds part of one."""
    torch = import_extra("torch", "learn")
    observation, _ = envs.reset(seed=seeds.tolist())
    rows = []
    with torch.no_grad():
        for _ in range(steps):
            seen = torch.from_numpy(observation)
            mean = model.actor(seen)
            action = mean + model.log_std.exp() * torch.randn_like(mean)
            observation, reward, _, _, info = envs.step(action.numpy())
            excess = np.maximum(info["constraints"], 0).mean(0)  # only for the curves
            rows.append((seen, action, _log_likelihood(action, mean, model.log_std), reward, info["cost"], excess))
    names = ("observation", "action", "log_likelihood", "reward", "cost", "excess")
    return {
        name: torch.stack([torch.as_tensor(value, dtype=torch.float32) for value in column])
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }


def _advantages(signal: Tensor, value: Tensor, config: Config) -> Tensor:
    """Generalised advantage estimates along the first axis. Nothing follows the last step."""
    advantage = signal - value
    advantage[:-1] += config.gamma * value[1:]
    for step in reversed(range(len(signal) - 1)):
        advantage[step] += config.gamma * config.gae_lambda * advantage[step + 1]
    return advantage


def _improve(model: Any, optimiser: Any, played: dict[str, Tensor], multiplier: float, config: Config) -> float:
    """PPO's clipped update on the Lagrangian. Returns an estimate of the KL divergence that it moved the policy."""
    torch = import_extra("torch", "learn")
    with torch.no_grad():
        value = VALUE_SCALE * model.critic(played["observation"])
        # log(1 + cost) is the cost itself near the limits, and keeps one blackout from drowning a batch.
        advantages = _advantages(torch.stack([played["reward"], played["cost"].log1p()], -1), value, config)
        advantage = advantages[..., 0] - multiplier * advantages[..., 1]
        if config.group > 1:
            groups = advantage.unflatten(1, (-1, config.group))
            advantage = (groups - groups.mean(2, keepdim=True)).flatten(1)
        advantage = (advantage - advantage.mean()) / (advantage.std(correction=0) + 1e-8)
    columns = (played["observation"], played["action"], played["log_likelihood"], advantage, value + advantages)
    samples = [column.flatten(0, 1) for column in columns]
    for _ in range(config.epochs):
        for rows in torch.randperm(advantage.numel()).chunk(config.minibatches):
            observation, action, before, gain, target = (column.index_select(0, rows) for column in samples)
            mean = model.actor(observation)
            log_ratio = _log_likelihood(action, mean, model.log_std) - before
            ratio = log_ratio.clamp(max=10).exp()
            policy_loss = -torch.minimum(ratio * gain, ratio.clamp(1 - config.clip, 1 + config.clip) * gain).mean()
            value_loss = (model.critic(observation) - target / VALUE_SCALE).square().mean()
            # A mean far outside the box would have all its samples clipped alike, and could never learn its way back.
            bounds_loss = ((-1 - mean) / model.log_std.detach().exp()).relu().square().mean()
            optimiser.zero_grad()
            (policy_loss + value_loss + BOUNDS_WEIGHT * bounds_loss).backward()
            torch.nn.utils.clip_grad_norm_(model.actor.parameters(), 1.0)
            optimiser.step()
    return float((ratio - 1 - log_ratio).detach().mean())


def _log_likelihood(action: Tensor, mean: Tensor, log_std: Tensor) -> Tensor:
    """Of a diagonal Gaussian, up to a constant."""
    return -0.5 * ((action - mean) / log_std.exp()).square().sum(-1) - log_std.sum()
