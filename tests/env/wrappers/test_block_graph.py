from dataclasses import replace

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


def two_blocks(inner_ratio=1.0, switch_ratio=1.0):
    """A turbine at bus 1, and beyond the switch from 2 to 3 a load at 3 and a larger one at 4."""
    grid = mg.generate_microgrid(0)
    line, load = replace(grid.network.lines[0], r_ohm=1.0, x_ohm=2.0, switch=False), grid.network.loads[0]
    network = replace(
        grid.network,
        substation="1",
        buses=tuple(replace(grid.network.buses[0], name=name, kv=10.0, shunt_kvar=0.0) for name in "1234"),
        lines=(
            replace(line, from_bus="1", to_bus="2"),
            replace(line, from_bus="2", to_bus="3", switch=True, ratio=switch_ratio),
            replace(line, from_bus="3", to_bus="4", ratio=inner_ratio),
        ),
        loads=(replace(load, bus="3", p_kw=400.0, q_kvar=0.0), replace(load, bus="4", p_kw=600.0, q_kvar=300.0)),
    )
    return replace(
        grid,
        network=network,
        turbines=(replace(grid.turbines[0], bus="1"),),
        storage=(),
        renewables=tuple(replace(site, bus="3") for site in grid.renewables),
        limits=mg.Limits(),
        damage=replace(grid.damage, blocks_min=0, blocks_max=0),
    )


def first_observation(grid):
    return BlockGraph(gym.make(mg.ENV_ID, microgrid=grid, controls="supply")).reset(seed=0)[0]


def test_distances_are_in_half_bands_from_the_centres():
    seen = first_observation(two_blocks())
    switch = dict(zip(BlockGraph.SWITCH_FEATURES, seen["switches"][0], strict=True))
    # 1 MW through 1 Ω at 10 kV drops 0.01 pu, which is a fifth of the half band. The second centre is bus 3.
    assert feature(seen, "drop")[1] == pytest.approx(0.2 * (0.6 + 2 * 0.3))
    assert switch["resistance"] + feature(seen, "source_resistance")[0] == pytest.approx(0.4)
    assert switch["reactance"] + feature(seen, "source_reactance")[0] == pytest.approx(0.8)


@pytest.mark.parametrize("ratio", [0.975, 1.025])
def test_a_tap_shows_as_the_voltage_that_it_adds(ratio):
    seen, added = first_observation(two_blocks(ratio, ratio)), (1 / ratio - 1) / 0.05
    assert seen["switches"][0, BlockGraph.SWITCH_FEATURES.index("boost")] == pytest.approx(added, rel=0.02)
    assert feature(seen, "idle_rise")[1] == pytest.approx(max(added, 0), rel=0.02)
    assert feature(seen, "idle_drop")[1] == pytest.approx(max(-added, 0), rel=0.02)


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
