"""A repeated command reuses only what came from the same task, settings, weights and code."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from mgrestore_agents.checkpoints import WEIGHTS
from mgrestore_agents.training import train
from mgrestore_agents.training.learners import learner
from mgrestore_agents.user_code.loading import import_user_module, working_in
from mgrestore_cli.main import main
from mgrestore_env.readers.text.files import FEEDERS

FILES = {
    "parts/lazy.py": "LEVEL = 0.1",
    "computed.py": "LEVEL = 0.1",
    "level.txt": "0.1",
    "wrap.py": "LEVEL = 0.1\nsame = lambda env: env",
    "policy.py": """
import importlib
import numpy as np

def level():
    from parts import lazy
    with open("level.txt") as file:
        return 0.1 + lazy.LEVEL + importlib.import_module("comp" + "uted").LEVEL + float(file.read())

def make(env):
    action = np.full(env.action_space.shape, -level())
    return lambda observation: action
""",
    "mine.py": """
import os
from dataclasses import dataclass
import numpy as np
import policy
from mgrestore_agents.training import Checkpoint

@dataclass
class Config:
    turns: int = 3

def make(codec, checkpoint):
    action = Checkpoint.load(checkpoint).arrays["action"]
    return lambda observation: action

def train(microgrid, config, run):
    action = np.zeros(run.codec.action_space.shape)
    for turn in run.loop("turn", config.turns, action=action):
        if turn and os.path.exists("kill"):
            raise KeyboardInterrupt
        action -= 0.1 * policy.level()
    run.save({"action": action})
""",
}
SWEEP = ["-m", "episodes=1", "seed=0,1", "out=o", "hydra.launcher.n_jobs=1"]
TRAIN = ["train", "agent=mine", "score_episodes=0", "out=o"]
EDITS = {
    "policy.py": "the module policy",
    "parts/lazy.py": "the module parts.lazy",
    "computed.py": "the file computed.py",
    "level.txt": "the file level.txt",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr("mgrestore_agents.training.run.SAVE_EVERY_SECONDS", 0)
    # Pictures take most of the time, and play no part here.
    for name in ("scores_figure", "restoration_figure"):
        monkeypatch.setattr(f"mgrestore_agents.benchmark.plots.{name}", lambda result: None)
    monkeypatch.setattr("mgrestore_agents.benchmark.plots.save_figure", lambda figure, path: path.touch())
    Path("parts").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield
    for name in ("parts", "parts.lazy", "computed", "wrap", "policy", "mine", "yours"):
        sys.modules.pop(name, None)


def edit(name, old="0.1", new="0.2"):
    """It keeps the file's size and time, so Python would go on trusting its bytecode."""
    path = Path(name)
    before = path.stat()
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def results(folder):
    return json.loads(Path(folder, "results.json").read_text())


def own_microgrid():
    shutil.copytree(FEEDERS, "site", ignore=shutil.ignore_patterns("*.py*"))
    return "microgrid=site/ieee36.yaml"


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_run_even_by_a_process_that_has_imported_the_code_before(name):
    def level():
        with working_in(os.getcwd()):
            return import_user_module("policy", os.getcwd()).level()

    assert level() == pytest.approx(0.4)
    edit(name)
    assert level() == pytest.approx(0.5)


def test_an_evaluation_sweep_names_each_edit_and_overwrite_gives_the_new_scores(capsys):
    line = ["evaluate", *SWEEP, "agent=policy:make", "wrappers=[wrap:same]", "workers=2"]
    assert main(line) == 0
    before = results("o/0")
    Path("policy.py").write_text(FILES["policy.py"] + "# A comment changes nothing.\n")
    assert main(line) == 0
    assert "Reused 2 of 2 runs" in capsys.readouterr().out
    for name, words in (EDITS | {"wrap.py": "the module wrap"}).items():
        edit(name)
        assert main(line) == 1
        assert words in capsys.readouterr().err
    assert results("o/0") == before
    assert main([*line, "overwrite=true"]) == main(["evaluate", "agent=policy:make", "episodes=1", "out=alone"]) == 0
    assert results("o/0")["score"] == results("alone")["score"] != before["score"]


@pytest.mark.parametrize("command", ["evaluate agent=", "benchmark agents="])
def test_a_scoring_sweep_names_other_weights_and_an_edit_of_the_microgrid(command, capsys):
    shutil.copy(WEIGHTS / "apg-ieee36.safetensors", "w.safetensors")
    line = [*f"{command}w.safetensors".split(), "-m", "episodes=1", "out=o", SWEEP[-1], own_microgrid()]
    assert main(line) == 0
    shutil.copy(WEIGHTS / "cpo-ieee36.safetensors", "w.safetensors")
    edit("site/ieee36.yaml", "noise: 0.25", "noise: 0.15")
    assert main(line) == 1
    assert "the weather of ieee36; the file w.safetensors." in capsys.readouterr().err


