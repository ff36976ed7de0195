"""The three-phase physics. tests/env/readers/networks/opendss/test_phase_network.py holds it to OpenDSS."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks.conversion import with_phases

TURN = np.exp(2j * np.pi * np.arange(3) / 3)
KINDS = [(seed, damaged) for seed in range(8) for damaged in (False, True)]


def feeder_123(*turbines, damaged=False, stiff=False):
    """IEEE 123 with no other source than these: a bus, p_max_kw and q_max_kvar each."""
    grid = mg.load_microgrid("ieee123-3ph-damaged")
    lines = grid.network.lines
    if not damaged:
        lines = [dataclasses.replace(line, switch=False) for line in lines if not line.normally_open]
    loads = [dataclasses.replace(load, profile=None) for load in grid.network.loads]
    nothing = np.zeros((24, 0))
    return mg.Microgrid(
        name="check",
        network=dataclasses.replace(grid.network, lines=lines, loads=loads),
        turbines=[
            dataclasses.replace(
                grid.turbines[0],
                bus=bus,
                p_max_kw=kw,
                q_max_kvar=kvar,
                droop=mg.Droop(2 / kw, (1e-8 if stiff else 0.05) / kvar),
            )
            for bus, kw, kvar in turbines
        ],
        weather=mg.Weather(nothing, nothing, [], 0.0, (), nothing, np.arange(24.0), [0], [0]),
        **{"damage": mg.Damage(0, 0)} if damaged else {},
    )


def stepped(microgrid, **setpoints):
    env = mg.MicrogridEnv(microgrid)
    env.reset(seed=0)
    observation = env.step(env.encode_action(**setpoints))[0]
    return env, env.decode_observation(observation), env.operating_point()


ONE, TWO = [("150", 2400, 1800)], [("150", 1600, 1200), ("76", 800, 600)]


@pytest.mark.parametrize(
    ("turbines", "stiff", "kw", "kvar", "hz", "kva", "voltages", "unbalance", "negative"),
    [
        (ONE, True, 0, 0, None, [1770.76 + 269.32j], (0.95332, 1.01236), 0.02506, [0.09478]),
        (ONE, False, 0, 0, -1.47591, [1771.09 + 282.35j], (0.94466, 1.00425), 0.02553, [0.09577]),
        (
            TWO,
            False,
            [1000, 500],
            [200, 100],
            -0.21513,
            [1172.1 + 148.2j, 586.05 + 75.83j],
            (0.9698, 1.01843),
            0.0203,
            [0.08666, 0.09431],
        ),
    ],
)
def test_the_check_values_of_ieee_123(turbines, stiff, kw, kvar, hz, kva, voltages, unbalance, negative):
    _, _, point = stepped(feeder_123(*turbines, stiff=stiff), pickup=0.5, turbine_kw=kw, turbine_kvar=kvar)
    magnitudes = np.abs(np.delete(point.phasor_pu, point.bus.index("610"), axis=0))
    assert (magnitudes[magnitudes > 0].min(), magnitudes.max()) == pytest.approx(voltages, abs=1e-5)
    assert point.turbine_kva == pytest.approx(kva, abs=0.02)
    assert hz is None or point.frequency_hz - 60 == pytest.approx(hz, abs=1e-5)
    assert point.unbalance.max() == pytest.approx(unbalance, abs=1e-5)
    assert point.source_unbalance[:, 0] == pytest.approx(negative, abs=1e-5)


def test_a_tie_of_one_phase_feeds_one_phase_and_no_load_that_needs_another():
    microgrid = feeder_123(("91", 3000, 2000), damaged=True)
    network = microgrid.network
    closed = [
        {network.lines[at].from_bus, network.lines[at].to_bus} in ({"54", "94"}, {"60", "62"})
        for at in network.switches
    ]
    env, reading, point = stepped(microgrid, pickup=1.0, switch=closed, start=[True])
    assert (np.abs(point.phasor_pu[network.bus_index["65"]]) > 0).tolist() == [True, False, False]
    served = {load.name for load, kva in zip(network.loads, point.load_kva, strict=True) if kva}
    assert {"s52a", "s63a", "s86b"} <= served
    assert not {"s56b", "s62c", "s65a"} & served  # the last lies between a and b
    assert [load.name in served for load in network.loads] == (reading.pickup > 0).tolist()
    np.testing.assert_allclose(reading.voltage_pu, point.point_voltage_pu, atol=1e-6)
    upper, lower = np.split(point.constraints[env.constraint_layout["voltage"]], 2)
    assert (upper[point.point_voltage_pu == 0] == -1).all()
    assert (lower[point.point_voltage_pu == 0] == -1).all()
    assert point.unbalance[network.bus_index["65"]] == 0
    assert 0 < point.loss_kw < 0.02 * point.load_kva.real.sum()


@pytest.mark.parametrize(("seed", "damaged"), KINDS)
def test_a_balanced_network_gives_the_balanced_solvers_results(random_microgrid, random_damaged, seed, damaged):
    balanced = (random_damaged if damaged else random_microgrid)(seed)
    envs = [
        mg.MicrogridEnv(one) for one in (balanced, dataclasses.replace(balanced, network=with_phases(balanced.network)))
    ]
    for env in envs:
        env.reset(seed=seed)
    for action in np.random.default_rng(seed).uniform(-0.5, 1, (balanced.steps, *envs[0].action_space.shape)):
        rewards = [env.step(action)[1] for env in envs]
        one, three = (env.operating_point() for env in envs)
        assert rewards[1] == pytest.approx(rewards[0], abs=1e-7)
        for name in ("voltage_pu", "bus_frequency_hz", "unbalance"):
            np.testing.assert_allclose(getattr(three, name), getattr(one, name), atol=1e-7, err_msg=name)
        for name in ("turbine_kva", "storage_kva", "line_kva", "loss_kw"):
            np.testing.assert_allclose(getattr(three, name), getattr(one, name), atol=1e-4, err_msg=name)
        np.testing.assert_allclose(three.line_a, one.line_a, atol=1e-4)
        ends = np.array(
            [[balanced.network.bus_index[bus] for bus in (x.from_bus, x.to_bus)] for x in balanced.network.lines]
        )
        across = [(x.phasor_pu[ends[:, 0]] * x.phasor_pu[ends[:, 1]].conj())[x.closed] for x in (one, three)]
        np.testing.assert_allclose(*across, atol=1e-7)


@pytest.mark.parametrize(("seed", "damaged"), KINDS)
def test_the_readings_are_those_of_the_phasors_and_droop_holds(random_phased, seed, damaged):
    microgrid = random_phased(seed, damaged)
    env, index = mg.MicrogridEnv(microgrid), microgrid.network.bus_index
    env.reset(seed=seed)
    for action in np.random.default_rng(seed).uniform(-0.6, 0.6, (microgrid.steps, *env.action_space.shape)):
        env.step(action)
        point, asked = env.operating_point(), env.codec.decode_action(action)
        positive, negative = point.phasor_pu @ TURN / 3, point.phasor_pu @ TURN.conj() / 3
        whole = point.phasor_pu.all(axis=1)
        np.testing.assert_allclose(point.unbalance[whole], np.abs(negative[whole] / positive[whole]), atol=1e-9)
        np.testing.assert_allclose(point.point_voltage_pu, np.abs(point.phasor_pu).ravel(), atol=1e-9)
        setpoints = np.hstack(
            [
                asked.turbine_kw + 1j * asked.turbine_kvar,
                asked.storage_kw + 1j * asked.storage_kvar,
                asked.renewable_kw + 1j * asked.renewable_kvar,
            ]
        )
        delivered = np.hstack([point.turbine_kva, point.storage_kva, point.renewable_kva])
        formers = [own for own in zip(microgrid.sources, setpoints, delivered, strict=True) if own[0].droop]
        for (source, setpoint, kva), currents in zip(formers, point.source_unbalance, strict=True):
            if point.live[bus := index[source.bus]]:
                assert point.bus_frequency_hz[bus] - 60 == pytest.approx(
                    source.droop.hz_per_kw * (setpoint - kva).real, abs=1e-8
                )
                assert abs(positive[bus]) - 1 == pytest.approx(
                    source.droop.pu_per_kvar * (setpoint - kva).imag, abs=1e-8
                )
                others = 1j * negative[bus] / source.x2_pu * TURN + 1j * point.phasor_pu[bus].mean() / source.x0_pu
                own = np.conj((kva / source.rating_kva - point.phasor_pu[bus] @ others.conj() / 3) / positive[bus])
                assert currents == pytest.approx(
                    np.abs([negative[bus] / source.x2_pu, *(own * TURN.conj() + others)]), abs=1e-6
                )


@pytest.mark.parametrize("controls", mg.CONTROLS)
@pytest.mark.parametrize(("seed", "damaged"), KINDS[:6])
def test_a_batch_equals_single_environments_and_nothing_is_nan(random_phased, seed, damaged, controls):
    settings = {"microgrid": random_phased(seed, damaged), "controls": controls}
    envs, singles = gym.make_vec(mg.ENV_ID, 11, **settings), [mg.MicrogridEnv(**settings) for _ in range(11)]
    np.testing.assert_array_equal(envs.reset(seed=3)[0], [env.reset(seed=3 + at)[0] for at, env in enumerate(singles)])
    for actions in np.random.default_rng(seed).uniform(-1.2, 1.2, (6, *envs.action_space.shape)).astype(np.float32):
        observations, rewards, _, _, info = envs.step(actions)
        singles[0] = copy.deepcopy(singles[0])  # a copy starts with a solver that remembers no topology
        alone = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        assert np.isfinite(np.column_stack([observations, rewards, info["constraints"]])).all()
        np.testing.assert_array_equal(observations, [step[0] for step in alone])
        np.testing.assert_array_equal(rewards, [step[1] for step in alone])
        np.testing.assert_array_equal(info["constraints"], [step[4]["constraints"] for step in alone])


def test_a_load_beyond_the_source_is_a_blackout_with_finite_values():
    env, reading, point = stepped(feeder_123(("150", 50, 30)), pickup=1.0)
    assert point.blackout
    assert not point.phasor_pu.any()
    assert not reading.unbalance.any()
    assert point.constraints[env.constraint_layout["blackout"]] == mg.BLACKOUT_COST


def test_unbalance_is_judged_and_can_be_balanced_away_by_the_pickups():
    microgrid = mg.load_microgrid("ieee37-3ph", {"loads.profile": None})
    phase = np.array(microgrid.network.load_phases)
    assert np.bincount(phase, [load.p_kw for load in microgrid.network.loads]).tolist() == [685, 597, 1049, 126]
    for pickup, is_broken in ((0.9, True), (np.where(phase == 2, 0.55, 0.9), False)):
        env, reading, point = stepped(microgrid, pickup=pickup, turbine_kw=900, renewable_kvar=400)
        buses, sources = (point.constraints[env.constraint_layout[name]] for name in ("unbalance", "source_unbalance"))
        assert (buses.max() > 0, sources[0] > 0) == (is_broken, is_broken)
        np.testing.assert_allclose(buses, reading.unbalance / 0.03 - 1, atol=1e-6)
        np.testing.assert_allclose(sources, reading.source_unbalance[0] / [0.1, 1, 1, 1] - 1, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"turbines.1.bus": 114}, "turbine at bus 114 has droop, so it needs all three phases, and has only a"),
        ({"storage.0.bus": 114, "storage.0.phases": "b"}, "bus 114 has no phase b, only a"),
        ({"storage.0.bus": 610, "storage.0.phases": "b"}, "needs two phases, since the bus has no ground"),
        ({"network.substation": 114}, "the substation, bus 114, needs all three phases"),
        ({"loads.names.s1x.scale": 2}, "unknown load 's1x'. Did you mean"),
    ],
)
def test_what_lacks_its_phases_is_refused(change, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.load_microgrid("ieee123-3ph-damaged", change)
