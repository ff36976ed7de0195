"""Print the rows of the test tables of `graph_ppo` in docs/any-feeder.md. No setting may be chosen by them.

python tools/score_real_feeders.py              # the generated test feeders, and the bundled damaged ones
python tools/score_real_feeders.py NETWORK ...  # what `mgrestore new damage=true` proposes for each network
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from score_graph_policies import last_layer_alone

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_agents.graph_ppo import GraphPPO
from mgrestore_agents.suite.protocol import HELD_OUT
from mgrestore_agents.suite.scoring import scored
from mgrestore_cli.main import main as mgrestore

EPISODES = 100
BUNDLED = (*mg.DAMAGED_MICROGRIDS, "ieee123-3ph-damaged")


def proposed(network: str) -> mg.Microgrid:
    """The unedited output of `mgrestore new`."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        path = Path(folder, f"{Path(network).stem}.yaml")
        if mgrestore(["new", f"network={network}", "damage=true", f"out={path}"]):
            raise SystemExit(f"No microgrid could be made from {network}.")
        return mg.load_microgrid(path)


def rows(networks: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Each row's name, and each agent's `safe_score` and share of clean episodes."""
    agents = ("graph_ppo", GraphPPO(last_layer_alone()), "rules")
    if not networks:
        on_generated = [scored(agent, HELD_OUT, "test", EPISODES).figures for agent in agents]
        yield "generated", np.array([(one["safe_score"], one["clean_episodes"]) for one in on_generated])
    table = []
    for grid in map(proposed, networks) if networks else map(mg.load_microgrid, BUNDLED):
        results = [evaluate(agent, grid, EPISODES, workers=1, progress=False) for agent in agents]
        table.append([(one.safe_score, one.clean_episodes) for one in results])
        yield grid.name, np.array(table[-1])
    if networks:
        yield "Mean", np.mean(table, 0)


if __name__ == "__main__":
    for name, figures in rows(sys.argv[1:]):
        print("|", name, *(f"| {score:.3f} ({clean:.0%})" for score, clean in figures), "|", flush=True)
