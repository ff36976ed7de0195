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

Row = tuple[str, np.ndarray]  # its name, and each agent's `safe_score` and share of clean episodes


def proposed(network: str) -> mg.Microgrid:
    """The unedited output of `mgrestore new`."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        path = Path(folder, f"{Path(network).stem}.yaml")
        if mgrestore(["new", f"network={network}", "damage=true", f"out={path}"]):
            raise SystemExit(f"No microgrid could be made from {network}.")
        return mg.load_microgrid(path)


def agents() -> tuple[str | GraphPPO, ...]:
    """The tables' columns."""
    return "graph_ppo", GraphPPO(last_layer_alone()), "rules"


def row_of(grid: mg.Microgrid) -> Row:
    """Its test episodes, played by each agent."""
    results = [evaluate(agent, grid, EPISODES, workers=1, progress=False) for agent in agents()]
    return grid.name, np.array([(one.safe_score, one.clean_episodes) for one in results])


def bundled_rows() -> Iterator[Row]:
    """The generated test feeders together, then each bundled one."""
    on_generated = [scored(agent, HELD_OUT, "test", EPISODES).figures for agent in agents()]
    yield "generated", np.array([(one["safe_score"], one["clean_episodes"]) for one in on_generated])
    yield from map(row_of, map(mg.load_microgrid, BUNDLED))


def network_rows(networks: list[str]) -> Iterator[Row]:
    """Each network's proposal, then their mean."""
    table = []
    for name, figures in map(row_of, map(proposed, networks)):
        table.append(figures)
        yield name, figures
    yield "Mean", np.mean(table, 0)


if __name__ == "__main__":
    for name, figures in network_rows(sys.argv[1:]) if sys.argv[1:] else bundled_rows():
        print("|", name, *(f"| {score:.3f} ({clean:.0%})" for score, clean in figures), "|", flush=True)
