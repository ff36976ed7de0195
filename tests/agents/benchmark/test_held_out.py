"""What a result says of its weather, and of what the agent has seen of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent, run_benchmark
from mgrestore_agents.benchmark.fit import trained_share
from mgrestore_agents.benchmark.harness import training_only
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.benchmark.weather_blocks import start_rows
from mgrestore_agents.checkpoints import WEIGHTS, Checkpoint
from mgrestore_agents.checkpoints.origin import Origin, origin_of


def with_weather(microgrid, **changes):
    return replace(microgrid, weather=replace(microgrid.weather, **changes))


def swapped(microgrid):
    return with_weather(
        microgrid, train_starts=microgrid.weather.test_starts, test_starts=microgrid.weather.train_starts
    )


def task_on(microgrid, episodes=50, split="test"):
    return make_task(microgrid, episodes, 0, None, split, 5)


def store(path, microgrid, **changes):
    """The shipped apg, as if it had been trained on this microgrid."""
    shipped = Checkpoint.load(WEIGHTS / "apg-ieee36-storm.safetensors")
    made = Checkpoint.for_codec(mg.Codec(microgrid), agent="apg", seed=0, config=shipped.config, arrays=shipped.arrays)
    replace(made, **changes).save(path)
    return path


def test_results_tell_two_weathers_and_two_splits_apart(short):
    variants = [short, replace(short, name="copy"), swapped(short), with_weather(short, noise=0.1)]
    stored = [evaluate("all_ones", one, 1).to_dict() for one in variants]
    assert stored[0]["weather"] == stored[1]["weather"] and len({one["weather"] for one in stored}) == 3
    assert stored[0]["mgrestore"] == mg.__version__


def test_a_score_on_rows_that_were_trained_on_says_so(short, tmp_path):
    honest = evaluate(store(tmp_path / "honest", short), short, 3)
    assert (honest.trained_on, honest.caveats) == (0, ())
    with pytest.warns(UserWarning, match="trained on the weather of 3 of the 3 episodes"):
        found = run_benchmark(store(tmp_path / "leaky", swapped(short)), short, 3)
    assert "This is no test score" in str(found) and found.to_dict()["results"][0]["trained_on"] == 1


def test_a_checkpoint_that_records_no_weather_is_said_to_be_unknown(short, tmp_path):
    with pytest.warns(UserWarning, match="does not record the weather"):
        assert evaluate(store(tmp_path / "old", short, weather=None, trained_rows=None), short, 1).trained_on is None


def test_shipped_weights_know_their_rows_in_a_record_that_is_trimmed_and_split_anew():
    storm = mg.load_microgrid("ieee36-storm")
    origin, cut = origin_of(make_agent("apg", mg.Codec(storm))), 3001
    series = {name: getattr(storm.weather, name)[cut:] for name in ("forecast", "actual", "demand", "hour")}
    trimmed = with_weather(storm, **series, train_starts=np.arange(100), test_starts=np.arange(200, 5000))
    # Every fourth week of the whole record is held out, and a week's first row belongs to no episode.
    rows = cut + start_rows(trimmed, range(200), "test")[:, None] + np.arange(24)
    expected = ((rows // 168 % 4 != 3) & (rows % 672 != 0)).any(axis=1).mean()
    assert 0.6 < trained_share(origin, task_on(trimmed, 200)) == expected < 0.9
    assert trained_share(origin, task_on(storm)) == 0
    practised = Origin.of_split(mg.Codec(training_only(storm)), "train")
    assert trained_share(practised, task_on(storm, 200)) == 0
    other_year = with_weather(storm, actual=storm.weather.actual[::-1], forecast=storm.weather.forecast[::-1])
    assert trained_share(origin, task_on(other_year)) == 0


def test_splits_that_share_a_shape_but_not_its_noise_raise_no_alarm():
    task = task_on("ieee36")
    assert (task.held_out, task.caveats, "test episodes" in str(task)) == ("noise", (), True)
    assert trained_share(origin_of(make_agent("apg", task.codec())), task) == 0
    assert task_on(with_weather(task.microgrid, noise=0.0)).held_out == "nothing"


def test_without_a_split_a_factory_gets_the_recorded_errors_and_nothing_is_called_held_out(short):
    unsplit, given = with_weather(short, train_starts=short.weather.test_starts), []
    found = run_benchmark(lambda env: given.append(env) or (lambda obs: np.zeros(37)), unsplit, 1)
    for seed in range(5):
        theirs, ours = (mg.episode_weather(one, seed, "train") for one in (given[0].unwrapped.microgrid, unsplit))
        np.testing.assert_array_equal(theirs.available_kw, ours.available_kw)
    assert "Nothing is held out" in str(found) and "test episode" not in str(found)
    assert found.to_dict()["results"][0]["held_out"] == "nothing"


@pytest.mark.parametrize("split", ["train", "test"])
@pytest.mark.parametrize("seed", range(4))
def test_an_episodes_first_row_is_the_one_that_the_environment_draws(random_microgrid, seed, split):
    microgrid = random_microgrid(seed)
    hours = np.linspace(0, 23, len(microgrid.weather.hour))
    env = mg.MicrogridEnv(with_weather(microgrid, hour=hours), split=split)
    drawn = [env.decode_observation(env.reset(seed=episode)[0]).hour for episode in range(10)]
    np.testing.assert_allclose(hours[start_rows(microgrid, range(10), split)], drawn, atol=1e-4)


def test_blocks_are_the_held_out_weeks_or_parts_of_a_single_stretch():
    storm = mg.load_microgrid("ieee36-storm")
    weeks = start_rows(storm, range(300), "test") // 168
    assert len(set(weeks)) == len(set(zip(weeks, task_on(storm, 300).blocks, strict=True))) == 13
    assert len(set(task_on(storm, 300).blocks)) == 13
    assert len(set(task_on(with_weather(storm, test_starts=np.arange(20 * 168 - 23)), 300).blocks)) == 20
    assert task_on("ieee36").blocks is None
    assert "too short to resample" in task_on(with_weather(storm, test_starts=np.arange(505, 530))).caveats[0]


def test_apgs_interval_on_the_storm_is_that_of_its_thirteen_weeks():
    result = evaluate("apg", "ieee36-storm", 100, workers=1)
    weeks = start_rows(result.task.microgrid, range(100), "test") // 168
    safe = np.array([one.episode_return * (one.violating_steps == 0) for one in result.runs["apg"]])
    by_week = [[values[weeks == week].sum() for week in set(weeks)] for values in (safe, result.bounds)]
    expected = stats.bootstrap(
        by_week, lambda a, b, axis: a.sum(axis) / b.sum(axis), paired=True, method="percentile", random_state=1
    )
    assert result.intervals["safe_score"] == pytest.approx(tuple(expected.confidence_interval), abs=0.006)
