import csv
import json
import runpy
import shutil
from pathlib import Path

import pytest

from mgrestore_agents import evaluate

ROOT = Path(__file__).parents[2]
TASK = "mgrestore/ieee36-storm-balance-v0"


@pytest.fixture
def publish(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    shutil.copy(ROOT / "docs/integrations.md", tmp_path)
    main = runpy.run_path(str(ROOT / "tools/omnisafe_table.py"))["main"]
    return lambda: main([str(tmp_path), "--docs", str(tmp_path)])


def test_the_page_gets_the_interquartile_mean_test_score_and_the_number_of_seeds(publish, tmp_path):
    result = evaluate("random", TASK, episodes=1).to_dict()
    curve = [result | {"split": "train", "steps": steps, "safe_score": 0.99, "training_cost": 2} for steps in (0, 48)]
    for seed, score in enumerate([0.8, 0.1, 0.3]):
        run = {"algorithm": "CPO", "task": TASK, "seed": seed, "cpu_seconds": 5, "curve": curve}
        (tmp_path / f"{seed}.json").write_text(json.dumps(run | {"test": result | {"safe_score": score}}))
    publish()
    page = (tmp_path / "integrations.md").read_text(encoding="utf-8")
    assert "| `balance` | CPO | 3 | 0.400 (0.100–0.800) |" in page
    assert "| `supply` | CPO |" not in page
    rows = list(csv.DictReader((tmp_path / "omnisafe.csv").read_text().splitlines()))
    first = [(row["split"], row["steps"], row["safe_score"]) for row in rows if row["seed"] == "0"]
    assert first == [("train", "0", "0.99"), ("train", "48", "0.99"), ("test", "48", "0.8")]
    assert (tmp_path / "omnisafe.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_without_runs_is_refused(publish, capsys):
    with pytest.raises(SystemExit):
        publish()
    assert "holds no finished run" in capsys.readouterr().err
