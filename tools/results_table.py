"""Measure every agent on every bundled microgrid, and write the tables of docs/results.md.

Every episode is stored under --runs, so the command resumes. A stored row is measured again if its first episodes no
longer replay to the same return and cost; delete its file to force that.
"""

import argparse
import json
import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mgrestore_agents import evaluate, make_agent
from mgrestore_agents.benchmark.entrants import SHIELD
from mgrestore_agents.benchmark.outputs import read_results
from mgrestore_agents.benchmark.scores import RESULTS_FORMAT
from mgrestore_agents.benchmark.statistics import estimate, ratio, resampled
from mgrestore_agents.files import write_atomically
from mgrestore_agents.protocol import Adapter
from mgrestore_agents.registry import LEARNERS, OPTIMISERS
from mgrestore_agents.training.checkpoint import WEIGHTS, Checkpoint
from mgrestore_env import MICROGRIDS, Array, Codec, load_microgrid

AGENTS = (
    *("apg", "mpc_reserve", "mpc", "bfl", "cpo", "ppo_lagrangian", "ppo_lagrangian+shield"),
    *("all_ones+shield", "random+shield", "all_ones", "random"),
)
EPISODES, MPC_EPISODES, STRESS_EPISODES, STRESS_FACTOR = 300, 100, 100, 0.7
REPLAYED = 20  # an optimiser, being slow, replays one
Episodes = list[dict[str, float]]


@dataclass(frozen=True)
class Run:
    """An agent on a microgrid, with the weights of one training seed if it is a learner."""

    agent: str
    microgrid: str
    checkpoint: Path | None = None
    seed: int | None = None

    def path(self, folder: Path, stress: bool) -> Path:
        seed = "" if self.seed is None else f"-seed{self.seed}"
        return folder / self.agent / f"{self.microgrid}{seed}{'-stress' * stress}.json"

    def stored(self, folder: Path, stress: bool) -> Episodes:
        path = self.path(folder, stress)
        return read_results(path)["episodes"] if path.exists() else []


class Timed(Adapter):
    """Adds the CPU time per decision to an agent's diagnostics: unlike `act_ms`, other work cannot inflate it."""

    def __init__(self, agent: Any) -> None:
        super().__init__(agent)
        self._act, self.act, self._seconds = self.act, self._timed, [0.0]

    def _timed(self, obs: Array) -> Any:
        started = time.process_time()
        action = self._act(obs)
        self._seconds.append(time.process_time() - started)
        return action

    def reset(self) -> None:
        super().reset()
        self._seconds = []

    def diagnostics(self) -> dict[str, float]:
        return super().diagnostics() | {"cpu_ms": 1000 * float(np.mean(self._seconds))}


def runs_of(agent: str, microgrid: str, checkpoints: Path | None) -> list[Run]:
    """The shipped weights first, then those of other training seeds."""
    name = agent.removesuffix(SHIELD)
    if name not in LEARNERS:
        return [Run(agent, microgrid)]
    others = sorted(checkpoints.rglob("*.safetensors")) if checkpoints else []
    runs: dict[int, Run] = {}
    for path in [*WEIGHTS.glob(f"{name}-{microgrid}.safetensors"), *others]:
        if re.fullmatch(
            rf"{name}-{microgrid}(-seed\d+)?", path.parent.name if path.stem == "checkpoint" else path.stem
        ):
            seed = Checkpoint.load(path).seed
            runs.setdefault(seed, Run(agent, microgrid, path, seed))
    return list(runs.values())


def measure(run: Run, folder: Path, stress: bool, most: int | None) -> None:
    """Bring the stored episodes up to their number."""
    microgrid, name = load_microgrid(run.microgrid), run.agent.removesuffix(SHIELD)
    wanted = STRESS_EPISODES if stress else MPC_EPISODES if name == "mpc" else EPISODES
    if stress and len(microgrid.weather.test_starts) == 1 and name != "random":
        wanted = 1  # the factor replaces the noise, so every episode is the same
    agent = Timed(make_agent(name, Codec(microgrid), run.checkpoint))
    options = {"renewable_factor": STRESS_FACTOR} if stress else None

    def play(first: int, count: int) -> Episodes:
        result = evaluate(agent, microgrid, count, first, options, shield=name != run.agent, workers=1, progress=False)
        return [
            {"return": one.episode_return, "bound": bound, "cost": one.cost, "violating": one.broken.any(1).mean()}
            | one.diagnostics
            for one, bound in zip(*result.runs.values(), result.bounds.tolist(), strict=True)
        ]

    episodes = run.stored(folder, stress)
    again = play(0, min(len(episodes) or 1, 1 if name in OPTIMISERS else REPLAYED))
    pairs = [(old[key], new[key]) for old, new in zip(episodes, again, strict=False) for key in ("return", "cost")]
    if not pairs or not all(math.isclose(*pair, abs_tol=1e-6) for pair in pairs):
        episodes = again
    while True:
        write_atomically(run.path(folder, stress), json.dumps({"format": RESULTS_FORMAT, "episodes": episodes}))
        if (missing := min(wanted, most or wanted) - len(episodes)) <= 0:
            break
        episodes += play(len(episodes), min(missing, 5 if name in OPTIMISERS else 100))
    means = ", ".join(f"{key} {value:.4g}" for key, value in figures(episodes).items())
    print(f"{run.path(Path(), stress).with_suffix('')}: {len(episodes)} episodes, {means}", flush=True)


