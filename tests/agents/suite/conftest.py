from functools import partial

import pytest

from mgrestore_agents import run_suite
from mgrestore_agents.suite import running
from mgrestore_agents.suite.stored import write_suite


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """`run_suite` on one task with a small budget, in this process and without the figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "write_outputs", lambda suite, folder, _: write_suite(suite, folder / "suite.json"))
    small = {"preset": "quick", "tasks": ["ieee36-storm-balance"], "steps": 1000}
    return partial(run_suite, out="paper", workers=1, progress=False, **small)
