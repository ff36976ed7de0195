"""`bfl`: the paper's M3, brute-force learning. A network is fitted to the actions that MPC takes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgrestore_agents.registry import make_agent
from mgrestore_agents.training import (
    NetworkAgent,
    Run,
    check_range,
    family_costs,
    load_checkpoint,
    mlp_arrays,
    torch_mlp,
)
from mgrestore_env import Array, Codec, Microgrid, MicrogridEnv, import_extra

__all__ = ["Config", "make", "train"]

# Each group gets a solver of its own, so that the data does not depend on how groups are dealt out to processes.
EPISODES_PER_GROUP = 10


@dataclass
class Config:
    episodes: int = 200  # MPC episodes to collect, each under its own weather of the training split
    noise: float = 0.01  # added to the action that is applied, not to the label, so that MPC shows how to recover
    validation: float = 0.1  # share of the episodes that is held out, to choose the best epoch
    hidden: list[int] = field(default_factory=lambda: [128, 128])  # SiLU layers
    epochs: int = 600  # passes over the data
    batch_size: int = 128  # state-action pairs in a gradient step
    learning_rate: float = 3e-3  # Adam's; it falls to zero along a cosine

    def __post_init__(self) -> None:
        check_range(self, "episodes", at_least=2)
        check_range(self, "hidden", "epochs", "batch_size", at_least=1)
        check_range(self, "noise", at_least=0, at_most=1)
        check_range(self, "validation", above=0, at_most=0.5)
        check_range(self, "learning_rate", above=0)


def make(codec: Codec, checkpoint: str | os.PathLike[str] | None = None) -> NetworkAgent:
    """The fitted network."""
    codec.microgrid.require_fit("bfl")
    return NetworkAgent(codec, load_checkpoint("bfl", codec, checkpoint).arrays, "silu")


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Collect MPC's state-action pairs, then fit them."""
    microgrid.require_fit("bfl")
    observations, actions = _collect(microgrid, config, run)
    run.save(_fit(observations, actions, config, run))


def _collect(microgrid: Microgrid, config: Config, run: Run) -> tuple[Array, Array]:
    """Observations and MPC's actions, each with the axes (episode, step, value)."""
    spaces = run.codec.observation_space, run.codec.action_space
    observations, actions = (np.zeros((config.episodes, microgrid.steps, *space.shape), np.float32) for space in spaces)
    seeds = np.random.default_rng(run.seed).integers(2**62, size=config.episodes).tolist()
    played = None
    for episode in run.loop("episode", config.episodes, observations=observations, actions=actions):
        played = played or _in_parallel(run, seeds, episode, config.noise)  # a resumed run starts part-way
        observations[episode], actions[episode], reward, excess = next(played)
        run.log(
            episode,
            mpc={"episode_return": reward, "cost": excess.sum()},
            mpc_cost_by_family=family_costs(run.codec, excess),
        )
    return observations, actions


def _in_parallel(run: Run, seeds: Sequence[int], first: int, noise: float) -> Iterator[Any]:
    """The episodes from `first` on, in order."""
    import joblib

    starts = range(first - first % EPISODES_PER_GROUP, len(seeds), EPISODES_PER_GROUP)
    pool = joblib.Parallel(min(run.workers or joblib.cpu_count(), len(starts)), backend="loky", return_as="generator")
    groups = pool(joblib.delayed(_demonstrate)(run.codec, seeds[at : at + EPISODES_PER_GROUP], noise) for at in starts)
    for start, group in zip(starts, groups, strict=True):
        yield from group[max(first - start, 0) :]


def _demonstrate(codec: Codec, seeds: Sequence[int], noise: float) -> list[tuple[Array, Array, float, Array]]:
    """For each seed: MPC's observations and actions, its return, and its total excess over each limit."""
    env = MicrogridEnv(codec.microgrid, codec.lookahead, "train")
    mpc, episodes = make_agent("mpc", env), []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        mpc.reset()
        rng, rows = np.random.default_rng([seed, 1]), []
        for _ in range(codec.microgrid.steps):
            seen, action = observation, mpc.act(observation)
            observation, reward, _, _, info = env.step(action + noise * rng.standard_normal(action.shape))
            rows.append((seen, action, reward, np.maximum(info["constraints"], 0)))
        observations, actions, rewards, excess = map(np.array, zip(*rows, strict=True))
        episodes.append((observations, actions, rewards.sum(), excess.sum(0)))
    return episodes


def _fit(observations: Array, actions: Array, config: Config, run: Run) -> dict[str, Array]:
    """The weights of the epoch with the least validation loss."""
    torch = import_extra("torch", "learn")
    # Whole episodes are held out, since the steps of one episode resemble each other.
    held = max(1, round(config.validation * config.episodes))
    centre, spread = observations[held:].mean((0, 1)), np.maximum(observations[held:].std((0, 1)), 0.05)
    inputs, labels = torch.from_numpy((observations - centre) / spread), torch.from_numpy(actions)
    training = inputs[held:].flatten(0, 1), labels[held:].flatten(0, 1)
    network = torch_mlp([inputs.shape[-1], *config.hidden, labels.shape[-1]], "silu")
    optimiser = torch.optim.Adam(network.parameters(), config.learning_rate, fused=True)
    best: dict[str, Any] = {"loss": np.inf}

    for epoch in run.loop(
        "epoch", config.epochs, network=network, adam=optimiser, best=best, torch=torch.default_generator
    ):
        optimiser.param_groups[0]["lr"] = float(config.learning_rate * (1 + np.cos(np.pi * epoch / config.epochs)) / 2)
        losses = []
        for rows in torch.randperm(len(training[0])).split(config.batch_size):
            loss = _loss(network(training[0][rows]), training[1][rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            losses.append(loss.item())
        validation_loss = _loss(network(inputs[:held]), labels[:held]).item()
        run.log(epoch, training_loss=np.mean(losses), validation_loss=validation_loss)
        if validation_loss < best["loss"]:
            best.update(loss=validation_loss, arrays=mlp_arrays(network, centre=centre, spread=spread))
        if "arrays" in best:
            run.log_scores(epoch, NetworkAgent(run.codec, best["arrays"], "silu"))
    if "arrays" not in best:
        raise ValueError("The fit diverged; lower agent.learning_rate.")
    return best["arrays"]


def _loss(outputs: Any, labels: Any) -> Any:
    """Huber's loss. Beyond a bound that the label sits on there is no error, as the action is clipped to it."""
    error = (outputs - labels) * ~((labels.abs() > 0.9999) & (outputs * labels.sign() > 1))
    size = error.abs()
    return (size - size.clamp(max=0.02) / 2).mul(size.clamp(max=0.02) / 0.02).mean()
