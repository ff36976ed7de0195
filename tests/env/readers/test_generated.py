import hashlib

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.weather.rows import weather_digest
from mgrestore_cli.main import main
from mgrestore_env.readers.switching_notes import switching_notes


@pytest.fixture(scope="module")
def many():
    return [mg.generate_microgrid(seed) for seed in range(60)]


def test_a_seed_gives_the_same_microgrid_in_every_release(many):
    assert [mg.generate_microgrid(seed).identity for seed in (0, 7, 10**9, 2 * 10**9)] == [
        "a36d94686ea2d2ee",
        "2ea51988661d377d",
        "f7172eddc2ae0c42",
        "df7dc8b027dc7792",
    ]
    assert hashlib.sha256("".join(one.identity for one in many).encode()).hexdigest()[:12] == "ed4587540401"
    assert mg.load_microgrid("generated:7").identity == many[7].identity


def test_each_is_startable_and_short_of_energy(many):
    for grid in many:
        assert 5 <= len(grid.network.blocks) <= 30
        assert len(grid.network.switches) <= 64
        assert not list(switching_notes(grid))
        stored = sum(one.fuel / one.fuel_per_kwh for one in grid.turbines) + sum(
            x.energy_start_kwh for x in grid.storage
        )
        assert 0.4 < (stored / 24 + 0.3 * sum(one.p_max_kw for one in grid.renewables)) / grid.demand_kw < 0.9


@pytest.mark.parametrize(
    "has",
    [
        lambda grid: any(line.normally_open for line in grid.network.lines),
        lambda grid: any(bus.shunt_kvar for bus in grid.network.buses),
        lambda grid: bool(grid.network.rated_conductors),
        lambda grid: bool(grid.storage),
        lambda grid: any(battery.droop for battery in grid.storage),
        lambda grid: all(turbine.droop for turbine in grid.turbines),
        lambda grid: bool(grid.weather.profiles),
        lambda grid: grid.network.summary()["min_voltage_pu"] < 0.92,
    ],
)
def test_some_have_a_trait_and_others_lack_it(many, has):
    assert set(map(has, many)) == {True, False}


def test_the_reserved_seeds_are_apart():
    train, validation, test = mg.GENERATED_SEEDS.values()
    assert (train.start, train.stop, validation.stop) == (0, validation.start, test.start)


@pytest.mark.parametrize("seed", [1, 5])
def test_a_saved_one_is_the_same_microgrid_with_the_same_episodes(tmp_path, seed):
    assert main(["new", f"network=generated:{seed}", f"out={tmp_path / 'my.yaml'}"]) == 0
    made, read = mg.generate_microgrid(seed), mg.load_microgrid(tmp_path / "my.yaml")
    assert (read.identity, weather_digest(read)) == (made.identity, weather_digest(made))
    assert np.array_equal(mg.episode_weather(read, 3, "test").damaged, mg.episode_weather(made, 3, "test").damaged)
    with pytest.raises(mg.MicrogridError, match=r"my\.yaml exists"):
        mg.generate_microgrid(seed, save_as=tmp_path / "my.yaml")


@pytest.mark.parametrize("seed", [-1, 1.5, "7", True, 3 * 10**9])
def test_a_wrong_seed_is_refused(seed):
    with pytest.raises(ValueError, match="seed must be a whole number from 0"):
        mg.generate_microgrid(seed)


def test_overrides_need_a_file_and_the_message_says_how_to_get_one():
    with pytest.raises(mg.MicrogridError, match="mgrestore new network=generated:7"):
        mg.load_microgrid("generated:7", {"steps": 3})
