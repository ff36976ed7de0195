"""A Stable-Baselines3 model scores as that library's own loop plays it."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import AgentError, evaluate, run_benchmark
from mgrestore_agents.benchmark.sb3.files import NO_NORMALISER, load_model

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")
callbacks = pytest.importorskip("stable_baselines3.common.callbacks")
vec = pytest.importorskip("stable_baselines3.common.vec_env")

pytestmark = pytest.mark.filterwarnings("error::mgrestore_agents.benchmark.runs.ScoreWarning")
SHORT = replace(mg.load_microgrid("ieee36-storm"), name="short", steps=4)
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def batch(split="train", wrap=lambda env: env):
    return vec.DummyVecEnv([lambda: wrap(gym.make(mg.ENV_ID, microgrid=SHORT, controls="balance", split=split))])


def trained(model):
    """A new policy's outputs hardly depend on its inputs, so they are made to."""
    model.learn(16).policy.action_net.weight.data *= 50
    return model


def own_return(model, env):
    total = 0.0
    for seed in range(2):
        env.seed(seed)
        obs, state = env.reset(), None
        for step in range(4):
            action, state = model.predict(obs, state, np.array([step == 0]), deterministic=True)
            obs, reward, _, _ = env.step(action)
            total += reward[0] / 2
    return pytest.approx(total, rel=1e-5)


def scored_return(agent, **settings):
    result = evaluate(agent, SHORT, 2, controls="balance", workers=1, **settings)
    return result.score * result.bound


def frozen(normaliser, env):
    copy = vec.VecNormalize(env, training=False, norm_reward=False)
    copy.obs_rms = normaliser.obs_rms.copy()
    return copy


@pytest.fixture(scope="module")
def normalised():
    return trained(sb3.PPO("MlpPolicy", vec.VecNormalize(batch()), **TINY))


def test_a_model_is_scored_through_its_normaliser_live_or_saved(normalised, tmp_path):
    expected, seen = own_return(normalised, frozen(normalised.env, batch("test"))), normalised.env.obs_rms.count
    assert scored_return(normalised) == expected != own_return(normalised, batch("test")).expected
    assert normalised.env.obs_rms.count == seen
    normalised.save(tmp_path / "ppo")
    normalised.env.save(tmp_path / "stats.pkl")
    assert scored_return(f"{tmp_path}/ppo.zip+{tmp_path}/stats.pkl") == expected
    assert (
        scored_return(sb3.PPO.load(tmp_path / "ppo", vec.VecNormalize.load(tmp_path / "stats.pkl", batch())))
        == expected
    )
    for alone in (tmp_path / "ppo.zip", sb3.PPO.load(tmp_path / "ppo")):
        with pytest.raises(AgentError, match="was trained under VecNormalize"):
            scored_return(alone)
    with pytest.raises(AgentError, match=r"does not show whether.*model.zip\+none"):
        scored_return(sb3.PPO.load(tmp_path / "ppo", batch()))
    with pytest.raises(AgentError, match="has no statistics"):
        scored_return(sb3.PPO.load(tmp_path / "ppo", vec.VecNormalize(batch())))
    with pytest.raises(ValueError, match="none is wrong"):
        load_model(tmp_path / "ppo.zip", NO_NORMALISER)
    (tmp_path / "stats.pkl").rename(tmp_path / "vecnormalize.pkl")
    assert scored_return(tmp_path / "ppo.zip") == expected
    assert "VecNormalize from vecnormalize.pkl" in str(
        run_benchmark(tmp_path / "ppo.zip", SHORT, 1, controls="balance")
    )


@pytest.mark.parametrize(
    ("seed", "steps", "norm_obs", "reason"),
    [(1, 16, True, "another run"), (0, 16, False, "norm_obs=False"), (0, 32, True, None)],
)
def test_another_runs_normaliser_is_not_used(normalised, tmp_path, seed, steps, norm_obs, reason):
    other = sb3.PPO("MlpPolicy", vec.VecNormalize(batch(), norm_obs=norm_obs), **TINY | {"seed": seed}).learn(steps)
    other.env.save(tmp_path / "ppo_vecnormalize.pkl")
    normalised.save(tmp_path / "ppo")
    with pytest.raises(AgentError, match=r"provably its own.*ppo.zip\+"):
        scored_return(tmp_path / "ppo.zip")
    if reason:
        with pytest.raises(AgentError, match=reason):
            scored_return(f"{tmp_path}/ppo.zip+{tmp_path}/ppo_vecnormalize.pkl")


def test_a_model_that_saw_raw_observations_gets_no_normaliser(normalised, tmp_path):
    model = trained(sb3.PPO("MlpPolicy", vec.VecNormalize(batch(), norm_obs=False), **TINY))
    model.save(tmp_path / "ppo")
    normalised.env.save(tmp_path / "vecnormalize.pkl")
    for agent in (model, tmp_path / "ppo.zip", sb3.PPO.load(tmp_path / "ppo")):
        assert scored_return(agent) == own_return(model, batch("test"))
    with pytest.raises(AgentError, match="trained on raw observations"):
        scored_return(f"{tmp_path}/ppo.zip+{tmp_path}/vecnormalize.pkl")


def test_a_callbacks_checkpoint_is_scored_once_its_normaliser_is_named(tmp_path):
    saver = callbacks.CheckpointCallback(16, tmp_path, "ppo", save_vecnormalize=True)
    sb3.PPO("MlpPolicy", vec.VecNormalize(batch()), **TINY).learn(16, saver)
    model, statistics = tmp_path / "ppo_16_steps.zip", tmp_path / "ppo_vecnormalize_16_steps.pkl"
    with pytest.raises(AgentError, match="Name the file"):
        scored_return(model)
    played = frozen(vec.VecNormalize.load(statistics, batch()), batch("test"))
    assert scored_return(f"{model}+{statistics}") == own_return(sb3.PPO.load(model), played)


