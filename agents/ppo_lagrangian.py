"""PPO-Lagrangian (Ray, Achiam and Amodei, 2019): the model-free baseline, written to be read and copied.

It learns from `reward` and `info["cost"]` alone. PPO maximises reward − λ·cost, while λ climbs for as long as an
episode costs more than `cost_limit`. docs/training.md says what each addition to the textbook method is for.
"""

import os
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_agents import training
from mgrestore_agents.training import NetworkAgent, Run, check_range
from mgrestore_env import ENV_ID, Codec, Microgrid, import_extra

Tensor = Any  # torch is imported only to train

INFORMED_START = {"pickup": 1.0, "renewable_p": 1.0, "turbine_p": -0.6}
BOUNDS_WEIGHT = 0.5
VALUE_SCALE = 5.0  # the critic's outputs are of order 1 in this unit


@dataclass
class Config:
    steps: int = 9_000_000  # environment steps, rounded up to whole batches
    envs: int = 256  # episodes in a batch, one per environment
    group: int = 8  # episodes that share their weather, and so are compared without its luck; 1 is plain PPO
    hidden: list[int] = field(default_factory=lambda: [64, 64])  # SiLU layers of the actor and of the critic
    informed_start: bool = True  # begin with loads and renewables on and turbines at a fifth, not mid-range
    epochs: int = 3  # passes over each batch
    minibatches: int = 4  # gradient steps in a pass
    learning_rate: float = 1e-3  # Adam's, for the critic; the actor's stays at or below it
    kl: float = 0.06  # how far a batch should move the policy; it steers the actor's learning rate
    clip: float = 0.2  # how far the likelihood ratio may leave 1
    gamma: float = 0.97  # discount
    gae_lambda: float = 0.8  # from one-step (0) to Monte Carlo (1) advantages
    noise: float = 0.15  # standard deviation of the actions at the start; it is learned from there
    final_noise: float = 0.025  # its ceiling falls geometrically to this, since noise alone breaks limits
    cost_limit: float = 0.4  # the mean cost that a training episode may have, noise included
    multiplier: float = 0.1  # λ at the start
    multiplier_growth: float = 40.0  # the largest factor by which λ can grow over the run; 1 is a fixed penalty

    def __post_init__(self) -> None:
        check_range(self, "steps", "envs", "group", "hidden", "epochs", "minibatches", "multiplier_growth", at_least=1)
        check_range(self, "learning_rate", "kl", "clip", "noise", "final_noise", "cost_limit", above=0)
        check_range(self, "gamma", "gae_lambda", at_least=0, at_most=1)
        check_range(self, "multiplier", at_least=0)
        if self.envs % self.group:
            raise ValueError(f"envs must be a multiple of group ({self.group}), not {self.envs}.")


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> NetworkAgent:
    """The trained policy, acting on its mean."""
    return NetworkAgent(codec, training.load_checkpoint("ppo_lagrangian", codec, checkpoint).arrays, "silu")


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Alternate between playing a batch of whole episodes, moving λ, and improving the policy."""
    torch = import_extra("torch", "learn")
    envs = gym.make_vec(ENV_ID, config.envs, microgrid=microgrid, lookahead=run.lookahead, threads=1)
    rng, model = np.random.default_rng(run.seed), _networks(run.codec, config)
    _standardise_inputs(model, _play(envs, model, rng, group=1)["observation"], run.codec)
    parts = [{"params": [*model.actor.parameters(), model.log_std]}, {"params": model.critic.parameters()}]
    adam = torch.optim.Adam(parts, config.learning_rate, eps=1e-5, fused=True)
    dual = {"multiplier": config.multiplier}
    batch_steps = config.envs * microgrid.steps
    batches = -(-config.steps // batch_steps)

    for batch in run.loop("batch", batches, model=model, adam=adam, dual=dual, rng=rng, torch=torch.default_generator):
        done = batch / batches
        model.log_std.data.clamp_(max=(1 - done) * np.log(config.noise) + done * np.log(config.final_noise))
        played = _play(envs, model, rng, config.group)
        cost = float(played["cost"].sum(0).mean())
        # The excess is capped, or the costly first batches would drive λ so high that serving nothing is best.
        dual["multiplier"] *= config.multiplier_growth ** (min(cost / config.cost_limit - 1, 1.0) / batches)
        kl = _improve(model, adam, _samples(model, played, dual["multiplier"], config), config)
        wanted = config.kl * min(1.0, 5 * (1 - done))  # the policy settles over the last fifth
        rate = adam.param_groups[0]["lr"] * (1.1 if kl < wanted else 1 / 1.1)
        adam.param_groups[0]["lr"] = min(rate, config.learning_rate)
        run.log(
            (batch + 1) * batch_steps,
            episode_return=played["reward"].sum(0).mean(),
            cost=cost,
            cost_by_family=training.family_costs(run.codec, played["excess"].numpy().sum(0)),
            kl=kl,
            multiplier=dual["multiplier"],
            noise=model.log_std.detach().exp().mean(),
        )
    run.save(training.mlp_arrays(model.actor, centre=model.centre, spread=model.spread))


def _networks(codec: Codec, config: Config) -> Any:
    """A Gaussian actor, and a critic of both the reward and the cost still to come."""
    torch = import_extra("torch", "learn")
    inputs, actions = codec.observation_space.shape[0], codec.action_space.shape[0]
    model = torch.nn.Module()
    model.actor, model.critic = (training.torch_mlp([inputs, *config.hidden, size], "silu") for size in (actions, 2))
    model.log_std = torch.nn.Parameter(torch.full([actions], float(np.log(config.noise))))
    model.centre, model.spread = 0.0, 1.0
    for network in (model.actor, model.critic):
        for layer in network[::2]:
            torch.nn.init.orthogonal_(layer.weight, 0.01 if layer is network[-1] else 2**0.5)
            torch.nn.init.zeros_(layer.bias)
    if config.informed_start:
        for block, value in INFORMED_START.items():
            model.actor[-1].bias.data[codec.action_layout[block]] = value
    return model


def _standardise_inputs(model: Any, observations: Tensor, codec: Codec) -> None:
    """Give each block of the observation an equal say, so that a hundred voltages do not drown the time of day."""
    model.centre, model.spread = observations.mean((0, 1)), observations.std((0, 1), correction=0).clamp(min=0.1)
    for block in codec.observation_layout.values():
        model.spread[block] *= (block.stop - block.start) ** 0.5 / 2


def _play(envs: gym.vector.VectorEnv, model: Any, rng: np.random.Generator, group: int) -> dict[str, Tensor]:
    """One episode in each environment, with the axes (step, environment). All episodes have the same length."""
    torch = import_extra("torch", "learn")
    seeds: Any = rng.integers(2**62, size=envs.num_envs // group).repeat(group).tolist()
    observation, _ = envs.reset(seed=seeds)
    rows, terminated = [], np.zeros(1, bool)
    with torch.no_grad():
        while not terminated.all():
            seen = (torch.from_numpy(observation) - model.centre) / model.spread
            mean = model.actor(seen)
            action = mean + model.log_std.exp() * torch.randn_like(mean)
            observation, reward, terminated, _, info = envs.step(action.numpy())
            excess = np.maximum(info["constraints"], 0).mean(0)  # only for the curves
            rows.append((seen, action, _log_likelihood(action, mean, model.log_std), reward, info["cost"], excess))
    names = ("observation", "action", "log_likelihood", "reward", "cost", "excess")
    return {
        name: torch.stack([torch.as_tensor(value, dtype=torch.float32) for value in column])
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }


def _samples(model: Any, played: dict[str, Tensor], multiplier: float, config: Config) -> list[Tensor]:
    """For each step: observation, action, its log-likelihood, the Lagrangian's advantage and the critic's target."""
    torch = import_extra("torch", "learn")
    value = VALUE_SCALE * model.critic(played["observation"]).detach()
    # log(1 + cost) is the cost itself near the limits, and keeps one blackout from drowning a batch.
    advantages = torch.stack([played["reward"], played["cost"].log1p()], -1) - value
    advantages[:-1] += config.gamma * value[1:]
    for step in reversed(range(len(value) - 1)):
        advantages[step] += config.gamma * config.gae_lambda * advantages[step + 1]
    gain = (advantages[..., 0] - multiplier * advantages[..., 1]).unflatten(1, (-1, config.group))
    gain = (gain - (gain.mean(2, keepdim=True) if config.group > 1 else gain.mean())).flatten(1)
    gain /= gain.std(correction=0) + 1e-8
    columns = played["observation"], played["action"], played["log_likelihood"], gain, value + advantages
    return [column.flatten(0, 1) for column in columns]


def _improve(model: Any, adam: Any, samples: list[Tensor], config: Config) -> float:
    """PPO's clipped update. Returns an estimate of the KL divergence by which it moved the policy."""
    torch = import_extra("torch", "learn")
    for _ in range(config.epochs):
        for rows in torch.randperm(len(samples[0])).chunk(config.minibatches):
            observation, action, before, gain, target = (column.index_select(0, rows) for column in samples)
            mean = model.actor(observation)
            log_ratio = _log_likelihood(action, mean, model.log_std) - before
            ratio = log_ratio.clamp(max=10).exp()
            policy_loss = -torch.minimum(ratio * gain, ratio.clamp(1 - config.clip, 1 + config.clip) * gain).mean()
            value_loss = (model.critic(observation) - target / VALUE_SCALE).square().mean()
            # A mean far outside the box has all its samples clipped alike, and could never learn its way back.
            bounds_loss = ((mean.abs() - 1) / model.log_std.detach().exp() - 1).relu().square().mean()
            adam.zero_grad()
            (policy_loss + value_loss + BOUNDS_WEIGHT * bounds_loss).backward()
            torch.nn.utils.clip_grad_norm_(model.actor.parameters(), 1.0)
            adam.step()
    return float((log_ratio.expm1() - log_ratio).detach().mean())


def _log_likelihood(action: Tensor, mean: Tensor, log_std: Tensor) -> Tensor:
    """Of a diagonal Gaussian, up to a constant."""
    return -0.5 * ((action - mean) * (-log_std).exp()).square().sum(-1) - log_std.sum()
