"""From a circuit to a microgrid without hand edits, and back to a circuit for each step."""

import re

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import restore
from mgrestore_cli.main import main
from mgrestore_env.export import as_opendss, distances_from_opendss

SOURCE = "Clear\nNew Circuit.town basekv=12.47 pu=1 bus1=Sub r1=0 x1=1e-7 r0=0 x0=1e-7\n"
WIRE = "r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0"
REGULATED = (
    SOURCE
    + "".join(
        f"New Line.l{n} bus1={near} bus2=p{n} {WIRE} length=13\n"
        f"New Transformer.reg{n} buses=[p{n} r{n}] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01 %loadloss=0.001\n"
        f"New RegControl.c{n} transformer=reg{n} winding=2 vreg=123 band=1 ptratio=60\n"
        for n, near in ((1, "sub"), (2, "r1"))
    )
    + "New Load.farm bus1=r2 kv=12.47 kw=1400 kvar=400\n"
)
BULK = (
    f"{SOURCE}New Transformer.bulk buses=[sub mv] kvs=[12.47 4.16] kvas=[90000 90000] %noloadloss=0.2\n"
    f"New Line.l bus1=mv bus2=a {WIRE}\nNew Load.a bus1=a kv=4.16 kw=50\nNew Load.b bus1=mv kv=4.16 kw=40\n"
)
ISLAND = (
    "Clear\nNew Circuit.x\nNew Vsource.diesel bus1=plant basekv=4.16\n"
    f"New Line.l bus1=plant bus2=a {WIRE}\nNew Load.a bus1=a kv=4.16 kw=200\n"
)
SWITCHED = """
New Line.SW1 bus1=b bus2=c switch=yes
New Line.Spur bus1=a bus2=d linecode=cable length=0.1 units=km
New Recloser.R7 monitoredobj=line.spur switchedobj=line.spur phasetrip=9000 groundtrip=9000
New Line.Tie bus1=c bus2=d switch=yes enabled=no
New Transformer.t buses=[d e] conns=[delta wye] kvs=[12.47 0.48] kvas=[900 900] xhl=5 %noloadloss=0.2
New Load.Clinic bus1=e kv=0.48 kw=200 kvar=50 numcust=3
New Load.Pump bus1=e kv=0.48 kw=100 kvar=80 model=2
New Load.Shop bus1=c kv=12.47 kw=300
New Capacitor.k bus1=c kv=12.47 kvar=150
New CapControl.k element=line.sw1 capacitor=k type=voltage ptratio=60 onsetting=100 offsetting=105
New Generator.Standby bus1=e kv=0.48 kw=400
"""


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda path, *keys: main(["new", f"network={path}", "out=my.yaml", "overwrite=true", "steps=4", *keys])


def check(*keys):
    return main(["check", "microgrid=my.yaml", "episodes=1", *keys])


@pytest.mark.parametrize(
    ("circuit", "undone", "cause"),
    [
        (REGULATED, "taps=solved", r"The voltage at bus \w+ is .* Taps move the voltage: reg1 by \+\d.*network.taps"),
        (BULK, "head=null", r"ramp_up_kw .* iron loss is 180.0 kW at 1.0 pu, at bus mv, behind bulk.*network.head"),
        (ISLAND, None, None),
    ],
    ids=["regulators", "iron loss", "an island"],
)
def test_what_new_writes_passes_check_and_check_names_the_cause_otherwise(master, new, capsys, circuit, undone, cause):
    assert (new(master(start=circuit)), check()) == (0, 0)
    assert float(re.search(r"Restorable +([\d.]+)%", capsys.readouterr().out)[1]) > 20
    plan = restore("my.yaml", agent="all_ones")
    assert plan.opendss_pu < 1e-5
    if undone:
        assert check(f"+overrides.network.{undone}") == 1
        assert re.search(cause, capsys.readouterr().err)


