import csv
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mgrestore_env as mg
from mgrestore_agents import evaluate, run_benchmark
from mgrestore_agents.benchmark.outputs import read_results
from mgrestore_agents.benchmark.weather_blocks import start_rows

SAMPLE = Path(__file__).with_name("results-format-1.json")

RESTLESS = """
    import os, random
    import numpy as np

    def make(env):
        own, weights = np.random.default_rng(0), np.random.normal(size=37)
        luck = lambda: random.random() + np.random.rand() + env.action_space.sample()
        return lambda obs: (own.random(37) + weights + luck()) / 4

    def where(env):
        class Agent:
            act = staticmethod(lambda obs: np.zeros(37))
            diagnostics = staticmethod(lambda: {"process": os.getpid()})
        return Agent()

    def crash(env):
        os._exit(3)
"""


def test_results_do_not_depend_on_the_workers_and_outlive_a_crashed_one(short, user_files):
    user_files({"agents.py": RESTLESS})
    alone = run_benchmark(["agents:make", "random", "agents:where"], short, episodes=7, workers=1)
    shared = run_benchmark(["agents:make", "random", "agents:where", "agents:crash"], short, episodes=7, workers=2)
    for one, other in zip(alone.results, shared.results, strict=True):
        assert (one.agent, one.score, one.cost, one.intervals) == (
            other.agent,
            other.score,
            other.cost,
            other.intervals,
        )
        assert bool(one.diagnostics) == (one.diagnostics != other.diagnostics)
    assert "worker process died" in shared.failures[0].cause


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({"agents.py": "from agents_helper import make"}, "agents:make"),
        ({"agents/__init__.py": "", "agents/mine.py": "from agents_helper import make"}, "agents.mine:make"),
        ({"agents/mine.py": "from agents_helper import make"}, "./agents/mine.py:make"),
        ({"agents/mine.py": "import agents_helper\nclass A: make = agents_helper.make"}, "agents.mine:A.make"),
    ],
)
def test_a_module_called_agents_is_found_in_the_current_folder(short, user_files, monkeypatch, files, name):
    user_files({**files, "agents_helper.py": "def make(env): return lambda obs: env.action_space.high"})
    monkeypatch.setitem(sys.modules, "agents", json)  # as if another package of that name were in use
    path = list(sys.path)
    (result,) = run_benchmark(name, short, episodes=2).results
    assert (result.agent, result.cost) == (name, evaluate("all_ones", short, episodes=2).cost)
    assert sys.path == path


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("make = lambda env: lambda obs: {}['gain']", "seed 0: KeyError: 'gain' (agents.py, line 1)"),
        ("make = lambda env: lambda obs: [float('nan')] * 37", "holds NaN"),
        ("make = lambda env: lambda obs: [0.0] * 36", "shape (37,), not (36,)"),
        ("make = lambda env: lambda obs: None", "not None"),
        ("make = lambda env: lambda obs: __import__('sys').exit(2)", "SystemExit: 2"),
        ("make = lambda env: None", "None is neither"),
        ("make = lambda: None", "takes 0 positional arguments"),
        ("import no_such_library", "No module named 'no_such_library'"),
        ("def make(", "SyntaxError"),
        ("", "no attribute 'make'"),
    ],
)
def test_a_failed_agent_is_reported_with_its_cause_and_the_others_are_kept(short, user_files, code, cause):
    user_files({"agents.py": code})
    found = run_benchmark(["agents:make", "all_ones"], short, episodes=2)
    assert [result.agent for result in found.results] == ["all_ones"]
    assert cause in found.to_dict()["failures"][0]["cause"]
    assert cause in str(found)


def test_training_seeds_give_their_interquartile_mean(short, steady):
    found = run_benchmark({"mine": [steady(pickup) for pickup in (0.0, 0.1, 0.12, 0.2)], "mid": steady(0.11)}, short, 3)
    scores = {result.agent: result for result in found.results}
    assert scores["mine"].safe_score == pytest.approx(scores["mid"].safe_score, rel=0.01)
    assert [run["run"] for run in scores["mine"].to_dict()["runs"]] == ["make", "make #2", "make #3", "make #4"]


def test_one_failed_training_seed_fails_the_entry(short, steady):
    assert not run_benchmark([[steady(0.1), lambda env: None]], short, episodes=1).results


def test_differences_are_paired_and_ranked_by_safe_score(short, steady):
    found = run_benchmark({"rash": steady(1.0), "low": steady(0.100), "high": steady(0.101)}, short, episodes=10)
    high, low, rash = found.results
    assert (high.agent, rash.agent) == ("high", "rash") and rash.score > high.score
    assert high.intervals["safe_score"][0] < low.intervals["safe_score"][1]
    close = found.differences[0]
    assert (close.agent, close.other, close.safe_score.value) == ("high", "low", high.safe_score - low.safe_score)
    assert 0 < close.safe_score.low <= close.safe_score.value <= close.safe_score.high


