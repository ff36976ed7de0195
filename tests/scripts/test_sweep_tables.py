import csv
from pathlib import Path
from types import SimpleNamespace

import pytest

from mgrestore_cli import train
from mgrestore_cli.main import main
from mgrestore_cli.sweep import Job
from mgrestore_cli.sweep_plot import heat_map
from mgrestore_cli.sweep_rows import Row
from mgrestore_cli.sweep_scores import summarise_scores


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr("mgrestore_cli.sweep_plot.heat_map", lambda *_: None)
    monkeypatch.setattr("mgrestore_agents.benchmark.plots.save_figure", lambda *_: None)


def result(agent, safe_score=0.5, survival_score=0.5, clean_episodes=0.5, seed=0, **more):
    task = {"microgrid": "ieee36", "controls": "supply", "split": "test", "episodes": 100, "seed": seed}
    figures = {"safe_score": safe_score, "survival_score": survival_score, "clean_episodes": clean_episodes}
    return {"agent": agent, "score": 1.0, "cost": 0.0} | task | figures | more


def summary(out, key, results):
    jobs = [Job(out / str(at), {key: value}, rows) for at, (value, rows) in enumerate(results.items())]
    summarise_scores(out, jobs)
    return list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))


def test_rows_are_ranked_within_each_task_by_safe_score_then_survival_with_unclean_agents_last(tmp_path):
    tight = [result("early", 0, 0.1, 0), result("late", 0, 0.4, 0), result("clean", -0.04, -0.04, 1)]
    broken = {"agent": "broken", "microgrid": "ieee36", "cause": "It raised."}
    rows = summary(tmp_path, "overrides.turbines.fuel", {"500": [broken, *tight], "700": [result("best", 0.9)]})
    assert [row["agent"] for row in rows] == ["clean", "late", "early", "broken", "best"]
    markdown = (tmp_path / "sweep.md").read_text()
    assert markdown.startswith("Scores on the test split: microgrid=ieee36, controls=supply, episodes=100.")
    assert "| 0 | 500 | late | 0.000 | 0.400 |" in markdown
    assert "broken in run 0: It raised." in markdown
    assert r"1 & 700 & best & 0.900" in (tmp_path / "sweep.tex").read_text()


def test_a_name_that_looks_like_a_formula_stays_text_and_a_negative_value_a_number(tmp_path):
    (row,) = summary(tmp_path, "agent_args.bias", {"-0.5": [result("=1+1")]})
    assert (row["agent"], row["agent_args.bias"]) == ("'=1+1", "-0.5")


def test_a_named_tasks_rows_show_its_own_cost_and_whether_they_keep_its_limit(tmp_path):
    limited = {"task_cost": 0.06, "cost_limit": 0.05, "keeps_limit": False, "cost": 0.02}
    summary(tmp_path, "lookahead", {"1": [result("mine", **limited)]})
    markdown = (tmp_path / "sweep.md").read_text()
    assert "| task_cost | keeps_limit | cost |" in markdown and "| 0.060 | no | 0.020 |" in markdown
    assert "limits to 0.05" in markdown


def test_rows_of_one_learner_show_their_steps_and_wrappers(tmp_path):
    def trained(steps):
        return [{"learner": "mine", "steps": steps, "seed": 0, "settings": {"gamma": 0.9}}]

    runs = {"1": [result("mine", 0.9, training_runs=trained(15_000_000), wrappers=["noisy"])]}
    runs["2"] = [result("mine", training_runs=trained(750_000))]
    rows = summary(tmp_path, "lookahead", runs)
    assert [row["agent"] for row in rows] == ["mine (15,000,000 steps, under noisy)", "mine (750,000 steps)"]


def test_the_heat_map_takes_the_interquartile_mean_over_seeds():
    scores = [0.0, 0.05, 0.08, 0.5, 0.9]
    rows = [
        Row("0", {"gamma": gamma, "seed": str(seed)}, {"safe_score": score})
        for gamma in "12"
        for seed, score in enumerate(scores)
    ]
    assert [text.get_text() for text in heat_map(rows, "").axes[0].texts] == ["0.210", "0.210"]


def test_a_run_that_failed_outright_keeps_its_row(tmp_path):
    config = SimpleNamespace(
        agent="mpc", checkpoint=None, microgrid="ieee36", controls=None, split="test", episodes=100
    )
    jobs = [
        Job(Path("0"), {"lookahead": "1"}, None, "died", config),
        Job(Path("1"), {"lookahead": "2"}, [result("mpc")]),
    ]
    summarise_scores(tmp_path, jobs)
    assert "| 0 | 1 | mpc | failed |" in (tmp_path / "sweep.md").read_text()


def test_a_sweep_expands_the_tilde_and_resumes_however_its_values_were_quoted(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(train, "job", lambda config: {})
    line = ["train", "-m", "out=~/sweep", "hydra.launcher.n_jobs=1"]
    assert main([*line, "microgrid='ieee36'", "+overrides.turbines.0.fuel=500,700"]) == 0
    assert main([*line, "microgrid=ieee36", "overrides.turbines.0.fuel=500,700"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert "| run | overrides.turbines.0.fuel |" in (tmp_path / "home/sweep/sweep.md").read_text()
