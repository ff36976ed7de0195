import csv
import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from filelock import FileLock
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mgrestore_env as mg
from mgrestore_agents import bfl, cpo, evaluate, ppo_lagrangian
from mgrestore_agents.training import Checkpoint, Run, train
from mgrestore_agents.training.learners import learner

SAMPLES = Path(__file__).parent / "samples"
TINY = ppo_lagrangian.Config(steps=4 * 192, envs=8, group=2, hidden=[8])
TINY_SETTINGS = {
    "ppo_lagrangian": {"steps": 6 * 48, "envs": 8, "group": 2, "hidden": [8]},
    "bfl": {"episodes": 4, "epochs": 4, "hidden": [8]},
    "cpo": {"episodes": 6, "hidden": [8], "samples": 4},
    "constant": {"rounds": 3, "envs": 16, "episodes": 2},
    "apg": {"iterations": 6, "envs": 8, "hidden": [8]},
}


class Killed(BaseException):
    pass


def tiny_run(out, config=TINY, **arguments):
    return train("ppo_lagrangian", out=out, config=config, **{"score_episodes": 0} | arguments)


def tensorboard_curves(out):
    events = EventAccumulator(str(out / "tensorboard")).Reload()
    return {tag: [(event.step, event.value) for event in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


def kill_at_log(monkeypatch, number):
    """Stop the run dead at its `number`-th call of `log`, having saved after every turn."""
    log, calls = Run.log, iter(range(1, 10**6))

    def log_or_die(self, step, **scalars):
        log(self, step, **scalars)
        if next(calls) == number:
            raise Killed

    monkeypatch.setattr("mgrestore_agents.training.run.SAVE_EVERY_SECONDS", 0)
    monkeypatch.setattr(Run, "log", log_or_die)
    return calls


def test_a_run_leaves_its_config_curves_checkpoint_and_training_split_scores(tmp_path):
    results = tiny_run(tmp_path, seed=3, score_episodes=1)
    assert json.loads((tmp_path / "results.json").read_text()) == results
    assert results["split"] == "train"
    assert results["score"] == evaluate(tmp_path / "checkpoint.safetensors", episodes=1, split="train").score
    config = yaml.safe_load((tmp_path / "config.yaml").read_text())
    assert (config["seed"], config["agent"]) == (3, asdict(TINY.resolved(mg.load_microgrid("ieee36"))))
    curves = tensorboard_curves(tmp_path)
    assert [step for step, _ in curves["episode_return"]] == [192, 384, 576, 768]
    families = [points[-1][1] for tag, points in curves.items() if tag.startswith("cost_by_family/")]
    assert len(families) == 10
    assert sum(families) == pytest.approx(curves["cost"][-1][1], rel=1e-4)
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows if row["name"] == "kl"] == pytest.approx([kl for _, kl in curves["kl"]])


def test_the_seed_alone_decides_the_run_and_the_callers_random_state_is_kept(tmp_path):
    files = []
    for number, seed in enumerate([0, 0, 1]):
        before = torch.manual_seed(number).get_state()
        tiny_run(tmp_path / str(number), seed=seed)
        assert torch.equal(torch.get_rng_state(), before)
        files.append(Checkpoint.load(tmp_path / str(number)).arrays["policy.0.weight"].tobytes())
    assert files[0] == files[1] != files[2]


@pytest.mark.parametrize(("agent", "turn"), [("ppo_lagrangian", 3), ("cpo", 3), ("apg", 3), ("bfl", 3), ("bfl", 7)])
def test_a_killed_run_resumes_to_the_very_same_result(agent, turn, tmp_path, monkeypatch, random_microgrid):
    arguments = {"config": learner(agent).Config(**TINY_SETTINGS[agent]), "score_episodes": 0, "workers": 1}
    microgrid = random_microgrid(1)
    with monkeypatch.context() as patch:
        calls = kill_at_log(patch, 0)
        train(agent, microgrid, out=tmp_path / "whole", **arguments)
        turns = next(calls) - 1
    calls = kill_at_log(monkeypatch, turn)
    with pytest.raises(Killed):
        train(agent, microgrid, out=tmp_path / "killed", **arguments)
    train(agent, microgrid, out=tmp_path / "killed", **arguments)
    assert next(calls) - 1 == turns + 1  # only the turn that was cut short ran twice
    for name in ("checkpoint.safetensors", "curves.csv"):
        assert (tmp_path / "killed" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert tensorboard_curves(tmp_path / "killed") == tensorboard_curves(tmp_path / "whole")


@pytest.mark.parametrize("agent", TINY_SETTINGS)
def test_a_built_in_learners_score_curves_end_on_its_final_scores(agent, tmp_path, random_microgrid):
    config = learner(agent).Config(**TINY_SETTINGS[agent])
    results = train(agent, random_microgrid(1), out=tmp_path, config=config, score_episodes=1, workers=1)
    curves = tensorboard_curves(tmp_path)
    for name in ("safe_score", "survival_score"):
        assert len(curves[name]) >= 4
        assert curves[name][-1][1] == pytest.approx(results[name])


@pytest.mark.parametrize(
    ("agent", "episodes"), [("ppo_lagrangian", 48), ("bfl", 4), ("cpo", 6), ("constant", 96), ("apg", 48)]
)
def test_a_built_in_learners_checkpoint_has_its_environment_steps(agent, episodes, random_microgrid):
    codec = mg.Codec(random_microgrid(1, steps=6))
    stored = Checkpoint.for_codec(codec, agent=agent, seed=0, config=TINY_SETTINGS[agent], arrays={})
    assert stored.steps == 6 * episodes


def test_a_delta_that_is_set_holds_throughout_unless_its_start_is_set_too(tmp_path, monkeypatch, random_microgrid):
    def deltas(out, **settings):
        seen = []
        monkeypatch.setattr("mgrestore_agents.cpo.algorithm._play_episode", lambda *given: seen.append(given[3]) or {})
        config = cpo.Config(episodes=2, hidden=[8], decorrelation=0, **settings)
        train("cpo", random_microgrid(1), out=tmp_path / out, config=config, score_episodes=0)
        return seen

    assert deltas("set", delta=0.001) == [0.001, 0.001]
    assert deltas("default") == deltas("both", delta=0.001, delta_start=0.1) == pytest.approx([0.01, 0.001])
    with pytest.raises(ValueError, match=r"delta_start=0\.1, not 0"):
        deltas("both", delta=0.001)
    # In a folder of format 1, setting only delta left the start at 0.1.
    config = tmp_path / "both/config.yaml"
    config.write_text(config.read_text().replace("format: 2", "format: 1"))
    (tmp_path / "both/checkpoint.safetensors").unlink()
    assert deltas("both", delta=0.001) == pytest.approx([0.01, 0.001])


def test_a_finished_run_of_format_1_is_recognised_and_not_repeated(tmp_path):
    shutil.copytree(SAMPLES / "run-format-1", tmp_path, dirs_exist_ok=True)
    shutil.copy(SAMPLES / "checkpoint-format-1.safetensors", tmp_path / "checkpoint.safetensors")
    config = ppo_lagrangian.Config(**yaml.safe_load((tmp_path / "config.yaml").read_text())["agent"])
    assert tiny_run(tmp_path, config, seed=7)["training"] == {"seconds": 2.0, "cpu_seconds": 1.0}
    with pytest.raises(ValueError, match="controls=setpoints, not supply"):
        tiny_run(tmp_path, ppo_lagrangian.Config(), seed=7, controls="supply")
    assert Checkpoint.load(tmp_path).arrays.keys() == {"policy.0.weight", "policy.0.bias"}


def test_a_training_state_of_format_1_still_resumes(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(SAMPLES / "state-format-1.safetensors", tmp_path / "state/turn.safetensors")
    run = Run(tmp_path, "bfl", mg.Codec(mg.load_microgrid("ieee36")), bfl.Config())
    total, rng, notes = np.zeros(2), np.random.default_rng(), {}
    assert list(run.loop("turn", 3, total=total, rng=rng, notes=notes)) == [2]
    assert (total.tolist(), notes) == ([2, 4], {1: (True, None)})
    assert rng.random() == np.random.default_rng(5).random()


def test_other_settings_never_replace_a_run(tmp_path):
    tiny_run(tmp_path)
    before = (tmp_path / "checkpoint.safetensors").read_bytes()
    with pytest.raises(ValueError, match="seed=0, not 1"):
        tiny_run(tmp_path, seed=1)
    with pytest.raises(ValueError, match=r"agent\.steps=768, not 9"):
        tiny_run(tmp_path, ppo_lagrangian.Config(steps=9))
    microgrid = mg.load_microgrid("ieee36")
    with pytest.raises(ValueError, match="change of the weather of ieee36"):
        tiny_run(tmp_path, microgrid=replace(microgrid, weather=replace(microgrid.weather, noise=0.1)))
    assert (tmp_path / "checkpoint.safetensors").read_bytes() == before


@pytest.mark.parametrize("name", ["config.yaml", "results.json", "checkpoint.safetensors", "curves.csv", "state"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=name):
        tiny_run(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_in_use_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(ValueError, match="Another command"):
        tiny_run(tmp_path)


def test_a_damaged_state_says_how_to_go_on(tmp_path, monkeypatch):
    kill_at_log(monkeypatch, 2)
    with pytest.raises(Killed):
        tiny_run(tmp_path)
    (tmp_path / "state/batch.safetensors").write_bytes(b"cut")
    with pytest.raises(ValueError, match=r"truncated.*Delete .*state to start"):
        tiny_run(tmp_path)
