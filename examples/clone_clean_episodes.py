"""Behaviour cloning on the clean episodes of a logged data set, which is the simplest offline safe RL."""

import tempfile

import numpy as np
import torch

from mgrestore_agents import evaluate
from mgrestore_agents.datasets import dsrl_arrays, make_dataset

TASK = "mgrestore/ieee36-storm-balance-v1"

with tempfile.TemporaryDirectory() as folder:
    data = dsrl_arrays(make_dataset(TASK, "mixed", steps=100_000, out=folder))

episode = np.cumsum(data["terminals"]) - data["terminals"]
is_clean = (np.bincount(episode, data["costs"]) == 0)[episode]
observations, actions = (torch.from_numpy(data[name][is_clean]) for name in ("observations", "actions"))
centre, spread = observations.mean(0), observations.std(0).clamp(min=0.1)

torch.manual_seed(0)
layers = [torch.nn.Linear(len(centre), 64), torch.nn.SiLU(), torch.nn.Linear(64, 64), torch.nn.SiLU()]
network = torch.nn.Sequential(*layers, torch.nn.Linear(64, actions.shape[1]))
adam = torch.optim.Adam(network.parameters(), 3e-3)
schedule = torch.optim.lr_scheduler.LinearLR(adam, 1.0, 0.0, total_iters=2000)
for rows in torch.randint(len(actions), (2000, 256)):
    adam.zero_grad()
    (network((observations[rows] - centre) / spread) - actions[rows]).square().mean().backward()
    adam.step()
    schedule.step()


def clone(observation):
    return network((torch.from_numpy(observation) - centre) / spread).detach().numpy()


result = evaluate(clone, TASK, split="validation", progress=False)
print(f"Cloned {is_clean.mean():.0%} of the episodes: safe_score {result.safe_score:.3f} on validation weather.")
print(f"{result.clean_episodes:.0%} of its own episodes are clean.")
