"""A team with an agent per block, which share their weights and send no messages.

It learns by multi-agent PPO with a centralised critic, and a fixed penalty for the first step that breaks a limit.
`LocalViews` gives a whole batch the observations and actions of `parallel_env`, which is many times quicker.

python examples/block_team.py 100    # batches; the default is 600
"""

import sys

import gymnasium as gym
import numpy as np
import torch

from mgrestore_agents import Team, evaluate
from mgrestore_agents.training import torch_mlp
from mgrestore_env.multi_agent import LocalViews
from mgrestore_env.wrappers import BlockGraph

TASK = "mgrestore/case33-damaged-supply-v1"
BATCHES = int(sys.argv[1]) if sys.argv[1:] else 600
ENVS, NOISE, PENALTY, GAE_LAMBDA = 128, 0.3, 3.0, 0.85
LIVE = BlockGraph.BLOCK_FEATURES.index("live")

torch.manual_seed(0)
torch.set_num_threads(1)
envs = BlockGraph(gym.make_vec(TASK, ENVS, threads=1))
views = LocalViews(envs.reset(seed=0)[0])
actor = torch_mlp([views.observation_size, 48, 48, views.action_size], "silu")
critic = torch_mlp([len(views.agents) * views.observation_size, 64, 1], "silu")
adam = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 2e-3)
centre, spread = torch.tensor(0.0), torch.tensor(1.0)
actor[-1].weight.data *= 0.01
# At first a block seldom comes alive, its turbines run low, and its switches want to close.
actor[-1].bias.data = torch.tensor([-0.3, -0.5, 0.0, -0.3, *[0.8] * views.slots, 0.0, 0.3, 0.0, 0.0, 0.0])


def committed(seen, action):
    """A block that is live stays so, since going dead breaks a limit."""
    action = action.copy()
    action[..., 0] = np.where(seen[..., LIVE] > 0, 1, action[..., 0])
    return action


@torch.no_grad()
def play():
    """Each result has the axes (step, environment). An episode counts up to its first violation."""
    graph, running, steps = envs.reset()[0], np.ones(ENVS, bool), []
    for _ in range(envs.unwrapped.microgrid.steps):
        seen = views.observations(graph)
        inputs = (torch.from_numpy(seen) - centre) / spread
        mean = actor(inputs)
        action = mean + NOISE * torch.randn_like(mean)
        graph, reward, _, _, info = envs.step(views.action(committed(seen, action.numpy())))
        gain = np.where(info["violated"], -PENALTY, reward).astype(np.float32)
        steps.append((inputs, mean, action, torch.from_numpy(gain), torch.from_numpy(running)))
        running = running & ~info["violated"]
    return map(torch.stack, zip(*steps, strict=True))


def value(inputs):
    return 10 * critic(inputs.flatten(-2))[..., 0]


first, *_ = play()
centre, spread = first.mean((0, 1, 2)), first.std((0, 1, 2)).clamp(min=0.05)
for batch in range(BATCHES):
    adam.param_groups[0]["lr"] = 2e-3 * (1 - batch / BATCHES)
    inputs, before, action, gain, counts = play()
    values = value(inputs).detach()
    advantage = gain - values
    for step in reversed(range(len(gain) - 1)):
        advantage[step] += counts[step + 1] * (values[step + 1] + GAE_LAMBDA * advantage[step + 1])
    inputs, before, action, target = inputs[counts], before[counts], action[counts], (values + advantage)[counts]
    advantage = ((advantage[counts] - advantage[counts].mean()) / advantage[counts].std())[:, None]
    for rows in (*torch.randperm(len(target)).chunk(4), *torch.randperm(len(target)).chunk(4)):
        nearer = (action[rows] - before[rows]).square() - (action[rows] - actor(inputs[rows])).square()
        ratio = (nearer.sum(-1) / (2 * NOISE**2)).clamp(max=10).exp()  # each agent's own
        objective = torch.minimum(ratio * advantage[rows], ratio.clamp(0.8, 1.2) * advantage[rows]).mean()
        adam.zero_grad()
        ((value(inputs[rows]) - target[rows]).square().mean() / 100 - objective).backward()
        adam.step()


def policy(observation):
    """One block's."""
    return committed(observation, actor((torch.from_numpy(observation) - centre) / spread).detach().numpy())


for name, agent in (("The team", Team(policy)), ("graph_ppo", "graph_ppo")):
    result = evaluate(agent, TASK, split="validation", progress=False)
    print(f"{name}: safe_score {result.safe_score:.3f} on validation weather, {result.clean_episodes:.0%} clean.")
