import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.correction.routing import Router


def ring(tiny_microgrid, short_ohm, long_ohm):
    """A turbine at a, and 100 kW at c that either a-c or a-b-c can feed."""
    lines = (
        mg.Line("a", "c", short_ohm, 0.0, switch=True),
        mg.Line("a", "b", long_ohm / 2, 0.0, switch=True),
        mg.Line("b", "c", long_ohm / 2, 0.0, switch=True, normally_open=True),
    )
    buses = tuple(mg.Bus(name, 10.0) for name in "abc")
    return tiny_microgrid(network=mg.Network(buses, lines, (mg.Load("b", 1.0, 0.0), mg.Load("c", 100.0, 0.0)), "a"))


def follow(microgrid, live, pickup, source_kw, available_kw=(), damage=None):
    env = mg.MicrogridEnv(microgrid)
    observation, _ = env.reset(seed=0, options={"damage": damage or {}})
    dispatcher, base_kw = Dispatcher(env.codec), microgrid.demand_kw
    available = np.array(available_kw) / base_kw
    plan = np.array(live, bool), dispatcher.plant.group_mean(np.array(pickup)), np.array(source_kw) / base_kw
    decision = dispatcher.nearest(dispatcher.known(observation, available, available), *plan)
    observation, _, _, _, info = env.step(dispatcher.action(decision))
    return env.decode_observation(observation), info["constraints"].max()


@pytest.mark.parametrize(("direct_ohm", "closed"), [(2.0, [True, True, False]), (50.0, [False, True, True])])
def test_a_load_is_fed_by_the_route_of_least_resistance(tiny_microgrid, direct_ohm, closed):
    after, worst = follow(ring(tiny_microgrid, direct_ohm, 10.0), [1, 1, 1], [1.0, 1.0], [101.0])
    assert after.closed.tolist() == closed
    assert worst <= mg.TOLERANCE


def test_the_turbine_takes_on_the_cold_load_and_the_losses_at_nominal_frequency(tiny_microgrid):
    microgrid = tiny_microgrid(line={"switch": True, "r_ohm": 20.0})
    after, worst = follow(microgrid, [1, 1], [0.5], [80.0])
    drawn_kw = 100 * (after.pickup[0] + 0.5 * 0.6)
    loss_kw = 20.0 * (drawn_kw / (10.0 * after.voltage_pu[1])) ** 2 / 1000
    assert after.turbine_kw[0] == pytest.approx(drawn_kw + loss_kw, abs=0.01)
    assert after.frequency_hz == pytest.approx([60.0, 60.0], abs=0.002)
    assert worst <= mg.TOLERANCE


def test_a_pickup_that_the_voltage_cannot_bear_is_lowered(tiny_microgrid):
    after, worst = follow(tiny_microgrid(line={"switch": True, "r_ohm": 85.0}), [1, 1], [1.0], [140.0])
    # At 1.05 and 0.95 pu the line delivers 0.95 × 0.1 × (10 kV)² / 85 Ω = 111.8 kW, of which 30 are cold load.
    assert 0.79 < after.pickup[0] < 0.818
    assert worst <= mg.TOLERANCE


def test_a_damaged_block_and_what_lies_behind_it_stay_dead(tiny_microgrid):
    after, worst = follow(ring(tiny_microgrid, 2.0, 10.0), [1, 1, 1], [1.0, 1.0], [101.0], damage={"a": 2.0})
    assert not after.live.any()
    assert worst <= mg.TOLERANCE


def test_the_route_for_baran_and_wus_feeder_is_its_known_best():
    microgrid = mg.load_microgrid("case33-damaged", {"network.switches": ["7-8", "9-10", "14-15", "32-33", "28-29"]})
    plant = Plant(microgrid)
    from_substation = np.eye(len(microgrid.sources))[0]
    kvar_per_kw = sum(load.q_kvar for load in microgrid.network.loads) / microgrid.demand_kw
    setpoints = plant.join(np.ones(plant.group_count), from_substation, kvar_per_kw * from_substation)
    closed = Router(plant).route(plant.islands(np.ones(plant.blocks.count, bool)), setpoints)
    opened = [number + 1 for number, on in zip(microgrid.network.switches, closed, strict=True) if not on]
    assert opened == [7, 9, 14, 32, 37]  # MATPOWER's branch numbers; 139.55 kW against 202.68 kW with the ties open