def test_ars_is_not_scored_without_its_normaliser(tmp_path):
    model = contrib.ARS("LinearPolicy", vec.VecNormalize(batch()), n_delta=2, seed=0).learn(32)
    model.save(tmp_path / "ars")
    model.env.save(tmp_path / "stats.pkl")
    expected = own_return(model, frozen(model.env, batch("test")))
    assert scored_return(model) == expected and scored_return(f"{tmp_path}/ars.zip+{tmp_path}/stats.pkl") == expected
    for alone in (tmp_path / "ars.zip", contrib.ARS.load(tmp_path / "ars")):
        with pytest.raises(AgentError, match="was trained under VecNormalize"):
            scored_return(alone)


def test_a_file_with_no_record_of_its_training_must_say_that_it_has_no_normaliser(tmp_path):
    model = sb3.PPO("MlpPolicy", batch(), **TINY)
    model.save(tmp_path / "ppo")
    with pytest.raises(AgentError, match=r"say so with .*ppo.zip\+none"):
        scored_return(tmp_path / "ppo.zip")
    assert scored_return(f"{tmp_path}/ppo.zip+none") == own_return(model, batch("test"))


def test_a_recurrent_model_keeps_its_state_within_an_episode_only(tmp_path):
    model = trained(contrib.RecurrentPPO("MlpLstmPolicy", batch(), policy_kwargs={"lstm_hidden_size": 8}, **TINY))
    model.save(tmp_path / "lstm")
    expected = own_return(model, batch("test"))
    assert scored_return(model) == expected and scored_return(tmp_path / "lstm.zip") == expected
    assert scored_return(lambda obs: model.predict(obs, deterministic=True)[0]) != expected


def test_frames_are_stacked_as_in_training():
    model = trained(sb3.PPO("MlpPolicy", vec.VecFrameStack(batch(), 3), **TINY))
    assert scored_return(model) == own_return(model, vec.VecFrameStack(batch("test"), 3))

    def stack(env):
        return gym.wrappers.FrameStackObservation(env, 3)

    model = trained(sb3.PPO("MlpPolicy", batch(wrap=stack), **TINY))
    assert scored_return(model, wrappers=[stack]) == own_return(model, batch("test", stack))
    with pytest.raises(AgentError, match="give them in wrappers="):
        scored_return(model)


def sac_files(env, folder):
    """Checkpoints from the middle of a step, at an episode's end and past it, and the finished model."""
    model = sb3.SAC("MlpPolicy", env, buffer_size=20, policy_kwargs={"net_arch": [8]}, seed=0)
    model.learn(6, callbacks.CheckpointCallback(2, folder)).save(folder / "sac")
    return model, sorted(folder.glob("*.zip"))


def test_an_off_policy_model_without_a_normaliser_is_scored_however_it_is_loaded(tmp_path):
    model, files = sac_files(batch(), tmp_path)
    expected = own_return(model, batch("test"))
    for file in files:
        assert scored_return(file) == expected and scored_return(sb3.SAC.load(file, env=batch())) == expected


def test_an_off_policy_model_is_refused_in_an_environment_that_lacks_its_normaliser(tmp_path):
    model, files = sac_files(vec.VecNormalize(batch()), tmp_path)
    for file in files:
        with pytest.raises(AgentError, match=r"env=VecNormalize\.load"):
            scored_return(sb3.SAC.load(file, env=batch()))
    model.env.save(tmp_path / "sac.pkl")
    assert scored_return(tmp_path / "sac.zip") == own_return(model, frozen(model.env, batch("test")))


def test_a_model_for_another_level_or_trained_on_the_test_split_is_named(normalised, tmp_path):
    normalised.save(tmp_path / "ppo")
    normalised.env.save(tmp_path / "ppo.pkl")
    for agent in (normalised, tmp_path / "ppo.zip"):
        with pytest.raises(AgentError, match="set controls=balance"):
            evaluate(agent, SHORT, 1)
    with pytest.warns(UserWarning, match="no test score"):
        scored_return(sb3.PPO("MlpPolicy", batch("test"), **TINY))


def test_wrappers_that_are_missing_or_would_learn_anew_are_named():
    model = sb3.PPO("MlpPolicy", batch(wrap=gym.wrappers.NormalizeObservation), **TINY)
    with pytest.warns(UserWarning, match="trained under NormalizeObservation, but scored without"):
        scored_return(model)
    with pytest.warns(UserWarning, match="learned its statistics during the scoring"):
        scored_return(model, wrappers=[gym.wrappers.NormalizeObservation])
    rescaled = sb3.PPO("MlpPolicy", batch(wrap=lambda env: gym.wrappers.RescaleAction(env, 0.0, 1.0)), **TINY)
    with pytest.raises(AgentError, match="The model's actions lie in"):
        scored_return(rescaled)


def test_damaged_files_are_named(normalised, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    normalised.save("ppo")
    Path("cut.zip").write_bytes(Path("ppo.zip").read_bytes()[:900])
    Path("empty.pkl").touch()
    causes = [failure.cause for failure in run_benchmark(["cut.zip", "ppo.zip+empty.pkl"], SHORT, 1).failures]
    assert "cut.zip is truncated" in causes[0] and "empty.pkl is truncated" in causes[1]