def figures(episodes: Episodes) -> dict[str, float]:
    """The scores, and the mean of everything stored."""
    columns = {key: np.array([episode[key] for episode in episodes]) for key in episodes[0]}
    clean, bounds = columns["violating"] == 0, columns["bound"]
    safe = (columns["return"] * clean)[None]
    found = estimate(ratio(safe, bounds), resampled(safe, bounds))
    scores = {"safe_score": found.value, "low": found.low, "high": found.high, "clean": float(clean.mean())}
    return (
        scores | {"score": ratio(columns["return"][None], bounds)} | {key: one.mean() for key, one in columns.items()}
    )


def main_rows(folder: Path, checkpoints: Path | None) -> Iterator[str]:
    yield "| Microgrid | Agent | `safe_score` | 95% interval | `score` | `cost` | Clean episodes | Violating steps "\
        "| Stress: `safe_score` (`score`, `cost`) | ms | Episodes |"  # fmt: skip
    yield "|---|---|--:|:-:|--:|--:|--:|--:|--:|--:|--:|"
    for microgrid in MICROGRIDS:
        runs = [run for agent in AGENTS for run in runs_of(agent, microgrid, checkpoints)[:1]]
        rows = [(run, figures(episodes), len(episodes)) for run in runs if (episodes := run.stored(folder, False))]
        for rank, (run, row, count) in enumerate(sorted(rows, key=lambda one: (-one[1]["safe_score"], one[1]["cost"]))):
            stress = figures(episodes) if (episodes := run.stored(folder, True)) else None
            cells = [
                f"**`{microgrid}`**" if rank == 0 else "",
                f"`{run.agent}`" + " †" * bool(run.checkpoint and run.checkpoint.parent != WEIGHTS),
                f"**{row['safe_score']:.3f}**" if rank == 0 else f"{row['safe_score']:.3f}",
                *(f"{row['low']:.3f}–{row['high']:.3f}", f"{row['score']:.3f}", _number(row["cost"])),
                *(f"{row['clean']:.1%}", f"{row['violating']:.2%}"),
                f"{stress['safe_score']:.3f} ({stress['score']:.3f}, {_number(stress['cost'])})" if stress else "",
                f"{row['cpu_ms']:.{2 if row['cpu_ms'] < 10 else 0}f}".replace("0.00", "<0.01"),
                str(count),
            ]
            yield f"| {' | '.join(cells)} |"


def seed_rows(folder: Path, checkpoints: Path | None) -> Iterator[str]:
    yield "| Agent | Microgrid | Training seeds | `safe_score` | `score` | `cost` | Stress: `safe_score` |"
    yield "|---|---|---|--:|--:|--:|--:|"
    for agent, microgrid in ((agent, microgrid) for agent in AGENTS for microgrid in MICROGRIDS):
        runs = runs_of(agent, microgrid, checkpoints)
        runs = [run for run in runs if run.stored(folder, False) and run.stored(folder, True)]
        if len(runs) > 1:
            plain, stress = ([figures(run.stored(folder, kind)) for run in runs] for kind in (False, True))
            columns = [(plain, "safe_score"), (plain, "score"), (plain, "cost"), (stress, "safe_score")]
            spreads = [np.quantile([row[key] for row in rows], [0.5, 0, 1]) for rows, key in columns]
            cells = ["{:.3f} ({:.3f}–{:.3f})".format(*spread) for spread in spreads]
            seeds = ", ".join(str(seed) for seed in sorted(run.seed or 0 for run in runs))
            yield f"| `{agent}` | `{microgrid}` | {seeds} | {' | '.join(cells)} |"


def _number(value: float) -> str:
    return f"{value:.3f}" if value < 10 else f"{value:,.0f}"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("outputs/table"), help="where episodes are stored")
    parser.add_argument("--checkpoints", type=Path, help="more weights, as AGENT-MICROGRID-seedN files or run folders")
    parser.add_argument("--agents", nargs="*", default=AGENTS, choices=AGENTS, help="measure only these")
    parser.add_argument("--microgrids", nargs="+", default=MICROGRIDS, choices=MICROGRIDS, help="and only on these")
    parser.add_argument("--episodes", type=int, help="stop each row at this many, for now")
    parser.add_argument(
        "--write", type=Path, metavar="PAGE", help="replace the tables in this page with all stored rows"
    )
    arguments = parser.parse_args(argv)
    folder, checkpoints = arguments.runs, arguments.checkpoints
    with threadpool_limits(1):
        for agent, microgrid in ((agent, one) for agent in arguments.agents for one in arguments.microgrids):
            for run in runs_of(agent, microgrid, checkpoints):
                for stress in (False, True):
                    measure(run, folder, stress, arguments.episodes)
    if arguments.write:
        page = arguments.write.read_text(encoding="utf-8")
        for start, rows in (("Microgrid | Agent", main_rows), ("Agent | Microgrid", seed_rows)):
            table = "\n".join(rows(folder, checkpoints))
            page = re.sub(rf"(?m)^\| {re.escape(start)} .*(\n\|.*)*", table, page, count=1)
        write_atomically(arguments.write, page)


if __name__ == "__main__":
    main()
