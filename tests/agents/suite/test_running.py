import json
import os
import pickle
import runpy
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_agents.suite import Trial, load_suite
from mgrestore_agents.suite.protocol import Protocol
from mgrestore_agents.training import Checkpoint, run

TASK = "mgrestore/ieee36-storm-balance-v1"
SMALL_PPO = {"envs": 4, "hidden": [8]}
EXAMPLES = Path(__file__).parents[3] / "examples"


def holding(level, size):
    return lambda obs: np.full(size, level)


def play(trial, steps=48, level=-0.5):
    envs = trial.make_vec(2)
    for _ in range(steps // 2):
        envs.step(np.zeros(envs.action_space.shape))
    return holding(level + trial.seed / 4, envs.single_action_space.shape)


def outcomes(suite, name):
    return suite.records[name].outcomes


def test_the_scores_are_those_of_evaluate_with_and_without_each_shift(tiny):
    suite = tiny({"mine": play}, seeds=2)
    size = gym.make(TASK).action_space.shape
    assert suite.scores["mine"].shape == (2, 1)
    for seed, outcome in enumerate(outcomes(suite, "mine")):
        policy = holding(-0.5 + seed / 4, size)
        plain = evaluate(policy, TASK, 20, split="validation")
        errors = evaluate(policy, TASK, 20, options={"forecast_error": 1.5}, split="validation")
        assert (suite.scores["mine"][seed, 0], outcome.scores["task_cost"]) == (plain.safe_score, plain.task_cost)
        assert (outcome.scores["errors"], outcome.steps) == (errors.safe_score, 48)
    assert suite.iqm["mine"] == pytest.approx(suite.scores["mine"].mean())
    assert not suite.on_protocol
    assert "1,000 steps in place of 5,000,000" in str(suite)
    assert load_suite("paper").records == suite.records


def test_only_steps_that_are_played_count_and_reports_are_free():
    trial = Trial(TASK, 0, Protocol(steps=200, curve_episodes=2))
    with trial.training():
        policy = play(trial, steps=2 * 26)  # the 25th step only resets
        trial.report(policy)
        trial.report(policy)
        env = gym.make(TASK)  # not made through the trial
        env.reset()
        env.step(policy(None))
    assert (trial.steps_used, [point[0] for point in trial.curve]) == (51, [50])


def test_a_trial_holds_no_held_out_weather_and_stays_in_its_process():
    trial, whole = Trial(TASK, 0, Protocol()), mg.load_microgrid("ieee36-storm-v1").weather
    held_out = np.concatenate([whole.test_starts, whole.validation_starts])
    assert whole.actual[held_out].any()
    for microgrid in (trial.microgrid, trial.make().unwrapped.microgrid, trial.make_vec(2).unwrapped.microgrid):
        assert not microgrid.weather.actual[held_out].any()
        assert not microgrid.weather.forecast[held_out].any()
    with pytest.raises(ValueError, match="another process"):
        pickle.dumps(trial)


def on_the_test_split(trial):
    env = gym.make(trial.task, split="test")
    env.reset()
    env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda trial: play(trial, steps=2000), "would pass the budget of 1,000"),
        (on_the_test_split, "Only the training split"),
        (lambda trial: None, "returned nothing"),
        (lambda trial: lambda obs: np.nan, "Failed at step 1"),
    ],
)
def test_a_failed_job_spares_the_others_and_leaves_its_algorithm_without_an_aggregate(tiny, function, cause):
    suite = tiny({"broken": lambda trial: function(trial) if trial.seed else play(trial), "sound": play}, seeds=2)
    assert np.isnan(suite.scores["broken"]).tolist() == [[False], [True]]
    assert np.isnan(suite.iqm["broken"])
    assert np.isfinite(suite.iqm["sound"])
    (failure,) = suite.failures
    assert cause in failure
    assert "1 of 2 jobs failed" in str(suite)


