import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

from mgrestore_agents import evaluate

ROOT = Path(__file__).parents[2]


@pytest.fixture
def table(tmp_path, monkeypatch):
    """`table(episodes, ...)` measures one agent, and gives back its stored episodes."""
    monkeypatch.syspath_prepend(ROOT / "tools")
    main = runpy.run_path(str(ROOT / "tools/results_table.py"))["main"]
    main.__globals__["REPLAYED"] = 1

    def measure(episodes, *more):
        main(["--runs", str(tmp_path), "--agents", "apg", "--microgrids", "ieee36", "--episodes", str(episodes), *more])
        return min(tmp_path.glob("apg/*.json"), key=lambda path: len(path.name))

    return measure


@pytest.fixture
def page(tmp_path):
    return Path(shutil.copy(ROOT / "docs/results.md", tmp_path))


def test_a_page_keeps_every_row_that_has_no_stored_episodes(table, page):
    table(1)
    before = page.read_text(encoding="utf-8")
    table(1, "--runs", str(page.parent / "none"), "--agents", "--write", str(page))
    assert page.read_text(encoding="utf-8") == before


def test_a_measured_row_replaces_its_old_one_and_takes_its_rank(table, page):
    published = page.read_text(encoding="utf-8")
    # Whatever is published, mpc_reserve now leads on ieee36, and apg's old row is below it.
    doctored = re.sub(r"\*\*0\.\d+\*\*", "0.000", published, count=1)
    doctored = re.sub(r"(`mpc_reserve` \| )\S+", r"\g<1>0.500", doctored, count=1)
    page.write_text(doctored, encoding="utf-8")
    table(3, "--write", str(page))
    lines = page.read_text(encoding="utf-8").splitlines()
    assert len(lines) == len(published.splitlines())
    assert sum("` | 0.500 |" in line for line in lines) == 1
    (row,) = [line for line in lines if line.startswith("| **`ieee36`** | `apg` |")]
    plain, noise = evaluate("apg", episodes=3), evaluate("apg", episodes=3, noise=0.01)
    errors = evaluate("apg", episodes=3, options={"forecast_error": 1.5})
    assert "**{:.3f}** | {:.3f}–{:.3f} |".format(plain.safe_score, *plain.intervals["safe_score"]) in row
    assert f"| {plain.survival_score:.3f} | {plain.score:.3f} | " in row
    assert f"% | {noise.safe_score:.3f} | {errors.safe_score:.3f} | " in row


def test_one_seed_does_not_replace_a_median_of_three(table, page):
    medians = re.findall(r"\| `supply` \| `ppo_lagrangian` .*", page.read_text(encoding="utf-8"))
    table(1)
    table(1, "--agents", "ppo_lagrangian+supply", "--write", str(page))
    assert len(medians) == 1
    assert medians[0] in page.read_text(encoding="utf-8")


def test_an_unfinished_row_is_not_published(table, page):
    table(1)
    with pytest.raises(SystemExit, match="has 1 of 2 episodes"):
        table(2, "--agents", "--write", str(page))


def test_a_damaged_feeder_has_a_table_of_its_own(table, page):
    table(1)
    table(1, "--agents", "rules", "apg", "--microgrids", "case33-damaged", "--write", str(page))
    result = evaluate("rules", "case33-damaged", episodes=1)
    section = page.read_text(encoding="utf-8").partition("`case33-damaged`")[2]
    assert f"{result.safe_score:.3f}" in re.search(r"`rules` \| (\S+)", section)[1]


@pytest.mark.parametrize(("edited", "kept"), [(1, True), (0, False)])
def test_stored_episodes_are_reused_unless_the_first_no_longer_replays(table, edited, kept):
    path = table(2)
    content = json.loads(path.read_text())
    content["episodes"][edited]["return"] = 99.0
    path.write_text(json.dumps(content))
    returns = [episode["return"] for episode in json.loads(table(3).read_text())["episodes"]]
    assert (len(returns), 99.0 in returns) == (3, kept)
