"""Print the rows of the validation table of `graph_ppo` in docs/any-feeder.md. It plays generated feeders only.

python tools/score_graph_policies.py            # the last layer alone, and the shipped weights
python tools/score_graph_policies.py RUN ...    # and these runs of `mgrestore train agent=graph_ppo`
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

import mgrestore_env as mg
from mgrestore_agents.graph_ppo import GraphPPO
from mgrestore_agents.graph_ppo.graph import Graph
from mgrestore_agents.graph_ppo.rollout import usual_return
from mgrestore_agents.suite.protocol import HELD_OUT
from mgrestore_agents.suite.scoring import scored
from mgrestore_agents.training import load_checkpoint
from mgrestore_env.wrappers import BlockGraph

FEEDERS, EPISODES = 300, 8


def weights_of(run: str | None = None) -> dict[str, mg.Array]:
    """Those of a run, or the shipped ones."""
    return dict(load_checkpoint("graph_ppo", mg.Codec(mg.generate_microgrid(0), controls="supply"), run).arrays)


def last_layer_alone() -> dict[str, mg.Array]:
    """Weights that leave every output of the network at 0."""
    return {name: array * (not name.startswith("last.")) for name, array in weights_of().items()}


def on_many_feeders(agent: GraphPPO) -> tuple[float, float]:
    """The mean clean return, scaled per feeder as in training, and the share of clean episodes."""
    returns, clean = [], []
    for number, seed in enumerate(mg.GENERATED_SEEDS["validation"][:FEEDERS]):
        grid = mg.generate_microgrid(seed)
        envs: Any = BlockGraph(gym.make_vec(mg.ENV_ID, EPISODES, microgrid=grid, controls="supply", split="validation"))
        observation, earned, is_clean = envs.reset(seed=EPISODES * number)[0], 0.0, True
        scale = usual_return(grid, Graph.of(observation))
        for _ in range(grid.steps):
            observation, reward, _, _, info = envs.step(agent.act(observation))
            earned, is_clean = earned + reward, is_clean & ~info["violated"]
        returns.append(earned * is_clean / scale)
        clean.append(is_clean)
    return float(np.mean(returns)), float(np.mean(clean))


def main() -> None:
    policies = {"last layer alone": last_layer_alone(), "shipped": weights_of()}
    policies |= {run: weights_of(run) for run in sys.argv[1:]}
    unit = None
    for name, weights in policies.items():
        track = scored(GraphPPO(weights), HELD_OUT, "validation", 100).figures
        earned, clean = on_many_feeders(GraphPPO(weights))
        unit = unit or earned
        of_track = f"{track['safe_score']:.3f} | {track['clean_episodes']:.0%}"
        print(f"| {name} | {of_track} | {earned / unit:.3f} | {clean:.1%} |")


if __name__ == "__main__":
    main()
