import copy
import pickle

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.plans import Planner


def scene(microgrid, batch=3, steps_taken=1, lookahead=3, seed=0):
    """A planner, an observation in mid-episode, and moderate plans with a few entries outside the box."""
    env, rng = mg.MicrogridEnv(microgrid, lookahead), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    for _ in range(steps_taken):
        observation, *_ = env.step(env.encode_action(pickup=0.2, turbine_kw=5.0))
    planner = Planner(env.codec, gamma=0.9)
    plans = rng.uniform(-0.9, 0.1, (batch, lookahead, planner.width))
    for name in ("turbine_q", "renewable_q", "storage_q"):
        plans[..., planner.plan_layout[name]] += 0.5
    outside = rng.random(plans.shape) < 0.05
    outside[..., planner.plan_layout["renewable_p"]] = False  # asking for no sun at night is a kink
    plans[outside] = -1.2
    return planner, observation.astype(np.float64), plans.reshape(batch, -1), rng


def results(planner, observation, plans, weather=None):
    rollout = planner.roll_out(observation, plans, weather)
    return np.hstack([rollout.reward[:, None], rollout.constraints, rollout.state])


def dense(jacobian, size):
    matrix = np.zeros((jacobian.values.shape[1], len(jacobian.starts) - 1, size))
    rows = np.repeat(np.arange(matrix.shape[1]), np.diff(jacobian.starts))
    matrix[:, rows, jacobian.columns] = jacobian.values.T
    return matrix


def check_against_differences(planner, observation, plans, rng, weather=None, step=1e-5):
    rollout = planner.roll_out(observation, plans, weather)
    along, nudge = rng.normal(size=plans.shape), rng.normal(size=(len(plans), len(observation)))
    nudge[:, -2:] = 0.0
    ahead, behind = (results(planner, observation + h * nudge, plans + h * along, weather) for h in (step, -step))
    seeds, rows = rng.normal(size=ahead.shape), rollout.constraints.shape[1]
    to_observation, to_plans = rollout.pull_back(seeds[:, 0], seeds[:, 1 : 1 + rows], seeds[:, 1 + rows :])
    found = (to_observation * nudge).sum(axis=1) + (to_plans * along).sum(axis=1)
    np.testing.assert_allclose(found, (seeds * (ahead - behind)).sum(axis=1) / (2 * step), rtol=2e-4, atol=2e-3)

    ahead, behind = (results(planner, observation, plans + h * along, weather) for h in (step, -step))
    expected, jacobian = (ahead - behind) / (2 * step), rollout.jacobian(np.ones(rows, bool))
    np.testing.assert_allclose((jacobian.reward * along).sum(axis=1), expected[:, 0], atol=1e-4)
    found = np.einsum("brd,bd->br", dense(jacobian, plans.shape[1]), along)
    np.testing.assert_allclose(found, expected[:, 1 : 1 + rows], rtol=1e-4, atol=2e-4)
    return rollout


def test_gradients_match_finite_differences_on_every_bundled_microgrid(bundled):
    rollout = check_against_differences(*scene(bundled))
    assert rollout.constraints.max() < mg.BLACKOUT_COST


@pytest.mark.parametrize("seed", range(12))
def test_gradients_match_finite_differences_on_random_microgrids(random_microgrid, seed):
    microgrid = random_microgrid(seed)
    # Odd seeds plan past the episode's end, and every third one knows the first step's weather.
    planner, observation, plans, rng = scene(microgrid, batch=35, steps_taken=4 if seed % 2 else 1, seed=seed)
    weather = 0.9 * planner.forecast(observation)[0] if seed % 3 == 0 else None
    check_against_differences(planner, observation, plans, rng, weather, step=1e-6)


def test_a_step_that_blacks_out_has_finite_gradients_that_match():
    planner, observation, plans, rng = scene("case85-storm", batch=2)
    middle = plans.reshape(2, 3, -1)[0, 1]
    middle[:] = -0.99
    middle[planner.plan_layout["pickup"]] = 0.99
    rollout = check_against_differences(planner, observation, plans, rng)
    blackouts = rollout.constraints.reshape(2, 3, -1)[..., planner.constraint_layout["blackout"].start] > 0
    assert blackouts.tolist() == [[False, True, False], [False, False, False]]


def test_chosen_rows_are_those_of_the_whole_jacobian():
    planner, observation, plans, rng = scene("ieee36")
    rollout = planner.roll_out(observation, plans)
    chosen = rng.random(rollout.constraints.shape[1]) < 0.2
    whole = dense(rollout.jacobian(np.ones_like(chosen)), plans.shape[1])
    np.testing.assert_array_equal(dense(rollout.jacobian(chosen), plans.shape[1]), whole[:, chosen])
    assert rollout.jacobian(np.zeros_like(chosen)).starts.tolist() == [0]


def test_torch_autograd_passes_its_own_check(random_microgrid):
    torch = pytest.importorskip("torch")
    planner, observation, plans, _ = scene(random_microgrid(3), batch=2, lookahead=2)
    inputs = torch.tensor(observation, requires_grad=True), torch.tensor(plans, requires_grad=True)
    assert torch.autograd.gradcheck(planner, inputs, eps=1e-6, atol=1e-3, fast_mode=True)
    single = torch.tensor(plans, dtype=torch.float32, requires_grad=True)
    reward, _, _ = planner(observation, single)
    reward.sum().backward()
    assert reward.dtype == single.grad.dtype == torch.float32
    np.testing.assert_allclose(single.grad, planner.roll_out(observation, plans).pull_back(1.0)[1], atol=1e-5)


def test_a_copied_planner_judges_alike():
    planner, observation, plans, _ = scene("ieee36")
    for other in (copy.deepcopy(planner), pickle.loads(pickle.dumps(planner))):
        np.testing.assert_array_equal(results(other, observation, plans), results(planner, observation, plans))


def test_bad_input_is_named():
    planner, observation, plans, _ = scene("ieee36")
    with pytest.raises(ValueError, match=r"plans must have shape \(batch, 117\)"):
        planner.roll_out(observation, plans[0])
    with pytest.raises(ValueError, match="observation must have shape"):
        planner.roll_out(np.stack([observation] * 2), plans)
    with pytest.raises(ValueError, match="weather must be finite"):
        planner.roll_out(observation, plans, [np.nan, 0.5])
    with pytest.raises(ValueError, match="rows must be"):
        planner.roll_out(observation, plans).jacobian([0, 1])
    with pytest.raises(ValueError, match="gamma"):
        Planner(planner.codec, 0)
