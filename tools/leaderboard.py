"""Write the tables and the picture of docs/leaderboard.md from the results in agents/suite/reference.

python tools/leaderboard.py                 # after any change there
python tools/leaderboard.py --add paper     # first add each algorithm of paper/suite.json
"""

import argparse
import re
from pathlib import Path

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.suite import Suite, figures, load_suite
from mgrestore_agents.suite.outputs import table_by_task, table_of_improvements
from mgrestore_agents.suite.stored import REFERENCE, reference_records, write_suite

PAGE = Path(__file__).parents[1] / "docs/leaderboard.md"
_GENERATED = re.compile(r"(?s)(?<=<!-- tools/leaderboard.py writes from here -->\n).*(?=<!-- to here -->)")


def add(path: Path) -> None:
    """A row must be of the standard protocol, though its steps may be declared."""
    for name, record in load_suite(path).records.items():
        if faults := [*record.protocol.departures(), *(f"a failure on {one.place}" for one in record.failures)]:
            raise SystemExit(f"{name} is off the protocol, with {'; '.join(faults)}.")
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise SystemExit(f"{name!r} cannot name a file; use letters, digits and underscores.")
        write_suite(Suite({name: record}), REFERENCE / f"{name}.json")


def with_tables(page: str, suite: Suite) -> str:
    """The page with this suite's tables."""
    tables = [suite.table(), table_by_task(suite), table_of_improvements(suite)]
    return _GENERATED.sub(lambda _: "\n" + "\n".join(table.markdown() for table in tables) + "\n", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--add", type=Path, nargs="*", default=[], metavar="SUITE", help="a suite.json or its folder")
    for path in parser.parse_args().add:
        add(path)
    suite = Suite(reference_records())
    write_atomically(PAGE, with_tables(PAGE.read_text(encoding="utf-8"), suite))
    figures.curves(suite, figures.colours_of(suite)).savefig(PAGE.with_name("curves.png"), dpi=100)


if __name__ == "__main__":
    main()
