import dataclasses
import math
import pickle

import numpy as np
import pytest
import torch

import mgrestore_env as mg
from mgrestore_env.differentiable import DifferentiableEnv


@pytest.fixture(scope="module")
def case33():
    return mg.load_microgrid("case33-damaged")


def play(env, seed, damage=None):
    """Every observation, mask and reward under the same random actions."""
    actions = np.random.default_rng(seed).uniform(-0.5, 1, (env.microgrid.steps, *env.action_space.shape))
    observation, info = env.reset(seed=seed, options={"damage": damage})
    seen = [np.r_[observation, info["action_mask"], 0]]
    for action in actions:
        observation, reward, *_, info = env.step(action)
        seen.append(np.r_[observation, info["action_mask"], reward])
    return np.array(seen)


def test_a_repair_shows_before_the_step_in_which_the_block_can_be_used(case33):
    env, block = mg.MicrogridEnv(case33), case33.network.block_index["2"]
    observation, _ = env.reset(seed=0, options={"damage": {2: (3.5, 2.5)}})
    shown, live = [], []
    for _ in range(5):
        shown.append(env.decode_observation(observation).repair_hours[block])
        observation, *_ = env.step(env.encode_action(start=True))
        live.append(env.operating_point().live[0])
    assert shown == pytest.approx([2.5, 1.5, 1, 1, 0])  # overdue, it shows one step
    assert live == [False, False, False, False, True]


@pytest.mark.parametrize(("step_hours", "hours", "steps"), [(1, 3, 3), (0.3, 2.1, 7), (1, 0, 0), (1, math.inf, 12)])
def test_fixed_damage_lasts_its_hours_and_is_all_the_damage(random_damaged, step_hours, hours, steps):
    microgrid = dataclasses.replace(random_damaged(2, steps=12), step_hours=step_hours)
    bus = microgrid.network.buses[0].name
    damaged = mg.episode_weather(microgrid, 0, "test", options={"damage": {bus: hours}}).damaged
    assert damaged.sum() == damaged[:, 0].sum() == steps
    assert np.isfinite(play(mg.MicrogridEnv(microgrid), 0, {bus: hours})).all()


@pytest.mark.parametrize("controls", mg.CONTROLS)
@pytest.mark.parametrize("seed", range(5))
def test_nothing_seen_depends_on_a_repair_that_is_still_to_come(case33, controls, seed):
    env, rng = mg.MicrogridEnv(case33, controls=controls), np.random.default_rng(seed)
    bus, estimate, hours = str(rng.integers(1, 34)), rng.uniform(3, 18), int(rng.integers(2, 20))
    sooner, later = (play(env, seed, {bus: (true, estimate)}) for true in (hours, hours + rng.uniform(0.1, 30)))
    np.testing.assert_array_equal(sooner[:hours], later[:hours])
    assert (sooner[hours] != later[hours]).any()


def test_drawn_damage_follows_its_description():
    microgrid = mg.load_microgrid("case33-damaged", {"steps": 96})
    env, counts, estimates, hours, blocks = mg.MicrogridEnv(microgrid), [], [], [], []
    for seed in range(400):
        estimate = env.decode_observation(env.reset(seed=seed)[0]).repair_hours
        steps = mg.episode_weather(microgrid, seed, "train").damaged.sum(axis=0)
        assert ((estimate > 0) == (steps > 0)).all()
        counts.append((steps > 0).sum())
        estimates += estimate[steps > 0].tolist()
        hours += (steps[steps > 0] - 0.5).tolist()
        blocks += np.flatnonzero(steps).tolist()
    assert np.bincount(counts) / 400 == pytest.approx([0, 0, 1 / 3, 1 / 3, 1 / 3], abs=0.07)
    assert np.bincount(blocks) / len(blocks) == pytest.approx(0.1, abs=0.03)
    assert np.quantile(estimates, [0, 0.5, 1]) == pytest.approx([3, 10.5, 18], abs=0.6)
    error = np.log(np.divide(hours, estimates))
    assert (error.mean(), error.std()) == pytest.approx((0, 0.35), abs=0.03)


def test_a_training_seed_does_not_replay_the_tests_damage(case33):
    train, test = (
        [mg.episode_weather(case33, seed, split).damaged for seed in range(20)] for split in ("train", "test")
    )
    assert not any(map(np.array_equal, train, test))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"99": 3}, "unknown bus '99'"),
        ({"2": -1}, "bus 2 needs hours"),
        ({"2": math.nan}, "bus 2 needs hours"),
        ({"2": "3"}, "bus 2 needs hours"),
        ({"2": (1, 2, 3)}, "bus 2 needs hours"),
        ({2.5: 3}, "not the name of a bus"),
        ({"3": 2, "4": 5}, "buses 3 and 4 are in one block"),
        (["2"], "must be a dict"),
    ],
)
def test_bad_damage_is_refused_by_name(case33, damage, message):
    with pytest.raises(ValueError, match=message):
        mg.MicrogridEnv(case33).reset(options={"damage": damage})


def test_damage_needs_switches():
    with pytest.raises(ValueError, match="ieee36 has none"):
        mg.MicrogridEnv().reset(options={"damage": {"701": 3}})


@pytest.mark.parametrize("controls", mg.CONTROLS)
def test_a_copy_goes_on_like_the_original(case33, controls):
    env = mg.MicrogridEnv(case33, controls=controls)
    env.reset(seed=1)
    action = np.full(env.action_space.shape, 0.2)
    env.step(action)
    np.testing.assert_equal(pickle.loads(pickle.dumps(env)).step(action), env.step(action))


def test_the_differentiable_episodes_are_the_same_ones(case33):
    env, envs = mg.MicrogridEnv(case33), DifferentiableEnv(1, case33)
    np.testing.assert_array_equal(env.reset(seed=4)[0], envs.reset(seed=4)[0])
    for action in np.random.default_rng(0).uniform(-0.5, 1, (case33.steps, *env.action_space.shape)):
        np.testing.assert_array_equal(env.step(action)[0], envs.step(torch.tensor(action[None]))[0][0])
