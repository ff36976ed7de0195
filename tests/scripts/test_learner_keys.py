import sys
from pathlib import Path

import pytest

from mgrestore_cli import learner_keys, settings
from mgrestore_cli.main import main

LEARNER = """
from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

class Schedule(enum.Enum):
    flat = 1
    cosine = 2

@dataclass
class Optimiser:
    rate: float = 0.1

@dataclass(frozen=True)
class Base:
    gamma: float = 0.9  # the discount
    hidden: tuple[int, ...] = ()  # replaced below

@dataclass(frozen=True, kw_only=True)
class Config(Base):
    steps: int  # how long it trains
    hidden: tuple[int, ...] = (8, 8)
    activation: Literal["tanh", "relu"] = "tanh"
    schedule: Schedule = Schedule.flat
    optimiser: Optimiser = field(default_factory=Optimiser)
    # more

def train(microgrid, config, run): ...
def make(codec, checkpoint): ...
"""


@pytest.fixture(autouse=True)
def beside_a_learner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("varied.py").write_text(LEARNER)
    yield
    sys.modules.pop("varied", None)


def test_each_field_is_a_key_that_arrives_as_its_declared_type():
    keys = ["steps=3", "gamma=1", "hidden=[4]", "activation=relu", "schedule=cosine", "optimiser.rate=2"]
    _, config = learner_keys.chosen_learner(
        settings.load("train", ["agent=varied", *(f"agent.{key}" for key in keys)]).agent
    )
    module = sys.modules["varied"]
    assert config == module.Config(
        steps=3,
        gamma=1.0,
        hidden=(4,),
        activation="relu",
        schedule=module.Schedule.cosine,
        optimiser=module.Optimiser(2),
    )
    assert isinstance(config.gamma, float)


def test_the_help_shows_the_comments_and_the_inherited_fields(capsys):
    assert main(["train", "agent=./varied.py", "--help"]) == 0
    manual = capsys.readouterr().out
    assert "  steps: int  # how long it trains\n" in manual
    assert "  gamma: float = 0.9  # the discount\n" in manual
    assert "replaced below" not in manual


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "agent.steps is required"),
        ("agent.steps=1 agent.activation=elu", "agent.activation must be one of tanh, relu, not 'elu'."),
        ("agent.steps=1 agent.gama=1", "Did you mean 'agent.gamma'?"),
        ("agent.steps=1.5", "agent.steps: Value '1.5'"),
    ],
)
def test_a_wrong_key_of_a_users_learner_gets_one_line(keys, message, capsys):
    assert main(["train", "agent=varied", *keys.split()]) == 1
    assert message in capsys.readouterr().err


def test_a_field_that_hydra_cannot_hold_is_named(capsys):
    Path("varied.py").write_text(LEARNER.replace("# more", "loss: Callable[[float], float] = abs"))
    assert main(["train", "agent=varied"]) == 1
    assert "varied.Config.loss cannot be set from the command line" in capsys.readouterr().err
