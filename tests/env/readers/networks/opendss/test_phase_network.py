"""Circuits with their phases, islanded under random actions, and solved again by OpenDSS."""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.export import distances_from_opendss

PUBLISHED = Path(os.environ.get("OPENDSS_CASES") or Path(__file__).parents[6] / "shared/data/opendss")
LATERAL = (
    "New Line.spur bus1=a.2 bus2=s.2 phases=1 r1=0.8 x1=0.6 length=2\nNew Load.Farm bus1=s.2 phases=1 kv=7.2 kw=200\n"
)


def unit(name, buses, kvs, more=""):
    count = len(buses.split())
    windings = f"windings={count} buses=[{buses}] kvs=[{kvs}] kvas=[{'500 ' * count}]"
    return f"New Transformer.{name} phases=1 {windings} xhl=3 {more}\n"


def bank(buses, conns, kvs="12.47 4.16", more=""):
    count = len(conns.split())
    windings = f"windings={count} buses=[{buses}] conns=[{conns}] kvs=[{kvs}] kvas=[{'900 ' * count}]"
    return f"New Transformer.t {windings} xhl=5 {more}\n"


def loads(bus, kv, *nodes):
    return "".join(
        f"New Load.{bus}{at} bus1={bus}.{own} phases=1 kv={kv} kw={40 + 30 * at} pf=0.9\n"
        for at, own in enumerate(nodes)
    )


WYE, DELTA = loads("c", 2.4, "1", "2", "3.1"), loads("c", 4.16, "1.2", "2.3", "3.1")
CENTRE_TAP = "%rs=[0.6 1.2 1.2] xht=3 xlt=2 %noloadloss=0.2 %imag=0.5"
NEUTRAL = "New Line.n bus1=b.1.2.3.0 bus2=c.1.2.3.4 phases=4 r1=0.4 x1=0.4 r0=0.7 x0=1.2 length=1\n"
CIRCUITS = {
    "a lateral": LATERAL,
    "crossed phases": "New Line.x bus1=b.1.2.3 bus2=c.1.3.2 linecode=cable length=1\n" + loads("c", 7.2, "1", "2"),
    "wye-wye": bank("b c", "wye wye", more="taps=[1 1.025]") + WYE,
    "delta-wye": bank("b c", "delta wye", more="%noloadloss=0.3 %imag=1") + WYE,
    "delta-wye, leading": bank("b c", "delta wye", more="leadlag=lead") + WYE,
    "wye-delta": bank("b c", "wye delta") + DELTA,
    "floating wye-delta": bank("b.1.2.3.4 c", "wye delta") + DELTA,
    "delta-delta": bank("b c", "delta delta") + DELTA + "New Capacitor.k bus1=c conn=delta kv=4.16 kvar=90",
    "stepping up": bank("c b", "wye delta", "4.16 12.47") + WYE,
    "an earthing reactor": bank("b c.1.2.3.4", "delta wye") + WYE + "New Reactor.e bus1=c.4 phases=1 r=1 x=2",
    "open wye-open delta": unit("t", "b.1 c.1.2", "7.2 4.16") + unit("u", "b.2 c.2.3", "7.2 4.16") + DELTA,
    "open-delta regulators": unit("t", "b.1.2 c.1.2", "12.47 12.47", "taps=[1 1.03]")
    + unit("u", "b.3.2 c.3.2", "12.47 12.47", "taps=[1 0.99]")
    + "New Line.jumper bus1=b.2 bus2=c.2 phases=1 switch=yes\n"
    + loads("c", 12.47, "1.2", "2.3"),
    "a regulator on each phase": "".join(unit(f"r{n}", f"b.{n} c.{n}", "7.2 7.2", f"taps=[1 1.0{n}]") for n in "123")
    + loads("c", 7.2, "1", "3"),
    "a centre tap": unit("t", "b.2 c.1.0 c.0.2", "7.2 0.12 0.12", CENTRE_TAP) + loads("c", 0.12, "1", "2", "1.2"),
    "a high-leg delta": unit("t", "b.1 c.1.0 c.0.2", "7.2 0.12 0.12", CENTRE_TAP)
    + unit("u", "b.2 c.2.3", "7.2 0.24")
    + loads("c", 0.24, "1", "2.3", "3.1"),
    "three windings": bank("b c d", "wye wye delta", "12.47 4.16 0.48", "xht=8 xlt=2") + loads("d", 0.48, "1.2") + WYE,
    "a bank of three windings": "".join(
        unit(f"t{n}", f"b.{n} c.{n} d.{n}.{n % 3 + 1}", "7.2 2.4 0.48", "xht=8 xlt=4") for n in (1, 2, 3)
    )
    + WYE,
    "a neutral wire": NEUTRAL + loads("c", 7.2, "1.4", "2.4") + "New Reactor.rod bus1=c.4 phases=1 r=25 x=0",
    "a capacitor with a floating star": LATERAL + "New Capacitor.k bus1=b bus2=star.1.1.1 kv=12.47 kvar=300",
    "lines in parallel": LATERAL + "New Line.more bus1=b bus2=a linecode=cable length=3",
}


