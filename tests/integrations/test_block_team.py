import re
import runpy
from pathlib import Path


def test_the_team_of_blocks_learns_past_the_suites_floor(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["block_team.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/block_team.py"))
    assert float(re.search(r"The team: safe_score ([\d.]+)", capsys.readouterr().out)[1]) > 0.35
