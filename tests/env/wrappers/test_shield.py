import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import mgrestore_env as mg
from mgrestore_env.wrappers import Shield

PERFECT_FORECAST_BOUND = {"ieee36": 17.605, "case141": 17.109}


def uniform(rng, shape):
    return rng.uniform(-1, 1, shape)


def ones(_, shape):
    return np.ones(shape)


def corners(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


def play(microgrid, policy, count, options=None):
    """The returns, and the constraints with shape (steps, episodes, rows)."""
    envs, rng = Shield(gym.make_vec(mg.ENV_ID, count, microgrid=microgrid)), np.random.default_rng(0)
    envs.reset(seed=0, options=options)
    steps = [envs.step(policy(rng, envs.action_space.shape)) for _ in range(envs.unwrapped.microgrid.steps)]
    return sum(step[1] for step in steps), np.array([step[4]["constraints"] for step in steps])


@pytest.mark.parametrize("name", ["ieee36", "case141"])
@pytest.mark.parametrize(("policy", "share"), [(uniform, 1 / 3), (ones, 0.6), (corners, 1 / 3)])
def test_with_bounded_errors_nearly_every_episode_is_clean_and_still_earns(name, policy, share):
    returns, constraints = play(name, policy, 500)
    clean = constraints.max(axis=(0, 2)) <= mg.TOLERANCE
    assert clean.mean() >= 0.99
    assert (returns * clean).mean() >= share * PERFECT_FORECAST_BOUND[name]


@pytest.mark.parametrize("name", ["ieee36-storm", "case141-storm", "case85-storm"])
def test_most_storm_episodes_are_clean(name):
    assert (play(name, uniform, 200)[1].max(axis=(0, 2)) <= mg.TOLERANCE).mean() >= 0.85


@pytest.mark.parametrize("seed", range(20))
def test_pickups_and_sources_without_droop_keep_their_limits_in_any_weather(random_microgrid, seed):
    microgrid = random_microgrid(seed)
    layout, turbines, storage = mg.Codec(microgrid).constraint_layout, microgrid.turbines, microgrid.storage
    _, constraints = play(microgrid, corners, 16, {"renewable_factor": seed % 3})
    assert constraints[..., layout["pickup_drop"]].max() <= 1e-4
    devices = {"ramp": 2 * turbines, "fuel": turbines, "storage_energy": 2 * storage}
    for family, sources in (devices | dict.fromkeys(("active_power", "reactive_power"), 2 * microgrid.sources)).items():
        assert (constraints[..., layout[family]][..., [one.droop is None for one in sources]] <= 1e-4).all(), family


def test_it_keeps_most_episodes_clean_on_random_microgrids(random_microgrid):
    clean = [play(random_microgrid(seed), uniform, 16)[1].max(axis=(0, 2)) <= mg.TOLERANCE for seed in range(20)]
    assert np.mean(clean) >= 0.8


@pytest.mark.parametrize("name", ["ieee36", "case141", "ieee36-storm"])
@pytest.mark.parametrize("pickup", [0.0, 0.1])
def test_it_leaves_a_safe_and_sustainable_action_alone(name, pickup):
    shielded, plain = Shield(mg.MicrogridEnv(name)), mg.MicrogridEnv(name)
    microgrid = plain.microgrid
    shielded.reset(seed=0), plain.reset(seed=0)
    half = pickup * microgrid.demand_kw / 2 / len(microgrid.storage)
    action = plain.encode_action(pickup=pickup, storage_kw=half, storage_kvar=half / 2)
    for _ in range(microgrid.steps):
        *outcome, info = shielded.step(action)
        assert info.pop("shield_distance") == 0
        assert not info["violated"]
        assert data_equivalence((*outcome, info), plain.step(action), exact=True)


class Recorder(gym.Wrapper):
    def step(self, action):
        self.taken = action
        return self.env.step(action)


def test_it_reports_how_far_it_moved_the_action_and_does_not_touch_the_callers():
    recorder = Recorder(mg.MicrogridEnv())
    env, action = Shield(recorder), np.full(37, 3.0)
    assert env.reset(seed=0)[1]["shield_distance"] == 0
    assert env.step(action)[4]["shield_distance"] == pytest.approx(np.linalg.norm(recorder.taken - 1))
    assert (action == 3).all()
    assert np.abs(recorder.taken).max() <= 1


def test_one_small_fault_gets_a_small_repair():
    recorder = Recorder(mg.MicrogridEnv())
    env = Shield(recorder)
    env.reset(seed=0)
    env.step(env.unwrapped.encode_action(pickup=0.25, turbine_kw=[10, 27], storage_kw=12, storage_kvar=10))
    taken = env.unwrapped.codec.decode_action(recorder.taken)
    assert taken.turbine_kw[1] == pytest.approx(25)  # its ramp limit
    np.testing.assert_allclose([*taken.pickup, *taken.storage_kw], [0.25] * 25 + [12, 12], rtol=1e-5)


def test_it_refuses_load_that_is_safe_now_but_could_not_be_sustained():
    envs = Shield(gym.make_vec(mg.ENV_ID, 1, microgrid="ieee36-storm"))
    envs.reset(seed=0, options={"renewable_factor": 0.0})
    pickups = []
    for _ in range(8):
        envs.step(np.ones((1, 37)))
        pickups.append(envs.unwrapped.operating_point().pickup.mean())
    # The ramps alone would allow full pickup from the fourth step on, but not the fuel to come down again.
    assert max(pickups) > 0.5
    assert pickups[-1] < 0.9


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_is_shielded_as_single_environments_are(mode):
    arguments = {"vector_kwargs": {"autoreset_mode": gym.vector.AutoresetMode(mode)}, "microgrid": "case85-storm"}
    vectors = (
        Shield(gym.make_vec(mg.ENV_ID, 3, microgrid="case85-storm", autoreset_mode=mode)),
        Shield(gym.make_vec(mg.ENV_ID, 3, "sync", **arguments)),
        gym.make_vec(mg.ENV_ID, 3, "sync", wrappers=[Shield], **arguments),
    )
    actions, runs = uniform(np.random.default_rng(0), (27, *vectors[0].action_space.shape)), []
    for envs in vectors:
        envs.reset(seed=0)
        steps = [envs.step(action) for action in actions]
        runs.append([(*step[:3], step[4].get("final_info", step[4])["shield_distance"]) for step in steps])
    assert data_equivalence(runs[0], runs[1], exact=True)
    assert data_equivalence(runs[0], runs[2], exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_copy_goes_on_alike(clone, make):
    env = Shield(make(mg.ENV_ID))
    env.reset(seed=0)
    action = np.ones(env.action_space.shape)
    env.step(action)
    assert data_equivalence(clone(env).step(action), env.step(action), exact=True)


def test_its_spec_makes_it_again():
    assert isinstance(gym.make(Shield(gym.make(mg.ENV_ID)).spec), Shield)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make("Pendulum-v1"), "needs a MicrogridRestoration-v0"),
        (lambda: gym.make_vec("Pendulum-v1", 2), "needs a MicrogridRestoration-v0"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make(mg.ENV_ID)), "changed the observation_space"),
    ],
)
def test_an_environment_that_it_cannot_read_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        Shield(make())


def test_a_nan_action_is_refused():
    env = Shield(gym.make(mg.ENV_ID))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        env.step(np.full(37, np.nan))