def check_against_opendss(twin, path, microgrid, steps):
    env, peer, rng = mg.MicrogridEnv(microgrid), twin(path, microgrid), np.random.default_rng(0)
    env.reset(seed=0)
    live = 0
    for action in rng.uniform(-1, 1, (steps, *env.action_space.shape)):
        for block, middle, reach in (
            ("turbine_p", -0.6, 0.05),
            ("turbine_q", 0, 0.1),
            ("switch", 0.4, 1),
            ("start", 0.5, 1),
        ):
            at = env.action_layout.get(block, slice(0))
            action[at] = middle + reach * action[at]
        env.step(action)
        point = env.operating_point()
        assert not point.blackout
        if point.live.any():
            voltage_pu, power = peer.distance(point)
            assert voltage_pu < 1e-6
            assert power < 1e-5
            assert live or distances_from_opendss(microgrid, [point])[0] < 1e-6  # the circuit that a plan writes
            live += 1
    assert live > steps / 2


@pytest.mark.parametrize("more", CIRCUITS.values(), ids=CIRCUITS)
def test_every_phase_agrees_with_opendss(master, twin, islanded, more):
    network = mg.read_network(path := master(more))
    assert network.has_phases
    assert network.notes[0].startswith("The circuit keeps its phases")
    buses = [
        "a",
        *(bus.name for bus in network.buses if (bus.name, bus.phases) == ("c", "abc") and "1.3.2" not in more),
    ]
    check_against_opendss(twin, path, islanded(network, *buses), 3)


def test_every_live_island_agrees_with_opendss_under_switching(master, twin, islanded):
    switches = [("b", "c", 3), ("a", "d", 3), ("d.3", "e.3", 1), ("c.3", "d.3", 1), ("e.3", "b.3", 1)]
    more = "".join(
        f"New Line.s{at} bus1={one} bus2={other} phases={count} switch=yes\n"
        for at, (one, other, count) in enumerate(switches)
    )
    more += (
        loads("c", 7.2, "1", "2")
        + loads("d", 7.2, "1", "2", "1.3")
        + loads("e", 7.2, "3")
        + "Open Line.s3 2\nOpen Line.s4 1\n"
    )
    network = mg.read_network(path := master(more + "New Capacitor.k bus1=d kv=12.47 kvar=150"), damage=True)
    check_against_opendss(twin, path, islanded(network, "a", "c"), 24)


@pytest.mark.skipif(not PUBLISHED.exists(), reason="OPENDSS_CASES names no folder")
@pytest.mark.parametrize(
    ("name", "buses"),
    [
        ("13Bus/IEEE13Nodeckt.dss", ["650", "675"]),
        ("37Bus/ieee37.dss", ["799", "709"]),
        ("123Bus/IEEE123Switches.dss", ["150", "76", "91"]),
    ],
)
def test_the_ieee_feeders_agree_with_opendss(twin, islanded, name, buses):
    network = mg.read_network(PUBLISHED / name, damage="123" in name)
    check_against_opendss(twin, PUBLISHED / name, islanded(network, *buses), 10)


def test_one_loaded_phase_shows_its_own_voltage(master):
    path = master("New Load.Dairy bus1=b.1 phases=1 kv=7.2 kw=900 kvar=300 vminpu=0.5")
    phased, balanced = mg.read_network(path), mg.read_network(path, balanced=True)
    assert phased.summary()["min_voltage_pu"] < balanced.summary()["min_voltage_pu"] - 0.03
    assert phased.notes[0].endswith("every voltage is within 0.0001 pu of OpenDSS's.")
    assert [(load.name, load.legs) for load in phased.loads] == [("mill", ("ag", "bg", "cg")), ("dairy", ("ag",))]
    assert (phased.is_equivalent, balanced.is_equivalent, balanced.has_phases) == (False, True, False)


@pytest.mark.parametrize(
    "more", ["", "".join(f"New Load.l{n} bus1=a.{n} phases=1 kv=7.2 kw=9\n" for n in "123"), bank("b c", "delta wye")]
)
def test_a_balanced_circuit_stays_balanced_unless_phases_are_asked_for(master, more):
    usual, phased = mg.read_network(master(more)), mg.read_network(master(more), balanced=False)
    assert (usual.has_phases, usual.is_equivalent, phased.has_phases) == (False, False, True)
    assert phased.summary() == pytest.approx(usual.summary(), rel=1e-4)


def test_files_of_earlier_formats_keep_their_equivalent(master, tmp_path):
    master(LATERAL)
    turbine = "p_max_kw: 9, q_max_kvar: 9, ramp_up_kw: 9, ramp_down_kw: 9, fuel: 9, fuel_per_kwh: 1, cost: 0"
    (path := tmp_path / "my.yaml").write_text(
        f"format: 1\nnetwork: master.dss\nturbines: [{{bus: a, droop: true, {turbine}}}]"
    )
    stored, asked = mg.load_microgrid(path), mg.load_microgrid(path, {"format": 3, "network.balanced": True})
    assert stored.network.is_equivalent
    assert stored.identity == asked.identity == mg.load_microgrid(path, {"format": 2}).identity
    upgraded = mg.load_microgrid(path, {"format": 3})
    assert upgraded.has_phases
    assert dataclasses.replace(upgraded, name="other").identity == upgraded.identity != stored.identity


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            bank("b c", "delta delta") + loads("c", 2.4, "1", "2", "3"),
            "Load.c0: its current has no way back from bus c",
        ),
        (NEUTRAL + loads("c", 7.2, "1.4", "2.5"), "bus c has nodes 4, 5 beside its phases"),
        (bank("b c", "wye wye") + WYE + "Open Transformer.t 1 1", "Transformer.t: a transformer that is partly open"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(master, more, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.read_network(master(more))
