import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import torch

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.checkpoints import WEIGHTS
from mgrestore_agents.training import MLP, Checkpoint, load_checkpoint, mlp_arrays, torch_mlp

SAMPLE = Path(__file__).parents[1] / "training/samples/checkpoint-format-1.safetensors"


@pytest.fixture(scope="module")
def codec():
    return mg.Codec(mg.load_microgrid("ieee36"))


def test_a_checkpoint_of_format_1_still_opens_and_acts(codec):
    checkpoint = Checkpoint.load(SAMPLE)
    assert (checkpoint.agent, checkpoint.microgrid, checkpoint.seed) == ("ppo_lagrangian", "ieee36", 7)
    # The sample is one layer with no weights and a bias that runs from -2 to 2.
    action = make_agent("ppo_lagrangian", codec, SAMPLE).act(np.zeros(codec.observation_space.shape))
    np.testing.assert_allclose(action, np.linspace(-2, 2, 37).clip(-1, 1), atol=1e-6)


def test_a_path_may_start_at_the_home_folder(codec, monkeypatch):
    monkeypatch.setenv("HOME", str(SAMPLE.parent))
    assert load_checkpoint("ppo_lagrangian", codec, f"~/{SAMPLE.name}").seed == 7


def test_arrays_of_any_layout_come_back_as_they_were(tmp_path):
    arrays = {
        "transposed": np.arange(6.0).reshape(2, 3).T,
        "scalar": np.array(3),
        "empty": np.zeros((0, 2), np.float16),
    }
    replace(Checkpoint.load(SAMPLE), arrays=arrays).save(tmp_path / "checkpoint.safetensors")
    for name, array in Checkpoint.load(tmp_path).arrays.items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)


def test_every_truncation_and_a_flipped_bit_are_refused(tmp_path):
    whole, path = SAMPLE.read_bytes(), tmp_path / "cut.safetensors"
    for content in [*(whole[:length] for length in range(0, len(whole), 97)), whole[:-1] + bytes([whole[-1] ^ 1])]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"cut\.safetensors is (truncated|damaged)"):
            Checkpoint.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"weights": [1.0]}), "not a checkpoint file"),
        (safetensors.numpy.save({"a": np.zeros(1)}), "not a checkpoint of mgrestore"),
        (safetensors.numpy.save({}, {"mgrestore": json.dumps({"format": 2})}), "format 2.*upgrade"),
        (safetensors.numpy.save({}, {"mgrestore": '{"format": 1, "kind": "checkpoint", "checksum": 0}'}), "'agent'"),
    ],
    ids=["pickle", "foreign", "newer", "incomplete"],
)
def test_another_kind_of_file_is_named_for_what_it_is(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        Checkpoint.load(tmp_path / "file")


@pytest.mark.parametrize(
    ("agent", "microgrid", "lookahead", "message"),
    [
        ("bfl", "ieee36", 5, "holds a ppo_lagrangian agent, not bfl"),
        ("ppo_lagrangian", "ieee36-storm", 5, "trained on ieee36 .* ieee36-storm"),
        ("ppo_lagrangian", "ieee36", 3, "lookahead=5, not 3"),
    ],
)
def test_a_checkpoint_for_something_else_is_refused(agent, microgrid, lookahead, message):
    with pytest.raises(ValueError, match=message):
        load_checkpoint(agent, mg.Codec(mg.load_microgrid(microgrid), lookahead), SAMPLE)


def test_shipped_weights_go_by_the_physics_and_not_by_the_name(codec):
    assert load_checkpoint("bfl", mg.Codec(replace(codec.microgrid, name="copy"))).microgrid == "ieee36"
    with pytest.raises(ValueError, match="mgrestore train agent=bfl"):
        load_checkpoint("bfl", mg.Codec(replace(codec.microgrid, limits=mg.Limits(pickup_leeway=0.5))))


def test_all_shipped_weights_fit_the_microgrid_in_their_name():
    paths = sorted(WEIGHTS.glob("*-*.safetensors"))
    assert paths
    for path in paths:
        stored = Checkpoint.load(path)
        assert path.stem == f"{stored.agent}-{stored.microgrid}-{stored.controls}".removesuffix("-setpoints")
        level = () if stored.controls == "setpoints" else (stored.controls,)
        found = load_checkpoint(stored.agent, mg.Codec(mg.load_microgrid(stored.microgrid), 5, *level))
        assert (found.microgrid, found.controls) == (stored.microgrid, stored.controls)


def test_a_new_checkpoint_records_its_weather_its_rows_and_the_version(tmp_path):
    storm = mg.load_microgrid("ieee36-storm")
    Checkpoint.for_codec(mg.Codec(storm), agent="bfl", seed=1, config={}, arrays={}).save(tmp_path / "new")
    stored = Checkpoint.load(tmp_path / "new")
    assert (stored.controls, stored.version, stored.spaces["action pickup"]) == ("setpoints", mg.__version__, 25)
    trained = np.unique(storm.weather.train_starts[:, None] + np.arange(24))
    found = np.flatnonzero(stored.trained_rows.rows_in(storm))
    assert np.isin(found, trained).all() and len(found) > 0.98 * len(trained)
    assert stored.weather == load_checkpoint("apg", mg.Codec(storm)).weather
    assert Checkpoint.load(SAMPLE).weather is None


def test_weights_act_on_a_changed_microgrid_only_on_request_and_only_if_the_spaces_are_the_same(codec):
    changed = replace(codec.microgrid, limits=mg.Limits(pickup_leeway=0.5))
    with pytest.raises(ValueError, match=r"This ieee36 differs from the bundled one.* set transfer to true"):
        load_checkpoint("apg", mg.Codec(changed))
    assert load_checkpoint("apg", mg.Codec(changed), transfer=True).identity == codec.microgrid.identity
    with pytest.raises(ValueError, match=r"apg-ieee36\.safetensors or .*apg-ieee36-storm\.safetensors"):
        load_checkpoint("apg", mg.Codec(replace(changed, name="mine")), transfer=True)
    smaller = mg.Codec(replace(changed, storage=changed.storage[:1]))
    with pytest.raises(ValueError, match="storage_energy block has 1 values here, and had 2"):
        load_checkpoint("ppo_lagrangian", smaller, SAMPLE, transfer=True)


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    (tmp_path / "weights").write_text("earlier")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        Checkpoint.load(SAMPLE).save(tmp_path / "weights")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("activation", ["tanh", "relu", "silu"])
def test_the_numpy_network_agrees_with_torch(activation):
    torch.manual_seed(0)
    network, inputs = torch_mlp([4, 9, 8, 7, 6, 5, 3], activation), torch.randn(5, 4)
    centre, spread = torch.randn(4), torch.rand(4) + 0.1
    copy = MLP(mlp_arrays(network, centre=centre.numpy(), spread=spread.numpy()), activation=activation)
    np.testing.assert_allclose(copy(inputs.numpy()), network((inputs - centre) / spread).detach(), atol=1e-6)
