import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mgrestore_agents.suite import Suite, figures, load_suite, outputs, save_suite
from mgrestore_agents.suite.protocol import Protocol
from mgrestore_agents.suite.records import Outcome, Record
from mgrestore_agents.suite.stored import write_suite
from mgrestore_cli.main import main
from mgrestore_env import SUITE

SAMPLE = Path(__file__).with_name("suite-format-1.json")
HOSTILE = "<b>$a_1$|&%"


def record(level, recipe="r", cost=0.0, **rules):
    protocol = Protocol(**rules)
    others = {"task_cost": cost, "clean_episodes": 1.0, "switch_operations": 9.0, "noise": 0.1, "errors": 0.2}
    outcomes = [
        Outcome(task, seed, {"safe_score": level + seed / 100, **others}, [[10, 0, 3], [20, level, 0]], steps=20)
        for task in protocol.tasks
        for seed in protocol.seeds
    ]
    return Record(recipe, protocol, tuple(outcomes), "0")


def stored(folder, name, **records):
    write_suite(Suite(records), folder / name)
    return folder / name


def test_the_standard_protocol_has_no_departure_and_the_best_comes_first():
    suite = Suite({"worse": record(0.3, cost=0.06), "better": record(0.5, cost=0.05)})
    assert suite.on_protocol
    assert suite.warnings() == []
    assert suite.iqm == pytest.approx({"better": 0.52, "worse": 0.32})
    assert [(row[0], row[-3]) for row in suite.table().rows] == [("better", "6 of 6"), ("worse", "0 of 6")]
    assert suite.improvements["better", "worse"].value == 1


@pytest.mark.parametrize(
    "rules", [{"tasks": SUITE[:2]}, {"seeds": (0, 1, 2, 3, 7)}, {"steps": 10}, {"split": "validation"}, {"episodes": 9}]
)
def test_any_departure_is_off_the_protocol(rules):
    assert not Suite({"mine": record(0.5, **rules)}).on_protocol


def test_every_table_and_figure_states_a_departure_and_keeps_names_as_text(tmp_path):
    suite = Suite({HOSTILE: record(0.5, steps=1234), "other": record(0.4)})
    save_suite(suite, tmp_path, reference=False)
    assert {path.name for path in tmp_path.iterdir()} == set(outputs.SUITE_FILES)
    for name in ("table.md", "table.tex", "report.html"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert text.count("1,234 steps in place of") == 3
        assert HOSTILE not in text
    for name in outputs.FIGURES:
        assert "1,234 steps" in getattr(figures, name)(suite, figures.colours_of(suite)).get_supxlabel()


def test_files_join_where_code_and_budget_agree_and_stay_apart_where_not(tmp_path):
    first = stored(tmp_path, "a.json", mine=record(0.5, tasks=SUITE[:1]))
    rest = stored(tmp_path, "b.json", mine=record(0.5, tasks=SUITE[1:]))
    namesake = stored(tmp_path, "c.json", mine=record(0.2, recipe="another", tasks=SUITE[:2]))
    assert load_suite(first, rest, first).on_protocol
    both = load_suite(first, rest, namesake)
    assert (list(both.iqm), both.tasks, both.on_protocol) == (["mine", "mine #2"], SUITE[:2], False)
    with pytest.raises(ValueError, match="no task in common"):
        str(load_suite(rest, stored(tmp_path, "d.json", other=record(0.5, tasks=SUITE[:1]))))


def test_a_job_that_a_file_lacks_has_failed(tmp_path):
    whole = record(0.5)
    suite = load_suite(stored(tmp_path, "a.json", mine=replace(whole, outcomes=whole.outcomes[1:])))
    assert np.isnan(suite.iqm["mine"])
    assert suite.failures == ["mine failed on ieee36-storm-balance, seed 0. It was not run."]


def test_references_are_ranked_only_beside_results_on_the_same_episodes(monkeypatch):
    monkeypatch.setattr(outputs, "reference_records", lambda: {"ours": record(0.4)})
    tuning = Suite({"mine": record(0.5, split="validation")})
    assert list(outputs.beside_references(Suite({"mine": record(0.5)})).iqm) == ["mine", "ours (reference)"]
    assert list(outputs.beside_references(tuning).iqm) == ["mine"]
    assert list(outputs.beside_references(tuning, same_episodes=False).iqm) == ["mine", "ours (reference)"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "upgrade it"),
        ('"safe_score": 0.5', '"safe_score": "high"', "damaged in the algorithm 'mine': a figure of .* not a number"),
        ('"split": "test"', '"split": null', "the key 'split' is missing"),
        ('"steps": 5000000', '"steps": null', "the key 'steps' is missing"),
        ('"safe_score": 0.5', '"safe_score": NaN', "is not a number"),
        ('"curve"', '"curved"', "damaged in the algorithm 'mine'"),
        ("}}}", "", "is not a suite.json"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, old, new, message):
    path = stored(tmp_path, "suite.json", mine=record(0.5))
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        load_suite(tmp_path)


def test_a_file_of_format_1_opens_whole(tmp_path):
    write_suite(load_suite(SAMPLE), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(SAMPLE.read_bytes())


def test_the_command_runs_jobs_through_a_launcher_and_draws_stored_results(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "_report", lambda *_: "")
    monkeypatch.setattr("mgrestore_agents.benchmark.plots.save_figure", lambda *_: None)
    keys = ["algorithms=[random,{idle:all_ones}]", "preset=quick", "tasks=ieee36-storm-balance", "reference=false"]
    assert main(["suite", "-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1", *keys, "out=a"]) == 0
    assert "Job 2 of 2" in capsys.readouterr().out
    assert main(["suite", f"results=[a,{SAMPLE}]", "reference=false", "out=b"]) == 0
    assert {"random", "idle", "constant"} <= set(load_suite("b").iqm)
    assert main(["suite", "results=[a]", "out=b"]) == main(["suite", "results=[a]", "seeds=2"]) == 1
