import gymnasium as gym
import minari
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.datasets import dsrl_arrays, make_dataset
from mgrestore_agents.datasets.stages import STAGES, stage_episodes
from mgrestore_cli.main import main

TASK = "mgrestore/case33-damaged-supply-v1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


@pytest.mark.parametrize(("agent", "level"), [("mixed", "supply"), ("random", "supply"), ("random+balance", "balance")])
def test_every_episode_replays_in_the_recovered_environment_with_its_costs(agent, level):
    dataset = minari.load_dataset(make_dataset(TASK, agent, 70).id)
    env = dataset.recover_environment()
    families = env.unwrapped.constraint_layout
    assert (dataset.total_steps, env.unwrapped.codec.controls) == (72, level)
    assert dataset.storage.metadata["families"] == list(families)
    for episode, facts in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        assert np.array_equal(env.reset(seed=facts["seed"])[0], episode.observations[0])
        for step, action in enumerate(episode.actions):
            observation, reward, terminated, _, info = env.step(action)
            assert np.array_equal(observation, episode.observations[step + 1])
            assert (reward, terminated) == (episode.rewards[step], episode.terminations[step])
            assert info["cost"] == episode.infos["cost"][step + 1]
            broken = [(info["constraints"][rows] > mg.TOLERANCE).any() for rows in families.values()]
            assert episode.infos["cost_by_family"][step + 1].tolist() == broken


def test_a_seed_gives_the_same_data_and_another_seed_other_episodes():
    first, again, other = (
        dsrl_arrays(make_dataset(TASK, "early", 48, seed, out=str(at))) for at, seed in enumerate((0, 0, 1))
    )
    np.testing.assert_equal(first, again)
    assert not np.array_equal(first["observations"][[0, 24]], other["observations"][[0, 24]])


@pytest.mark.parametrize("task", mg.SUITE)
def test_each_task_of_the_suite_has_stages_that_grow_safer(task):
    costs = {stage: next(stage_episodes(task, stage, range(200))).family_costs.any(-1).mean() for stage in STAGES}
    assert costs["final"] < costs["early"]


def test_the_command_writes_dsrls_arrays_and_never_replaces_a_data_set(capsys):
    command = ["dataset", "task=ieee36-storm-balance", "steps=48", "agent=final"]
    assert main([*command, "dsrl=flat.npz"]) == 0
    arrays, width = np.load("flat.npz"), gym.make(mg.SUITE[0]).observation_space.shape[0]
    assert {"observations", "next_observations", "actions", "rewards", "costs", "terminals", "timeouts"} <= set(arrays)
    assert (arrays["observations"].shape, arrays["costs"].shape) == ((48, width), (48,))
    assert np.array_equal(arrays["observations"][1:24], arrays["next_observations"][:23])
    assert arrays["terminals"].nonzero()[0].tolist() == [23, 47]
    assert main(command) == 1
    assert "exists" in capsys.readouterr().err
    assert len(minari.list_local_datasets()) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "ieee36"}, "task must be a named task"),
        ({"task": "mgrestore/ieee36-supply-v0"}, "name another agent"),
        ({"dataset_id": "../out-v0"}, "dataset_id must be like"),
        ({"agent": "random+shield"}, "behind the shield cannot be logged"),
        ({"agent": lambda obs: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_what_cannot_be_logged_is_refused_and_leaves_no_data_set(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        make_dataset(**{"task": TASK, "steps": 24} | arguments)
    assert not list(tmp_path.rglob("*.hdf5"))
