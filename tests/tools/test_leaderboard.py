import runpy
from pathlib import Path

import pytest

from mgrestore_agents.suite import Suite
from mgrestore_agents.suite.algorithms import algorithms_of
from mgrestore_agents.suite.stored import reference_records

ROOT = Path(__file__).parents[2]
TOOL = runpy.run_path(str(ROOT / "tools/leaderboard.py"))


def test_the_page_shows_the_shipped_results_which_are_on_the_protocol():
    suite, page = Suite(reference_records()), TOOL["PAGE"].read_text(encoding="utf-8")
    assert suite.on_protocol
    assert TOOL["with_tables"](page, suite) == page, "Run `python tools/leaderboard.py`."


def test_the_readme_repeats_the_leaderboards_headline():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for name, iqm in Suite(reference_records()).iqm.items():
        assert any(line.startswith(f"| `{name}`") and f"{iqm:.3f}" in line for line in readme.splitlines())


@pytest.mark.parametrize("name", ["ppo_lagrangian", "constant"])
def test_a_shipped_result_was_trained_with_todays_settings(name):
    (algorithm,), record = algorithms_of(name, None), reference_records()[name]
    for task in record.protocol.tasks:
        stored = record.outcome(task, 0).settings
        assert stored.items() <= algorithm.recorded_settings(task, record.protocol.steps).items()


def test_a_result_off_the_protocol_is_not_added():
    with pytest.raises(SystemExit, match="off the protocol"):
        TOOL["add"](ROOT / "tests/agents/suite/suite-format-1.json")
