import hashlib

import numpy as np
import pytest

import mgrestore_env as mg

# Checkpoints and published scores depend on these: the physics, and the episodes that each seed draws.
RELEASED = {
    "ieee36": ("f0df9d9a730e2aa3", "1df37da4205fef27"),
    "case141": ("1142e9c165037c2b", "6568d05b6a4f14ea"),
    "ieee36-storm": ("9e160ef9c80c170f", "d8a5e61831cb6eb4"),
    "case141-storm": ("05a06f2e79ce7c13", "39f236e8174fcadf"),
    "case85-storm": ("d8d5e42afee6d5fd", "39f236e8174fcadf"),
}


def test_a_bundled_microgrid_never_changes(bundled):
    weather = bundled.weather
    arrays = (weather.forecast, weather.actual, weather.persistence, weather.noise, weather.hour)
    values = np.concatenate([np.ravel(array) for array in (*arrays, weather.train_starts, weather.test_starts)])
    assert (bundled.identity, hashlib.sha256(values.astype("<f8")).hexdigest()[:16]) == RELEASED[bundled.name]


@pytest.mark.parametrize(
    ("name", "buses", "load_kw", "voltage_pu"),
    [("ieee36", 36, 2457, 0.95725), ("case141", 141, 11944.625, 0.927862), ("case85", 85, 2514.28, 0.87389)],
)
def test_the_bundled_networks_have_their_published_flows(name, buses, load_kw, voltage_pu):
    summary = mg.read_network(f"bundled:{name}").summary()
    assert (summary["buses"], summary["load_kw"]) == (buses, pytest.approx(load_kw))
    assert summary["min_voltage_pu"] == pytest.approx(voltage_pu, abs=5e-6)


def test_every_fourth_week_is_held_out():
    weather = mg.load_microgrid("ieee36-storm").weather
    for starts, weeks in ((weather.train_starts, {0, 1, 2}), (weather.test_starts, {3})):
        assert set(((starts[:, None] + np.arange(24)) // 168 % 4).ravel().tolist()) == weeks
