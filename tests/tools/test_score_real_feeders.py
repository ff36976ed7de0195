import runpy
from pathlib import Path

import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate

TOOLS = Path(__file__).parents[2] / "tools"


def test_a_networks_row_is_what_evaluate_gives_on_its_proposal(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(TOOLS)
    tool = runpy.run_path(str(TOOLS / "score_real_feeders.py"))["network_rows"].__globals__
    tool["EPISODES"] = 1
    mg.generate_microgrid(18, save_as=tmp_path / "feeder.yaml")
    network = str(tmp_path / "feeder-network")
    (_, row), (title, mean) = tool["network_rows"]([network])
    result = evaluate("graph_ppo", tool["proposed"](network), 1, progress=False)
    assert result.safe_score > 0
    assert row[0] == pytest.approx([result.safe_score, result.clean_episodes])
    assert (title, mean.tolist()) == ("Mean", row.tolist())
