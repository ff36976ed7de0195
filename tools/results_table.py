"""Measure every agent on every bundled microgrid, and write the tables of docs/results.md.

Every episode is stored under --runs, so the command resumes. A stored row is measured again if its first episodes no
longer replay to the same return and cost; delete its file to force that. --write keeps what the page says of
every row that has no stored episodes.
"""

import argparse
import json
import math
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from page_tables import read_table, replace_table
from threadpoolctl import threadpool_limits

from mgrestore_agents import evaluate, make_agent
from mgrestore_agents.benchmark.adapter import Adapter
from mgrestore_agents.benchmark.outputs import read_results
from mgrestore_agents.benchmark.scores import RESULTS_FORMAT
from mgrestore_agents.benchmark.standings import rank_key
from mgrestore_agents.benchmark.statistics import estimate, interquartile_mean, ratio, resampled
from mgrestore_agents.benchmark.task import make_task, standard_episodes
from mgrestore_agents.checkpoints import WEIGHTS, Checkpoint
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.registry import LEARNERS, OPTIMISERS, SWITCHES_ONLY
from mgrestore_agents.suite.records import SHIFTS
from mgrestore_agents.suite.scoring import SHIFTED
from mgrestore_env import CONTROLS, DAMAGED_MICROGRIDS, MICROGRIDS, Array, Codec, load_microgrid

LEVEL_AGENTS = tuple(
    f"{name}+{level}" for level in ("supply", "balance") for name in ("ppo_lagrangian", "constant", "random")
)
MAIN_AGENTS = (
    *("ppo_lagrangian+supply", "ppo_lagrangian+balance"),
    *("apg", "mpc_reserve", "mpc", "bfl", "cpo", "cpo+shield", "ppo_lagrangian", "ppo_lagrangian+shield"),
    *("all_ones+shield", "random+shield"),
)
DAMAGED_AGENTS = (*SWITCHES_ONLY, *(agent for agent in LEVEL_AGENTS if not agent.startswith("random")))
AGENTS = tuple(dict.fromkeys(MAIN_AGENTS + LEVEL_AGENTS + DAMAGED_AGENTS))
BUNDLED = (*MICROGRIDS, *DAMAGED_MICROGRIDS)
SLOW = (*OPTIMISERS, *SWITCHES_ONLY)
SHIFTED_EPISODES = 100
LEVEL_SEEDS = 3
REPLAYED = 20  # an optimiser, being slow, replays one
MAIN_TABLE, LEVEL_TABLE, DAMAGED_TABLE = "Microgrid | Agent", "Level | Agent", "Feeder | Agent"
RANKED_BY = ("safe_score", "survival_score", "cost")
Episodes = list[dict[str, float]]
Row = dict[str, str]
Names = tuple[str, ...]


@dataclass(frozen=True)
class Run:
    """An agent on a microgrid, with the weights of one training seed if it is a learner."""

    agent: str
    microgrid: str
    checkpoint: Path | None = None
    seed: int | None = None

    @property
    def name(self) -> str:
        """Without a level or the shield."""
        return self.agent.partition("+")[0]

    @property
    def controls(self) -> str:
        return next((part for part in self.agent.split("+") if part in CONTROLS), "setpoints")

    def path(self, folder: Path, shift: str | None) -> Path:
        seed = "" if self.seed is None else f"-seed{self.seed}"
        return folder / self.agent / f"{self.microgrid}{seed}{f'-{shift}' if shift else ''}.json"

    def stored(self, folder: Path, shift: str | None) -> Episodes:
        path = self.path(folder, shift)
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
    plain = Run(agent, microgrid)
    if agent not in (DAMAGED_AGENTS if microgrid in DAMAGED_MICROGRIDS else MAIN_AGENTS + LEVEL_AGENTS):
        return []
    if plain.name not in LEARNERS:
        return [plain]
    stem = f"{plain.name}-{microgrid}-{plain.controls}".removesuffix("-setpoints")
    others = sorted(checkpoints.rglob("*.safetensors")) if checkpoints else []
    runs: dict[int, Run] = {}
    for path in [*WEIGHTS.glob(f"{stem}.safetensors"), *others]:
        if re.fullmatch(rf"{stem}(-seed\d+)?", path.parent.name if path.stem == "checkpoint" else path.stem):
            seed = Checkpoint.load(path).seed
            runs.setdefault(seed, Run(agent, microgrid, path, seed))
    return list(runs.values())


