"""List the bundled microgrids, the named tasks and the built-in agents."""

from dataclasses import dataclass

from mgrestore_agents.benchmark.standings import aligned
from mgrestore_agents.checkpoints import WEIGHTS
from mgrestore_agents.checkpoints.recorded import BUNDLED
from mgrestore_agents.registry import AGENTS, LEARNERS
from mgrestore_agents.training.learners import levels_of
from mgrestore_env import DAMAGED_MICROGRIDS, MICROGRIDS, TASKS, Codec, load_microgrid

_METHODS = {
    "mpc": "model-predictive control on the forecast",
    "mpc_reserve": "MPC that keeps a reserve for forecast errors",
    "mpc_switching": "mixed-integer MPC with reserves, for switches",
    "rules": "an operator's rules, for switches",
    "cpo": "the paper's constrained policy optimisation",
    "bfl": "a network fitted to MPC's actions",
    "apg": "analytic policy gradients",
    "ppo_lagrangian": "PPO with a Lagrange multiplier",
    "constant": "the best constant action found",
    "graph_ppo": "one graph policy for any feeder with switches",
    "random": "uniform actions",
    "all_ones": "every action at +1",
}


@dataclass
class Config:
    """It has no keys."""


def run(config: Config) -> None:
    """Three tables."""
    print("\n\n".join(aligned(rows, len(rows[0])) for rows in (_microgrids(), _tasks(), _agents())))


def _microgrids() -> list[list[str]]:
    rows = [["microgrid=", "buses", "loads", "turbines", "batteries", "renewables", "switches", "steps"]]
    for name in BUNDLED:
        grid = load_microgrid(name)
        network = grid.network
        parts = (network.buses, network.loads, grid.turbines, grid.storage, grid.renewables, network.switches)
        rows.append([name, *(str(len(part)) for part in parts), str(grid.steps)])
    return rows


def _tasks() -> list[list[str]]:
    rows = [["task, for gym.make", "microgrid=", "controls=", "observations", "actions", "cost limit"]]
    for name, task in TASKS.items():
        codec = Codec(load_microgrid(task.microgrid), controls=task.controls)
        sizes = [str(space.shape[0]) for space in (codec.observation_space, codec.action_space)]
        rows.append([name, task.microgrid, task.controls, *sizes, f"{task.cost_limit:g}"])
    return rows


def _agents() -> list[list[str]]:
    rows = [["agent=", "method", "controls=", "shipped weights"]]
    for name in AGENTS:
        for place, controls in enumerate(levels_of(name) if name in LEARNERS else [", ".join(levels_of(name))]):
            about = ["", ""] if place else [name, _METHODS.get(name, "")]
            rows.append([*about, controls, _shipped(name, controls) if name in LEARNERS else "needs none"])
    return rows


def _shipped(agent: str, controls: str) -> str:
    if (WEIGHTS / f"{agent}.safetensors").exists():
        return "one for all with switches"
    level = "" if controls == "setpoints" else f"-{controls}"
    bundled = (*MICROGRIDS, *DAMAGED_MICROGRIDS)
    names = [name for name in bundled if (WEIGHTS / f"{agent}-{name}{level}.safetensors").exists()]
    if len(names) == len(bundled):
        return "all but the -v1 and -3ph microgrids"
    if set(MICROGRIDS) <= set(names):
        names = ["all without switches but the -v1 and -3ph", *names[len(MICROGRIDS) :]]
    return ", ".join(names) or "none"
