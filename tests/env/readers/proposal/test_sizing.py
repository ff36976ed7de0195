import re

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_cli.main import main
from mgrestore_env.readers.networks.draft import Feeder, Generator
from mgrestore_env.readers.proposal.sizing import propose_sources
from mgrestore_env.wrappers import Shield

NETWORK = mg.Network(
    (mg.Bus("a", 0.4), mg.Bus("b", 0.4)), (mg.Line("a", "b", 0.01, 0.01),), (mg.Load("b", 100.0, 20.0),), "a"
)


def proposed(*generators):
    return propose_sources(Feeder(NETWORK, generators, None), ["wind", "solar"], hours=24, step_hours=1)


def forming_total(key, *generators):
    return sum(source.keys[key] for source in proposed(*generators) if source.keys.get("droop"))


@pytest.mark.parametrize("own_kw", [50, 500, 50_000])
def test_a_generator_of_any_size_leaves_the_grid_forming_turbines_half_the_fuel_and_their_ramp(own_kw):
    own = Generator("turbine", "a", own_kw, "gen 0")
    fuel = sum(source.keys["fuel"] for source in proposed(own) if source.kind == "turbine")
    assert fuel == pytest.approx(0.9 * 0.4 * 2400, rel=0.01)
    assert forming_total("fuel", own) == pytest.approx(fuel / 2, rel=0.01)
    assert forming_total("ramp_up_kw", own) == pytest.approx(forming_total("ramp_up_kw"), rel=0.03)


@pytest.mark.parametrize(("solar_kw", "fall_kw"), [(60, 42), (100, 70), (1000, 70)])
def test_more_solar_gets_more_reserve_and_no_less_fuel(solar_kw, fall_kw):
    roofs = [Generator("solar", bus, solar_kw / 2, "sgen") for bus in "ab"]
    assert forming_total("ramp_up_kw", *roofs) == pytest.approx(fall_kw, rel=0.01)
    assert forming_total("p_max_kw", *roofs) >= 2 * fall_kw - 1
    assert forming_total("fuel", *roofs) == pytest.approx(forming_total("fuel"), rel=0.01)


def test_batteries_keep_their_limits_on_charge():
    battery = Generator("storage", "a", 250, "storage")
    batteries = (
        battery._replace(stated={"charge_max_kw": 10}),
        battery,
        battery._replace(bus="b", stated={"charge_max_kw": 0}),
    )
    limits = [(one.keys["p_max_kw"], one.keys["charge_max_kw"]) for one in proposed(*batteries) if one.origin]
    assert limits == [(500, 260), (250, 0)]


def test_a_battery_that_starts_below_its_reserve_gets_a_lower_one_marked_as_guessed():
    stated = {"energy_max_kwh": 1000, "energy_min_kwh": 200, "energy_start_kwh": 100}
    battery = proposed(Generator("storage", "a", 250, "storage", stated))[-1]
    assert (battery.keys["energy_min_kwh"], battery.keys["energy_start_kwh"]) == (100, 100)
    assert set(battery.guessed) & set(stated) == {"energy_min_kwh"}


def new_with_comments(network):
    """The microgrid that `new` writes, and for each origin of a source what it marks as guessed."""
    out = network.with_suffix(".yaml")
    assert main(["new", f"network={network}", f"out={out}"]) == 0
    comments = (line.partition("# from ")[2].partition("; guessed: ") for line in out.read_text().splitlines())
    return mg.load_microgrid(out), {origin: set(guessed.split(", ")) for origin, _, guessed in comments}


