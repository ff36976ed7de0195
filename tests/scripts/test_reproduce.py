import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.reproduction import presets, study
from mgrestore_agents.reproduction.scenes import play
from mgrestore_cli.main import main
from mgrestore_env.plans import PlanCodec

SAMPLE = Path(__file__).parent / "samples" / "reproduction"


def test_a_tiny_reproduction_draws_and_tabulates_and_is_not_trained_twice(tmp_path, monkeypatch, capsys):
    tiny = presets.Effort(cpo=2, curves=2, seeds=1, plain=1, bfl=2, bfl_epochs=2, scored=1)
    monkeypatch.setitem(presets.PRESETS, "quick", {"ieee36": tiny})
    # The stored sample is a reproduction that an earlier release has finished.
    shutil.copy(SAMPLE / "results.json", tmp_path)
    assert main(["reproduce", "microgrids=[ieee36]", "workers=1", f"out={tmp_path}"]) == 0
    for name in ("figure3.png", "figure4.png"):
        assert imread(tmp_path / name).std() > 0.05
    results = json.loads((tmp_path / "results.json").read_text())
    stored = json.loads((SAMPLE / "results.json").read_text())
    for table in ("timings", "restoration", "relaxations", "gamma"):
        assert results[table][0].keys() == stored[table][0].keys()
    assert [row["method"] for row in results["timings"]] == ["CPO", "plain CPO", "BFL", "MPC"]
    assert [row["gamma"] for row in results["gamma"]] == [0.8, 0.9, 1.0, 1.0]
    mpc = [row for row in results["restoration"] if row["method"] == "MPC"]
    assert (mpc[0]["score"], mpc[0]["cost"], mpc[0]["full_at_hour"]) == pytest.approx((1, 0, 3), abs=0.01)
    assert mpc[2]["cost"] > 0
    assert "Table 3" in capsys.readouterr().out

    checkpoints = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("checkpoint.safetensors")}
    study.train_all({"ieee36": tiny}, tmp_path, 1)
    assert len(checkpoints) == 5
    assert checkpoints == {path: path.stat().st_mtime_ns for path in checkpoints}


def test_a_policys_gaps_are_rounding_and_its_overlap_is_its_plans():
    microgrid = mg.load_microgrid("ieee36")
    codec = mg.Codec(microgrid)
    agent, blocks = make_agent("cpo", codec), PlanCodec(codec).plan_layout
    act = agent.act

    def charging_too(observation):
        action = act(observation)
        agent.plan[blocks["storage_charge"]], agent.plan[blocks["storage_discharge"]] = -0.6, 1.3
        return action

    agent.act = charging_too
    scene = play(agent, microgrid, 0.9)
    assert scene.distflow_gap_pu.max() < 1e-9
    assert scene.droop_gap_pu.max() < 1e-9
    np.testing.assert_allclose(scene.overlap_kw, 0.2 * 25, rtol=1e-6)
    assert scene.available_kw[0] == pytest.approx(0.9 * 0.42 * 120)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("figure4.png", "mine", "already holds figure4.png"),
        ("results.json", '{"format": 1, "agent": "mpc"}', "not the result of mgrestore reproduce"),
        ("results.json", '{"format": 1, "reprod', "not the result of mgrestore reproduce"),
        ("results.json", '{"format": 2, "reproduction": "quick"}', "upgrade"),
        ("results.json", '{"format": 1, "reproduction": "full"}', "holds preset='full'"),
    ],
)
def test_other_files_in_the_folder_are_left_alone(tmp_path, capsys, name, content, cause):
    (tmp_path / name).write_text(content)
    assert main(["reproduce", f"out={tmp_path}"]) == 1
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


@pytest.mark.parametrize("wrong", ["preset=slow", "microgrids=[case85-storm]", "microgrids=[]", "workers=0"])
def test_a_wrong_setting_is_named(tmp_path, capsys, wrong):
    assert main(["reproduce", wrong, f"out={tmp_path / 'out'}"]) == 1
    assert wrong.partition("=")[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
