"""Try one candidate's settings of a reference algorithm on validation weather, and add its rows to docs/tuning.csv.

    python tools/tune_suite.py ppo_pid supply "{multiplier_p: 5, gamma: 0.98}"

The candidate trains for the whole budget on each of the suite's tasks at that level, with a seed that the protocol does
not use. Settings that it leaves out are the learner's own defaults, and not those of agents/suite/references.py.
"""

import argparse
import csv
import json
import zlib
from pathlib import Path

import yaml

from mgrestore_agents import run_suite
from mgrestore_agents.suite.protocol import short_name
from mgrestore_agents.suite.references import REFERENCES
from mgrestore_env import SUITE, TASKS

SEED = 100
FIGURES = ("safe_score", "task_cost")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithm", choices=REFERENCES)
    parser.add_argument("level", choices=("supply", "balance"))
    parser.add_argument("settings", type=yaml.safe_load)
    parser.add_argument("--runs", type=Path, default=Path("outputs/tuning"), help="where the jobs are kept")
    parser.add_argument("--table", type=Path, default=Path("docs/tuning.csv"))
    arguments = parser.parse_args()
    name, text, source = arguments.algorithm, json.dumps(arguments.settings), REFERENCES[arguments.algorithm].source
    suite = run_suite(
        {name: source if ":" in source else f"mgrestore_agents.{source}"},
        out=arguments.runs / f"{name}-{arguments.level}-{zlib.crc32(text.encode()):08x}",
        tasks=[task for task in SUITE if TASKS[task].controls == arguments.level],
        seeds=[SEED],
        split="validation",
        settings={name: arguments.settings},
        workers=1,
    )
    print(suite)
    with arguments.table.open("a", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(["algorithm", "level", "settings", "task", *FIGURES])
        for outcome in suite.records[name].outcomes:
            figures = [f"{outcome.scores[figure]:.3f}" if outcome.scores else "failed" for figure in FIGURES]
            writer.writerow([name, arguments.level, text, short_name(outcome.task), *figures])


if __name__ == "__main__":
    main()