def test_turbines_are_sized_for_iron_losses_that_stay(master, new):
    assert (new(master(start=BULK), "head=none"), check()) == (0, 0)


@pytest.mark.parametrize("damage", ["false", "true"])
def test_the_advice_on_a_loop_can_be_given_to_new(master, new, capsys, damage):
    path = master(f"New Line.r1 bus1=sub bus2=x {WIRE}\nNew Line.r2 bus1=x bus2=b {WIRE}\nNew Load.x bus1=x kw=99")
    assert new(path, f"damage={damage}") == 1
    advised = re.search(r"set `open` to (\[.*?\])", capsys.readouterr().err)[1]
    assert new(path, f"damage={damage}", f"open={advised}") == 0
    assert mg.load_microgrid("my.yaml").demand_kw == 1599
    assert restore("my.yaml", agent="all_ones", damage="none").opendss_pu < 1e-5


def test_new_can_keep_to_the_files_own_sources_or_says_which_key_to_set(master, new, capsys):
    assert new(master(SWITCHED), "add_sources=false") == 0
    assert [(one.name, one.p_max_kw, bool(one.droop)) for one in mg.load_microgrid("my.yaml").sources] == [
        ("standby", 400, True)
    ]
    battery = master("New Storage.Bank bus1=b kwrated=500 kva=500 kwhrated=2000")
    assert new(battery, "add_sources=false") == 1
    advised = re.search(r"\+overrides\S+=true", capsys.readouterr().err)[0]
    assert new(battery, "add_sources=false", advised) == 0
    assert new(master(), "add_sources=false") == 1
    assert "set add_sources=true" in capsys.readouterr().err


@pytest.mark.parametrize("more", ["", "New Load.Farm bus1=c.2 phases=1 kv=7.2 kw=150"], ids=["balanced", "phases"])
def test_names_survive_and_each_step_solves_by_itself_to_our_voltages(master, new, opendss, tmp_path, more):
    path = master(SWITCHED + more)
    assert new(path, "damage=true") == 0
    grid = mg.load_microgrid("my.yaml", {"loads.buses": {"CLINIC": {"priority": 3}}, "turbines.0.bus": "Standby"})
    assert [grid.bus_of(name) for name in ("pump", "r7", "Line.SW1", "standby")] == ["e", "d", "c", "e"]
    plan = restore(grid, agent="random", seed=1, damage="none", out="plan")
    loads = {row["load"]: row for row in plan.loads}
    assert (loads["clinic"]["customers"], loads["pump"]["priority"], loads["pump"]["demand_kwh"]) == (3, 3, 400)
    assert {"sw1", "spur"} <= {row["switch"] for row in plan.switching}
    path.unlink()
    assert sum(point.live.any() for point in plan.points) > 1
    for point in plan.points:
        opendss.Text.Command(f'redirect "{tmp_path}/plan/opendss/step-{point.step:02}.dss"')
        assert opendss.Solution.Converged()
        theirs = dict(zip(opendss.Circuit.AllNodeNames(), opendss.Circuit.AllBusMagPu(), strict=True))
        for (bus, leg), ours in zip(grid.network.voltage_points, point.point_voltage_pu, strict=True):
            node = f"{point.bus[bus]}.{'abc'.index(leg[:1]) + 1}"
            assert theirs.get(node, 0) == pytest.approx(ours, abs=1e-4)


def test_an_equivalents_plan_shows_how_far_the_real_phases_lie(master, islanded):
    path = master("New Load.Dairy bus1=b.1 phases=1 kv=7.2 kw=900 kvar=300")
    (env := mg.MicrogridEnv(islanded(mg.read_network(path, balanced=True)))).reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    assert distances_from_opendss(env.microgrid, [env.operating_point()])[0] > 0.005
    with pytest.raises(mg.MicrogridError, match="ieee36 was not read from an OpenDSS file"):
        as_opendss(mg.load_microgrid("ieee36"), env.operating_point())