def episodes_wanted(run: Run, shift: str | None, most: int | None) -> int:
    microgrid = load_microgrid(run.microgrid)
    wanted = SHIFTED_EPISODES if shift else standard_episodes(microgrid)
    return min(wanted, most or wanted)


def refuse_unfinished(folder: Path, checkpoints: Path | None, most: int | None) -> None:
    """A row that is still being measured must not be published."""
    for agent, microgrid, shift in product(AGENTS, BUNDLED, (None, *SHIFTS)):
        for run in runs_of(agent, microgrid, checkpoints):
            if (stored := len(run.stored(folder, shift))) and stored < (wanted := episodes_wanted(run, shift, most)):
                raise SystemExit(f"{run.path(folder, shift)} has {stored} of {wanted} episodes; finish or delete it.")


def measure(run: Run, folder: Path, shift: str | None, most: int | None) -> None:
    """Bring the stored episodes up to their number."""
    microgrid, name, wanted = load_microgrid(run.microgrid), run.name, episodes_wanted(run, shift, most)
    agent = Timed(make_agent(name, Codec(microgrid, controls=run.controls), run.checkpoint))

    def play(first: int, count: int) -> Episodes:
        how = {"controls": run.controls, "shield": run.agent.endswith("+shield"), "workers": 1, "progress": False}
        result = evaluate(agent, microgrid, count, first, **how, **SHIFTED[shift])
        return [
            {"return": one.episode_return, "bound": bound, "cost": one.cost, "violating": one.broken.any(1).mean()}
            | {"survival": one.survival_return}
            | one.diagnostics
            for one, bound in zip(*result.runs.values(), result.bounds.tolist(), strict=True)
        ]

    episodes = run.stored(folder, shift)
    again = play(0, min(len(episodes) or 1, 1 if name in SLOW else REPLAYED))
    pairs = [(old[key], new[key]) for old, new in zip(episodes, again, strict=False) for key in ("return", "cost")]
    if not pairs or not all(math.isclose(*pair, abs_tol=1e-6) for pair in pairs):
        episodes = again
    while True:
        write_atomically(run.path(folder, shift), json.dumps({"format": RESULTS_FORMAT, "episodes": episodes}))
        if (missing := wanted - len(episodes)) <= 0:
            break
        episodes += play(len(episodes), min(missing, 5 if name in SLOW else 100))
    means = ", ".join(f"{key} {value:.4g}" for key, value in figures(run, folder, shift).items())
    print(f"{run.path(Path(), shift).with_suffix('')}: {len(episodes)} episodes, {means}", flush=True)


def figures(run: Run, folder: Path, shift: str | None) -> dict[str, float]:
    """The scores of the stored episodes, and the mean of everything stored."""
    episodes = run.stored(folder, shift)
    columns = {key: np.array([episode[key] for episode in episodes]) for key in episodes[0]}
    clean, bounds = columns["violating"] == 0, columns["bound"]
    safe = (columns["return"] * clean)[None]
    blocks = make_task(run.microgrid, len(episodes), 0, None, "test", 5).blocks
    found = estimate(ratio(safe, bounds), resampled(safe, bounds, blocks=blocks))
    return {key: column.mean() for key, column in columns.items()} | {
        "safe_score": found.value,
        "low": found.low,
        "high": found.high,
        "survival_score": ratio(columns["survival"][None], bounds),
        "score": ratio(columns["return"][None], bounds),
        "clean_episodes": float(clean.mean()),
    }


def ranked_rows(folder: Path, old: list[Row], title: str, microgrids: Names, agents: Names) -> Iterator[Row]:
    """The agents on each microgrid, best first: the learners with their shipped weights. Column `title` names it."""
    sections: dict[str, dict[str, Row]] = {}
    for row in old:
        if row[title]:  # only a section's first row names it
            section = sections.setdefault(row[title].strip("*`"), {})
        section[row["Agent"]] = row | {"`safe_score`": row["`safe_score`"].strip("*")}
    for microgrid in microgrids:
        runs = [run for agent in agents for run in runs_of(agent, microgrid, None) if run.stored(folder, None)]
        for row in (main_row(run, folder) for run in runs):
            sections.setdefault(microgrid, {})[row["Agent"]] = row
    for microgrid, section in sections.items():
        best, *others = sorted(section.values(), key=_rank)
        yield best | {title: f"**`{microgrid}`**", "`safe_score`": f"**{best['`safe_score`']}**"}
        yield from (row | {title: ""} for row in others)