def test_new_writes_what_a_circuit_states_and_marks_the_rest(tmp_path):
    pytest.importorskip("opendssdirect")
    (path := tmp_path / "farm.dss").write_text(
        "New Circuit.farm basekv=11 bus1=a\nNew Line.l bus1=a bus2=b\nNew Load.l bus1=b kv=11 kw=900\n"
        "New Storage.bank bus1=b kv=11 kwrated=312.5 kwhrated=1234 %stored=50 %reserve=10 %effcharge=95\n"
        "New Generator.diesel bus1=b kv=11 kw=400 maxkvar=175 usefuel=yes fuelkwh=1000 %fuel=70 %reserve=20\n"
        "New Generator.g2 bus1=a kv=11\nNew PVSystem.roof bus1=a kv=11 pmpp=80 kvarmax=21"
    )
    microgrid, guessed = new_with_comments(path)
    bank, diesel = microgrid.storage[-1], microgrid.turbines[-2]
    assert (bank.p_max_kw, bank.energy_max_kwh, bank.energy_start_kwh, bank.energy_min_kwh) == (312.5, 1234, 617, 123.4)
    assert (bank.charge_efficiency, microgrid.renewables[-1].q_max_kvar) == (0.95, 21)
    assert (diesel.q_max_kvar, diesel.fuel / diesel.fuel_per_kwh) == pytest.approx((175, 500))
    assert guessed["Storage.bank"] == {"q_max_kvar", "discharge_efficiency"}
    assert guessed["Generator.diesel"] == {"ramp_up_kw", "ramp_down_kw", "fuel_per_kwh", "cost"}
    assert guessed["Generator.g2"] >= {"that it is a turbine", "p_max_kw", "q_max_kvar", "fuel"}
    assert guessed["the demand, not the network's file"] == {"every value"}


def test_new_writes_what_a_pandapower_net_states_and_marks_the_rest(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    net = dickert(pytest.importorskip("pandapower.networks"))
    pandapower.create_sgen(net, 1, p_mw=0.004)
    pandapower.create_storage(net, 1, 0, max_e_mwh=0.02, sn_mva=0.005, soc_percent=40, min_e_mwh=0.003, max_q_mvar=1e-3)
    pandapower.to_json(net, str(path := tmp_path / "net.json"))
    microgrid, guessed = new_with_comments(path)
    bank = microgrid.storage[-1]
    assert (bank.energy_start_kwh, bank.energy_min_kwh, bank.q_max_kvar) == (8, 3, 1)
    assert guessed["sgen 0"] == {"that it is solar", "p_max_kw", "q_max_kvar"}
    assert guessed["storage 0"] == {"charge_efficiency", "discharge_efficiency"}


def test_new_writes_what_a_matpower_case_states_and_marks_the_rest(tmp_path):
    (path := tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 1;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 11; 2 1 0.9 0.1 0 0 1 1 0 11];\n"
        "mpc.gen = [2 0 0 0.17 -0.17 1 1 1 0.3 0];\nmpc.branch = [1 2 0.01 0.01 0 0 0 0 0 0 1];\n"
    )
    microgrid, guessed = new_with_comments(path)
    assert (microgrid.turbines[-1].p_max_kw, microgrid.turbines[-1].q_max_kvar) == (300, 170)
    assert guessed["mpc.gen row 1"] & {"that it is a turbine", "p_max_kw", "q_max_kvar"} == {"that it is a turbine"}
    assert re.search(
        "limits: +# guessed: usual values, and the nominal frequency", path.with_suffix(".yaml").read_text()
    )


def dickert(networks):
    return networks.create_dickert_lv_network("short", "cable", "single", "good")


def kerber(networks):
    return networks.kb_extrem_landnetz_freileitung()


def synthetic(networks):
    return networks.create_synthetic_voltage_control_lv_network("rural_1")


def written_by_new(build, folder):
    pandapower, networks = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks")
    pandapower.to_json(build(networks), str(folder / "network.json"))
    assert main(["new", f"network={folder / 'network.json'}", f"out={folder / 'my.yaml'}"]) == 0
    return mg.load_microgrid(folder / "my.yaml")


@pytest.mark.parametrize("build", [dickert, kerber, synthetic])
def test_random_actions_behind_the_shield_are_mostly_clean_on_low_voltage_networks(build, tmp_path):
    envs = Shield(gym.make_vec(mg.ENV_ID, 200, microgrid=written_by_new(build, tmp_path), split="train"))
    envs.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, *envs.action_space.shape))
    violated = np.any([envs.step(action)[4]["violated"] for action in actions], axis=0)
    assert violated.mean() <= 0.1


def test_mpc_reserve_comes_near_the_bound_where_the_network_has_more_solar_than_load(tmp_path):
    microgrid = written_by_new(synthetic, tmp_path)
    assert evaluate("mpc_reserve", microgrid, 4, split="train", workers=1, progress=False).score >= 0.9