def test_a_worker_that_dies_fails_only_its_own_job_which_is_run_again_later(tiny):
    Path("fragile.py").write_text(
        "import os\ndef train(trial):\n    if trial.seed == 0 and os.environ.get('CRASH'):\n        os._exit(3)\n"
        "    return 'random'\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(os.environ, "CRASH", "1")
        suite = tiny({"mine": "fragile.py:train"}, seeds=3, workers=2)
    assert np.isnan(suite.scores["mine"].ravel()).tolist() == [True, False, False]
    assert "worker process died" in suite.failures[0]
    assert tiny({"mine": "fragile.py:train"}, seeds=3).failures == []


SCRIPT = """
LEVEL = {level}
def helper(size):
    return lambda obs: [LEVEL] * size
def train(trial):
    print("training")
    return helper(trial.make().action_space.shape[0])
{rest}
"""


def test_finished_jobs_are_reused_until_the_code_or_the_rules_change(tiny, capsys):
    def from_a_script(level=0.1, rest="", **keys):
        Path("script.py").write_text(SCRIPT.format(level=level, rest=rest))
        tiny({"mine": runpy.run_path("script.py", run_name="__main__")["train"]}, **keys)
        return capsys.readouterr().out.count("training")

    assert from_a_script() == 1
    assert from_a_script(rest="unrelated = 3  # and a comment", seeds=2) == 1
    with pytest.raises(ValueError, match="the code or the values of mine"):
        from_a_script(level=0.2)
    with pytest.raises(ValueError, match=r"steps \(it was 1000, and is 2000\)"):
        from_a_script(steps=2000)


def test_a_policy_from_elsewhere_is_entered_with_its_declared_steps_and_scored_anew(tiny):
    calls = Path("calls")

    def elsewhere(trial):
        calls.write_text("+" * (1 + calls.exists()))
        trial.declare(6000)
        return "random"

    tiny({"theirs": elsewhere})
    suite = tiny({"theirs": elsewhere})
    assert calls.read_text() == "++"
    assert "up to 6,000 steps that were declared and not counted, more than the budget" in suite.departures["theirs"]


def test_a_learner_stops_within_the_budget_and_resumes_to_the_same_result(tiny, monkeypatch):
    keys = {"settings": {"mine": SMALL_PPO}, "steps": 500}
    (whole,) = outcomes(tiny({"mine": "ppo_lagrangian"}, **keys, out="whole"), "mine")
    assert whole.steps == 5 * 4 * 24
    assert Checkpoint.load(next(Path("whole").rglob("checkpoint.safetensors"))).steps == whole.steps
    logged, log = [], run.Run.log

    def dying(self, step, **scalars):
        logged.append(step)
        if len(logged) == 3:
            raise KeyboardInterrupt
        log(self, step, **scalars)

    monkeypatch.setattr(run, "SAVE_EVERY_SECONDS", 0)
    monkeypatch.setattr(run.Run, "log", dying)
    with pytest.raises(KeyboardInterrupt):
        tiny({"mine": "ppo_lagrangian"}, **keys)
    (resumed,) = outcomes(tiny({"mine": "ppo_lagrangian"}, **keys), "mine")
    assert logged == [96, 192, 288, 288, 384]
    assert (resumed.steps, resumed.curve, resumed.scores) == (whole.steps, whole.curve, whole.scores)


def test_a_users_learner_gets_the_settings_of_its_level(tiny):
    shutil.copy(EXAMPLES / "my_learner.py", "suite_learner.py")
    settings = {"envs": 16, "gamma": 0.5, "balance": {"gamma": 0.8}, "supply": {"gamma": 0.7}}
    (outcome,) = outcomes(tiny({"mine": "suite_learner.py"}, settings={"mine": settings}), "mine")
    assert (outcome.error, outcome.steps, outcome.settings["gamma"]) == (None, 2 * 16 * 24, 0.8)


def test_an_agent_that_does_not_learn_plays_once_and_the_shield_is_marked(tiny):
    suite = tiny({"random": "random", "guarded": lambda trial: "random+shield"}, seeds=2)
    assert [outcome.seed for outcome in outcomes(suite, "random")] == [None]
    assert suite.scores["random"].shape == (2, 1)
    assert np.isnan(suite.intervals["random"]).all()
    assert "guarded: knows the model of the microgrid." in suite.warnings()


@pytest.mark.parametrize(
    ("algorithms", "keys", "message"),
    [
        ("ppo_lagrangain", {}, "is none of ppo_lagrangian"),
        ("apg", {}, "cannot act at controls=balance"),
        ([play, play], {}, "whose names differ"),
        ("constant", {"settings": {"constant": {"round": 1}}}, "no setting 'round'"),
        ("constant", {"settings": {"other": {}}}, "settings must map"),
        (play, {"settings": {"play": {"gamma": 1}}}, "unexpected keyword argument 'gamma'"),
        (play, {"tasks": ["mgrestore/ieee36-supply-v0"]}, "no task with a validation split"),
        (play, {"seeds": [1, 1]}, "each once"),
        (play, {"seeds": 10**9}, "from 1 to 1000"),
        (play, {"split": "train"}, "validation or test"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_job_runs(tiny, algorithms, keys, message):
    with pytest.raises(ValueError, match=message):
        tiny(algorithms, **keys)
    assert not Path("paper").exists()


def test_a_users_own_files_are_not_replaced(tiny):
    Path("paper").mkdir()
    Path("paper/suite.json").write_text(json.dumps("mine"))
    with pytest.raises(ValueError, match="exists"):
        tiny(play)
