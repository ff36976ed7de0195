import numpy as np
import pytest

import mgrestore_env as mg


def served_by_phase(name, controls, **entries):
    """The kW on each phase after some steps of one action, with its last observation and operating point."""
    env = mg.MicrogridEnv(
        mg.load_microgrid(
            name,
            {"loads.profile": None, "damage.blocks_min": 0, "damage.blocks_max": 0}
            if "damaged" in name
            else {"loads.profile": None},
        ),
        controls=controls,
    )
    env.reset(seed=0, options={"renewable_factor": 0.0})
    action = np.zeros(env.action_space.shape)
    for block, values in entries.items():
        action[env.action_layout[block]] = values
    for _ in range(2):
        observation = env.step(action)[0]
    point = env.operating_point()
    return np.bincount(env.microgrid.network.load_phases, point.load_kva.real)[:3], env, observation, point


@pytest.mark.parametrize(("tilt", "weights"), [([0, 0, 0], [1, 1, 1]), ([1, 0, -1], [1.5, 1, 0.5])])
def test_supply_shares_the_load_among_the_phases_by_their_weights(tilt, weights):
    kw, _, _, point = served_by_phase("ieee37-3ph", "supply", turbine=1, phase=tilt)
    assert kw / kw.mean() == pytest.approx(weights)
    assert point.frequency_hz == pytest.approx(60, abs=0.02)


def test_balance_has_a_pickup_for_each_priority_and_phase():
    kw, env, _, _ = served_by_phase("ieee37-3ph", "balance", pickup=0.3 * (np.arange(10) == 0))
    assert env.action_layout["pickup"] == slice(0, 10)
    assert np.count_nonzero(kw) == 1


@pytest.mark.parametrize("controls", ["supply", "balance"])
def test_each_level_shows_the_worst_unbalance_and_each_sources_currents(controls):
    _, env, observation, point = served_by_phase("ieee123-3ph-damaged", controls, switch=1, start=1)
    assert observation[env.observation_layout["unbalance"]] == pytest.approx(point.unbalance.max() / 0.03)
    assert observation[env.observation_layout["source_unbalance"]] == pytest.approx(
        (point.source_unbalance / [0.1, 1, 1, 1]).ravel()
    )
    assert point.unbalance.max() > 0.005


def test_a_level_counts_on_no_load_that_has_a_dead_phase():
    network = mg.load_microgrid("ieee123-3ph-damaged").network
    tie = [1 if network.lines[at].to_bus == "94" else -1 for at in network.switches]
    kw, _, _, point = served_by_phase("ieee123-3ph-damaged", "balance", switch=tie, start=[-1, -1, 1])
    assert point.live[network.bus_index["52"]]
    assert kw[0] > kw[1] > 0
    assert point.frequency_hz == pytest.approx(60, abs=0.01)
