from dataclasses import replace

import pytest
import yaml

import mgrestore_env as mg
from mgrestore_agents.checkpoints import WEIGHTS, Checkpoint
from mgrestore_agents.checkpoints.migration import migrated_run

RUN = {"format": 1, "learner": "cpo", "identity": "0" * 16}


@pytest.fixture
def bare():
    """A checkpoint with only what the first release recorded."""
    shipped = Checkpoint.load(WEIGHTS / "bfl-ieee36.safetensors")
    return replace(shipped, spaces=None, weather=None, trained_rows=None, version=None, steps=None)


def test_a_bundled_microgrid_tells_an_old_checkpoints_spaces_and_steps(bare, tmp_path):
    bare.save(tmp_path / "checkpoint.safetensors")
    opened = Checkpoint.load(tmp_path)
    assert opened.steps == bare.config["episodes"] * mg.load_microgrid("ieee36").steps
    assert opened.spaces["observation voltage"] == 36
    assert opened.weather is None


@pytest.mark.parametrize("is_its_own", [True, False])
def test_only_its_own_runs_folder_tells_an_old_checkpoints_overrides(bare, tmp_path, is_its_own):
    bare.save(tmp_path / "checkpoint.safetensors")
    run = {"identity": bare.identity if is_its_own else "0" * 16, "overrides": {"weather.noise": 0.1}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(run))
    assert Checkpoint.load(tmp_path).overrides == ({"weather.noise": 0.1} if is_its_own else None)


def test_an_old_run_gets_the_defaults_of_its_release_and_keeps_its_own_settings():
    run = migrated_run(RUN | {"agent": {"penalty": 2.0, "margin": 0.15}})
    assert (run["controls"], run["overrides"]) == ("setpoints", {})
    assert run["agent"].items() >= {"penalty": 2.0, "margin": 0.15, "weather_range": 0.0, "delta_start": 0.1}.items()
    assert "margin" in run["former_defaults"]
    assert "penalty" not in run["former_defaults"]


def test_a_run_of_this_release_is_left_as_it_is():
    run = RUN | {"format": 2, "learner": "apg", "controls": "setpoints", "overrides": {}, "agent": {"spread": True}}
    assert migrated_run(run) == run | {"former_defaults": {}}