def test_a_finished_run_that_records_no_origin_is_scored_again(capsys):
    line = ["evaluate", *SWEEP, "agent=policy:make"]
    assert main(line) == 0
    before = results("o/0")["score"]
    for record in Path("o").glob("*/fingerprint.json"):
        record.unlink()
    edit("policy.py")
    assert main(line) == 0
    assert "again, since it does not record" in capsys.readouterr().out
    assert results("o/0")["score"] != before


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("name", EDITS)
def test_training_goes_on_only_with_the_code_that_began_it(name, killed, capsys):
    if killed:
        Path("kill").touch()
    assert main(TRAIN) == 130 * killed
    Path("kill").unlink(missing_ok=True)
    edit(name)
    assert main(TRAIN) == 1
    assert EDITS[name] in capsys.readouterr().err
    edit(name, "0.2", "0.1")
    assert main(TRAIN) == 0
    assert ("Trained mine" if killed else "Reused mine") in capsys.readouterr().out


def test_what_the_code_only_writes_or_shows_in_a_traceback_is_no_input():
    noisy = "import linecache, traceback; linecache.clearcache(); traceback.format_stack()"
    noisy += "; open('log.txt', 'w').close(); open('log.txt').close()"
    edit("mine.py", "    run.save(", f"    {noisy}; run.save(")
    assert main(TRAIN) == 0
    assert list(json.loads(Path("o/fingerprint.json").read_text())["read"]) == ["computed.py", "level.txt"]


def test_a_learner_that_failed_before_it_saved_anything_may_be_mended():
    edit("mine.py", "np.zeros(", "np.zeros(-1) + np.zeros(")
    assert main(TRAIN) == 1
    edit("mine.py", "np.zeros(-1) + ", "")
    assert main(TRAIN) == 0


def test_a_config_from_before_an_edit_trains_the_edited_learner():
    config = learner("mine").Config(turns=1)
    edit("mine.py", "action})", "action}, steps=9)")
    train("mine", out="o", config=config, score_episodes=0)
    stored = learner("mine").Checkpoint.load("o")
    assert (stored.steps, stored.config) == (9, {"turns": 1})


def test_a_damaged_or_replaced_checkpoint_is_not_passed_off_as_trained(capsys):
    assert main(TRAIN) == main([*TRAIN, "seed=1", "out=other"]) == 0
    checkpoint = Path("o/checkpoint.safetensors")
    whole = checkpoint.read_bytes()
    capsys.readouterr()
    for content, cause in [(whole[:-9], "Delete that file"), (Path("other", checkpoint.name).read_bytes(), "its own")]:
        checkpoint.write_bytes(content)
        assert main(TRAIN) == 1
        said = capsys.readouterr()
        assert cause in said.err and not said.out
    checkpoint.unlink()
    assert main(TRAIN) == 0
    assert checkpoint.read_bytes() == whole


def test_a_sweep_over_users_learners_is_refused_whole_once_one_is_edited(capsys):
    shutil.copy("mine.py", "yours.py")
    line = ["train", "-m", "agent=mine,yours.py", "agent.turns=1", "score_episodes=0", *SWEEP[-2:]]
    assert main(line) == 0
    shutil.rmtree("o/0")
    edit("yours.py")
    assert main(line) == 1
    assert "the module yours" in capsys.readouterr().err
    assert not Path("o/0").exists()


def test_a_checkpoint_is_scored_on_the_task_that_it_was_trained_on(capsys):
    task = [own_microgrid(), "+overrides.steps=6", "lookahead=2"]
    assert main([*TRAIN, *task]) == 0
    assert main(["evaluate", "agent=mine@o", *task, "episodes=1", "out=named"]) == 0
    assert main(["evaluate", "agent=mine", "checkpoint=o", "episodes=1", "out=known"]) == 0
    assert main(["benchmark", "agents=[mine@o]", "episodes=1", "out=both"]) == 0
    for result in (results("known"), results("both")["results"][0]):
        assert (result["score"], result["overrides"]) == (results("named")["score"], {"steps": 6})
    assert main(["benchmark", f"agents=[mine@o,{WEIGHTS / 'apg-ieee36-storm.safetensors'}]"]) == 1
    assert "on ieee36-storm. Score them apart" in capsys.readouterr().err
    Path("site").rename("moved")
    assert main(["evaluate", "agent=mine@o"]) == 1
    assert "no longer there. Name that file with microgrid=" in capsys.readouterr().err
