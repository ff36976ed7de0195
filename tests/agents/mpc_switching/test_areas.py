"""`mpc_switching` on microgrids with many blocks."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.mpc_switching import MpcByArea, SwitchingMpc, areas
from mgrestore_agents.mpc_switching.by_area import AreaView


@pytest.fixture
def feeder(tiny_microgrid):
    def make(parents, turbines_at):
        """Bus n + 1 hangs on bus `parents[n]` by a switch, and each bus has 10 kW."""
        names = [str(number) for number in range(len(parents) + 1)]
        lines = tuple(mg.Line(str(parent), str(at + 1), 0.05, 0.05, switch=True) for at, parent in enumerate(parents))
        loads = tuple(mg.Load(name, 10.0, 0.0) for name in names)
        network = mg.Network(tuple(mg.Bus(name, 10.0) for name in names), lines, loads, "0")
        small = tiny_microgrid(turbine={"p_max_kw": 900, "ramp_up_kw": 900, "fuel": 1e5})
        return replace(small, network=network, turbines=[replace(small.turbines[0], bus=str(at)) for at in turbines_at])

    return make


@pytest.mark.parametrize("name", mg.DAMAGED_MICROGRIDS)
def test_a_bundled_microgrid_is_planned_whole(name):
    assert type(make_agent("mpc_switching", mg.MicrogridEnv(mg.load_microgrid(name)))) is SwitchingMpc


def test_it_cuts_where_each_side_gets_its_share_of_the_sources(feeder):
    found = areas.areas_of(feeder(range(35), (0, 5, 30, 35)))
    assert sorted([int(bus.name) for bus in area.network.buses] for area in found) == [[*range(18)], [*range(18, 36)]]


@pytest.mark.parametrize(("turbines_at", "count"), [((0, 5, 30, 35), 2), ((0,), 1)])
def test_it_serves_every_block_cleanly_once_the_damage_is_repaired(feeder, turbines_at, count):
    env = mg.MicrogridEnv(feeder(range(35), turbines_at), split="train")
    agent = pickle.loads(pickle.dumps(make_agent("mpc_switching", env)))
    observation, _ = env.reset(seed=0, options={"damage": {"12": 2.0}})
    live = []
    for _ in range(env.microgrid.steps):
        observation, _, _, _, info = env.step(agent.act(observation))
        assert info["constraints"].max() <= mg.TOLERANCE
        live.append(env.decode_observation(observation).live)
    assert live[0][:10].all() and not live[1][12] and live[-1].all()
    assert agent.diagnostics() == {"solver_failures": 0, "areas": count}


def test_an_area_reads_its_own_devices_in_their_units(monkeypatch):
    monkeypatch.setattr(areas, "LEAST_STARTERS", 1)
    monkeypatch.setattr(areas, "AREA_BLOCKS", 5)
    env = mg.MicrogridEnv(mg.load_microgrid("case136-damaged"), split="train")
    microgrid, (observation, _) = env.microgrid, env.reset(seed=0)
    whole, decided = env.decode_observation(observation), []
    for area in areas.areas_of(microgrid):
        codec = mg.Codec(area)
        view = AreaView(env.codec, codec)
        part = codec.decode_observation(view.observation(observation))
        sites = [microgrid.renewables.index(site) for site in area.renewables]
        assert part.renewable_forecast_kw == pytest.approx(whole.renewable_forecast_kw[:, sites])
        assert part.fuel == pytest.approx([turbine.fuel for turbine in area.turbines])
        for block, hours in zip(area.network.blocks, part.repair_hours, strict=True):
            assert hours == max(whole.repair_hours[microgrid.network.block_index[bus]] for bus in block)
        decided += [*view.decided, *view.kept_closed]
    assert len(set(decided)) == len(decided)
    assert np.isin(range(env.action_layout["switch"].start), decided).all()


@pytest.mark.parametrize(("parents", "limit"), [([0] * 60, "60"), (range(1000), "1,000")])
def test_too_many_blocks_are_refused(feeder, parents, limit):
    with pytest.raises(mg.MicrogridError, match=f"at most {limit} blocks.*fewer of its lines"):
        MpcByArea(mg.Codec(feeder(parents, (0,))))
