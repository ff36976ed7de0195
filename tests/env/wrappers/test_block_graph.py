import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mgrestore_env as mg
from mgrestore_env.wrappers import BlockGraph, GraphObservation, ObservationNoise

TASK = "mgrestore/case33-damaged-supply-v1"
UNDAMAGED = {"damage": {}}


def feature(observation, name):
    return observation["blocks"][..., BlockGraph.BLOCK_FEATURES.index(name)]


def everything_on(env):
    action = {name: np.zeros(space.shape, np.float32) for name, space in env.action_space.items()}
    action["blocks"][..., 0] = action["switches"][...] = 1
    return action


@pytest.mark.filterwarnings("ignore:.*(infinity|different from the unwrapped)")
def test_gymnasium_finds_no_fault():
    check_env(BlockGraph(gym.make(TASK)), skip_render_check=True)


def test_every_feeder_has_the_same_spaces_and_its_padding_is_empty():
    envs = [
        BlockGraph(gym.make(mg.ENV_ID, microgrid=name, controls="supply"))
        for name in ("generated:3", *mg.DAMAGED_MICROGRIDS)
    ]
    for env in envs:
        assert (env.observation_space, env.action_space) == (envs[0].observation_space, envs[0].action_space)
        observation, network = env.reset(seed=0)[0], env.unwrapped.microgrid.network
        assert observation in env.observation_space
        assert (observation["block_mask"].sum(), observation["switch_mask"].sum()) == (
            len(network.blocks),
            len(network.switches),
        )
        assert not observation["blocks"][len(network.blocks) :].any()
        assert feature(observation, "demand").sum() == pytest.approx(1)


def test_the_features_are_those_of_the_physics():
    env = BlockGraph(gym.make(TASK))
    grid = env.unwrapped.microgrid
    before, _ = env.reset(seed=1, options=UNDAMAGED)
    action = everything_on(env)
    action["blocks"][:, 1:] = -1  # the sources give only what the least load needs
    after = env.step(action)[0]
    point, blocks = env.unwrapped.operating_point(), len(grid.network.blocks)
    of_bus = np.array([grid.network.block_index[bus] for bus in point.bus])
    drawn = np.bincount(
        [grid.network.block_index[load.bus] for load in grid.network.loads], point.load_kva.real, blocks
    )
    assert feature(before, "least")[:blocks] * grid.demand_kw == pytest.approx(drawn, rel=1e-4)
    lowest = [point.voltage_pu[of_bus == block].min() for block in range(blocks)]
    assert 1 + 0.05 * feature(after, "voltage_low")[:blocks] == pytest.approx(lowest, abs=1e-6)
    assert feature(after, "fuel").sum() * grid.demand_kw * 23 * 0.9 == pytest.approx(point.fuel.sum(), rel=1e-5)
    assert feature(after, "turbine_output").sum() * grid.demand_kw == pytest.approx(
        point.turbine_kva.real.sum(), rel=1e-5
    )
    assert after["switches"][:, BlockGraph.SWITCH_FEATURES.index("closed")].sum() == blocks - 1


def test_only_the_blocks_that_are_to_be_live_start_and_join():
    env = BlockGraph(gym.make(TASK))
    env.reset(seed=0, options=UNDAMAGED)
    action = everything_on(env)
    action["blocks"][2:, 0] = -1
    assert feature(env.step(action)[0], "live").nonzero()[0].tolist() == [0, 1]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_batch_equals_single_environments(mode):
    native = BlockGraph(gym.make_vec(TASK, 3, autoreset_mode=mode))
    singles = gym.vector.SyncVectorEnv(
        [lambda: BlockGraph(gym.make(TASK))] * 3, autoreset_mode=gym.vector.AutoresetMode(mode)
    )
    native.action_space.seed(0)
    np.testing.assert_equal(native.reset(seed=5)[0], singles.reset(seed=5)[0])
    for _ in range(26):
        action = native.action_space.sample()
        (*ours, our_info), (*theirs, their_info) = native.step(action), singles.step(action)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(list(our_info.get("final_obs", ())), list(their_info.get("final_obs", ())))


def test_no_feature_knows_the_held_out_weather_or_a_true_repair():
    from mgrestore_agents.benchmark.harness import training_only

    grid = mg.load_microgrid("case33-damaged-v1")
    seen = [
        BlockGraph(gym.make(TASK, microgrid=one)).reset(seed=2, options={"damage": {"30": (hours, 6)}})[0]
        for one, hours in ((grid, 3), (training_only(grid), 20))
    ]
    np.testing.assert_equal(*seen)


@pytest.mark.parametrize(
    ("wrapper", "values"), [(BlockGraph, lambda x: x["blocks"]), (GraphObservation, lambda x: x.nodes)]
)
def test_noise_beneath_a_graph_reaches_it(wrapper, values):
    plain, noisy = (values(wrapper(ObservationNoise(gym.make(TASK), sigma)).reset(seed=0)[0]) for sigma in (0, 0.001))
    assert not np.array_equal(plain, noisy)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BlockGraph(gym.make("mgrestore/ieee36-supply-v0")), "BlockGraph needs a microgrid with switches"),
        (lambda: BlockGraph(gym.make("mgrestore/case33-damaged-balance-v1")), "needs controls='supply'"),
        (lambda: BlockGraph(gym.make(TASK), blocks=3), "blocks must be a whole number from 10"),
        (lambda: BlockGraph(gym.make_vec(TASK, 2, vectorization_mode="sync")), "or the native vector one"),
        (lambda: BlockGraph(gym.make(TASK)).step(np.zeros(3)), "a dict of blocks, switches and whole"),
    ],
)
def test_what_it_cannot_handle_is_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
