import io
import sys

import pytest
import yaml

from mgrestore_cli import settings
from mgrestore_cli.main import COMMANDS, main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_lists_all_its_keys(command, capsys):
    assert main([command, "--cfg", "job"]) == 0
    keys = yaml.safe_load(capsys.readouterr().out)
    assert main([command, "--help"]) == 0
    manual = capsys.readouterr().out
    assert [key for key in keys if f"\n{key}:" not in manual and key != "agent"] == []


def test_the_help_of_train_explains_the_chosen_agents_keys(capsys):
    assert main(["train", "agent=ppo_lagrangian", "--help"]) == 0
    assert "cost_limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("agent.gama=0.9", "There is no key 'agent.gama'. Did you mean 'agent.gamma'?"),
        ("gamma=0.9", "Did you mean 'agent.gamma'?"),
        ("agent=bfl agent.epoch=2", "Did you mean 'agent.epochs'?"),
        ("+agent.colour=red", "no key 'agent.colour'"),
        ("agent.gamma=1.5", "gamma must be above 0 and at most 1, not 1.5."),
        ("agent.delta=nan", "delta must be a finite number"),
        ("agent.hidden=[8,0]", "hidden must be at least 1"),
        ("seed=one", "seed: Value 'one'"),
        ("seed=-1", "seed must be at least 0"),
        ("agent=mpc", "or a module of yours that can be imported, not 'mpc'."),
        ("agent=my_lerner", "agent must be one of cpo, bfl, apg, ppo_lagrangian"),
        ("agent=../mine.py", "outside the working folder"),
        ("agent.gamma=high", "agent.gamma: Value 'high'"),
        ("controls=easy", "controls must be"),
        ("-m agent=ppo_lagrangian,bfl controls=supply", "bfl cannot act at controls=supply"),
        ("-m +overrides.turbines.fuel=500,-1", "override turbines.fuel"),
        ("microgrid=nowhere", "nowhere"),
        ("seed=0,1", "add -m"),
        ("cpo", "'cpo' is not of the form key=value."),
        ("-m agent.gamma=0.9,1.5", "gamma must be"),
        ("-m seed=0,1 microgrid=nowhere", "nowhere"),
        ("-m seed=0,-1", "seed must be at least 0"),
        ("-m out=a,b", "Cannot sweep 'out=a,b'"),
        ("-m seed=range(0,1000000000)", "from 1 to 10000 runs"),
        ("-m hydra/launcher=pbs", "hydra/launcher must be one of"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(arguments, message, capsys, tmp_path):
    assert main(["train", *arguments.split()]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


def test_a_missing_extra_is_named(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert main(["train"]) == 1
    assert "'learn' extra" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_the_traceback_is_there_for_the_asking(monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises(ValueError, match="gamma"):
        main(["train", "agent.gamma=2"])


@pytest.mark.parametrize(
    "name",
    ["réseau (1)", "it's", "my runs/a b", "C:\\runs\\é\\", "a=b", "007", "1e3", "1.10", "true", "run(1)", "电网"],
)
def test_file_names_need_no_quoting_for_hydra(name):
    assert settings.load("train", [f"out={name}"]).out == name


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_help_and_errors_print_in_an_encoding_without_greek(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert [main([command, "--help"]) for command in COMMANDS] == [0] * len(COMMANDS)
    assert main(["train", "microgrid=电网-γ"]) == 1
    printed = stream.buffer.getvalue().decode(encoding)
    assert r"the \u03a3 in the Fisher matrix" in printed
    assert r"\u7535\u7f51-\u03b3" in printed