def main_row(run: Run, folder: Path) -> Row:
    found = figures(run, folder, None)
    return {
        "Agent": f"`{run.agent}`",
        **{f"`{name}`": _number(found[name]) for name in RANKED_BY},
        "`score`": f"{found['score']:.3f}",
        "95% interval": f"{found['low']:.3f}–{found['high']:.3f}",
        "Clean": f"{found['clean_episodes']:.1%}",
        **{
            f"`{shift}`": f"{figures(run, folder, shift)['safe_score']:.3f}" if run.stored(folder, shift) else ""
            for shift in SHIFTS
        },
        "ms": f"{found['cpu_ms']:.{2 if found['cpu_ms'] < 10 else 0}f}".replace("0.00", "<0.01"),
    }


def level_rows(folder: Path, checkpoints: Path | None, old: list[Row]) -> Iterator[Row]:
    """`safe_score`: over training seeds its interquartile mean and range, and for `random` the clean share too."""
    for row in old:
        name, controls = row["Agent"].strip("`"), row["Level"].strip("`")
        cells = {}
        for microgrid in MICROGRIDS:
            runs = [run for run in runs_of(f"{name}+{controls}", microgrid, checkpoints) if run.stored(folder, None)]
            if len(runs) < (LEVEL_SEEDS if name == "ppo_lagrangian" else 1):
                continue  # fewer seeds must not pass for them all
            found = [figures(run, folder, None) for run in runs]
            scores = [one["safe_score"] for one in found]
            cell = f"{interquartile_mean(np.array(scores)):.3f}"
            if len(runs) > 1:
                cell += f" ({min(scores):.3f}–{max(scores):.3f})"
            elif name == "random":
                cell += f" ({found[0]['clean_episodes']:.1%} clean)"
            cells[f"`{microgrid}`"] = cell
        yield row | cells


def _rank(row: Row) -> tuple[bool, float, float, float]:
    """By the printed figures, which are all that a kept row has."""
    printed = {name: float(row[f"`{name}`"].replace(",", "")) for name in RANKED_BY}
    return rank_key(printed | {"clean_episodes": float(row["Clean"].removesuffix("%")) / 100})


def _number(value: float) -> str:
    return f"{value:.3f}" if value < 10 else f"{value:,.0f}"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("outputs/table"), help="where episodes are stored")
    parser.add_argument("--checkpoints", type=Path, help="run folders, named AGENT-MICROGRID[-LEVEL]-seedN")
    parser.add_argument("--agents", nargs="*", default=AGENTS, choices=AGENTS, help="measure only these")
    parser.add_argument("--microgrids", nargs="+", default=BUNDLED, choices=BUNDLED, help="and only on these")
    parser.add_argument("--episodes", type=int, help="stop each row at this many, for now")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="put all stored rows into this page's tables")
    arguments = parser.parse_args(argv)
    folder, checkpoints = arguments.runs, arguments.checkpoints
    with threadpool_limits(1):
        for agent, microgrid in product(arguments.agents, arguments.microgrids):
            for run in runs_of(agent, microgrid, checkpoints):
                measure(run, folder, None, arguments.episodes)
                if agent in MAIN_AGENTS and microgrid in MICROGRIDS and run in runs_of(agent, microgrid, None):
                    for shift in SHIFTS:
                        measure(run, folder, shift, arguments.episodes)
    if arguments.write:
        refuse_unfinished(folder, checkpoints, arguments.episodes)
        page = arguments.write.read_text(encoding="utf-8")
        for table, *names in (MAIN_TABLE, MICROGRIDS, MAIN_AGENTS), (DAMAGED_TABLE, DAMAGED_MICROGRIDS, DAMAGED_AGENTS):
            page = replace_table(page, table, ranked_rows(folder, read_table(page, table), table.split()[0], *names))
        page = replace_table(page, LEVEL_TABLE, level_rows(folder, checkpoints, read_table(page, LEVEL_TABLE)))
        write_atomically(arguments.write, page)


if __name__ == "__main__":
    main()