def test_the_files_hold_every_episode_and_keep_names_as_text(short, steady, tmp_path):
    names = ['=HYPERLINK("x")', "a,b\n@c", "-1", "é\udcff"]
    both = [short, replace(short, name="other")]
    found = run_benchmark(dict.fromkeys(names, steady(0.1)), both, episodes=2, seed=5, out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["agent"] for row in rows[:8:2]] == ["'" + names[0], "a,b @c", "'-1", "é?"]
    assert [(row["microgrid"], row["seed"]) for row in rows[6:10]] == [
        ("short", "5"),
        ("short", "6"),
        ("other", "5"),
        ("other", "6"),
    ]
    stored = read_results(tmp_path / "results.json")["results"][0]
    returns, bounds = (np.mean([float(row[column]) for row in rows[:2]]) for column in ("return", "bound"))
    assert (stored["agent"], stored["score"]) == (names[0], found.results[0].score)
    assert stored["score"] == pytest.approx(returns / bounds)


def test_earlier_results_are_replaced_only_on_request(short, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(ValueError, match=r"report\.html exists"):
        run_benchmark("random", short, episodes=1, out=tmp_path)
    assert [path.read_text() for path in tmp_path.glob("[!.]*")] == ["mine"]
    run_benchmark(lambda env: None, short, episodes=1, out=tmp_path, overwrite=True)
    assert "None is neither" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_results_keep_every_field_of_the_first_format(short, steady):
    old, new = read_results(SAMPLE), run_benchmark([steady(0.1), "random", lambda env: None], short, 1).to_dict()
    for part in ("results", "failures", "differences"):
        assert old[part][0].keys() <= new[part][0].keys()


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2}', "has format 2"), ("[]", "not a results file"), ('{"fo', "damaged")]
)
def test_a_newer_or_damaged_results_file_is_refused(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_results(tmp_path / "results.json")


def test_a_clean_agent_that_loses_money_ranks_above_one_that_is_never_clean(tiny_microgrid):
    # The turbine costs more than its load is worth, so only the free wind earns anything.
    microgrid = tiny_microgrid(turbine={"cost": 1.5}, wind=[0.5] * 4)
    action = mg.Codec(microgrid).encode_action(pickup=0.1, turbine_kw=10)
    first, second = run_benchmark(["all_ones", {"clean": lambda obs: action}], microgrid, 1).results
    assert (first.agent, first.clean_episodes, second.clean_episodes) == ("clean", 1, 0)
    assert first.safe_score < second.safe_score == 0


def test_survival_breaks_a_tie_in_safe_score_before_cost_does(short):
    codec = mg.Codec(short)
    safe, mild = codec.encode_action(pickup=0.1, storage_kw=60), codec.encode_action(pickup=0.0, turbine_kw=1e4)

    def late(obs):
        return safe if codec.decode_observation(obs).step < 3 else np.ones(37)

    first, second = run_benchmark({"early": lambda obs: mild, "late": late}, short, 1).results
    assert (first.agent, first.safe_score, second.safe_score) == ("late", 0, 0)
    assert first.survival_score > second.survival_score == 0 and first.cost > second.cost
    env = mg.MicrogridEnv(short, split="test")
    env.reset(seed=0)
    assert first.survival_score * first.bound == pytest.approx(sum(env.step(safe)[1] for _ in range(3)))


def test_differences_resample_the_same_blocks_of_weather(short, steady):
    found = run_benchmark({"high": steady(0.2), "low": steady(0.1)}, short, 20)
    (high, low), weeks = found.results, start_rows(short, range(20), "test") // 168
    gains = np.subtract(*([episode.episode_return for episode in one.runs["make"]] for one in (high, low)))
    by_week = [[values[weeks == week].sum() for week in set(weeks)] for values in (gains, high.bounds)]
    expected = stats.bootstrap(
        by_week, lambda a, b, axis: a.sum(axis) / b.sum(axis), paired=True, method="percentile", random_state=1
    ).confidence_interval
    difference = found.differences[0].score
    assert (difference.low, difference.high) == pytest.approx(tuple(expected), abs=0.1 * np.ptp(expected))


def test_no_plan_is_solved_unless_it_is_drawn(short, monkeypatch):
    monkeypatch.setattr("mgrestore_agents.benchmark.episode_bounds.episode_bound", None)
    assert run_benchmark("random", short, 2, workers=1).results[0].bound > 0
