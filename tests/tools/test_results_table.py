import json
import runpy
from pathlib import Path

import pytest

from mgrestore_agents import evaluate

ROOT = Path(__file__).parents[2]


@pytest.fixture
def table(tmp_path):
    """`table(episodes, ...)` measures one agent, and gives back its stored episodes."""
    main = runpy.run_path(str(ROOT / "tools/results_table.py"))["main"]
    main.__globals__["REPLAYED"] = 1

    def measure(episodes, *more):
        main(["--runs", str(tmp_path), "--agents", "apg", "--microgrids", "ieee36", "--episodes", str(episodes), *more])
        return min(tmp_path.glob("apg/*.json"), key=lambda path: len(path.name))

    return measure


def test_the_page_gets_the_figures_of_evaluate(table, tmp_path):
    page = tmp_path / "results.md"
    page.write_text((ROOT / "docs/results.md").read_text(encoding="utf-8"), encoding="utf-8")
    table(3, "--write", str(page))
    (row,) = [line for line in page.read_text(encoding="utf-8").splitlines() if line.startswith("| **")]
    plain, stress = evaluate("apg", episodes=3), evaluate("apg", episodes=2, options={"renewable_factor": 0.7})
    assert "**{:.3f}** | {:.3f}–{:.3f} |".format(plain.safe_score, *plain.intervals["safe_score"]) in row
    assert f"| {stress.safe_score:.3f} ({stress.score:.3f}, " in row


@pytest.mark.parametrize(("edited", "kept"), [(1, True), (0, False)])
def test_stored_episodes_are_reused_unless_the_first_no_longer_replays(table, edited, kept):
    path = table(2)
    content = json.loads(path.read_text())
    content["episodes"][edited]["return"] = 99.0
    path.write_text(json.dumps(content))
    returns = [episode["return"] for episode in json.loads(table(3).read_text())["episodes"]]
    assert (len(returns), 99.0 in returns) == (3, kept)
