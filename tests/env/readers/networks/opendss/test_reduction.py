import math
import os
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.solver.substation import substation_flow

# EPRI's copies of the IEEE test feeders may not be copied here. CONTRIBUTING.md says how to get them.
PUBLISHED = Path(os.environ.get("OPENDSS_CASES") or Path(__file__).parents[6] / "shared/data/opendss")
published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="OPENDSS_CASES names no folder")


equivalent = partial(mg.read_network, balanced=True)


def load(bus, kv=12.47, kw=300, more=""):
    return f"\nNew Load.at_{bus.replace('.', '_')} bus1={bus} kv={kv} kw={kw} pf=0.9 vminpu=0.7 vmaxpu=1.3 {more}\n"


def each_phase(text):
    return "".join(text.replace("#", str(phase)).replace("$", str(phase % 3 + 1)) + "\n" for phase in (1, 2, 3))


def step_down(more=""):
    unit = "New Transformer.t buses=[b c] kvs=[12.47 0.48] kvas=[500 500] xhl=5 %rs=[0.6 0.5]"
    return f"{unit} {more}{load('c', 0.48)}"


def voltages(network):
    load_kva = {network.bus_index[item.bus]: complex(item.p_kw, item.q_kvar) for item in network.loads}
    return dict(zip(network.bus_index, substation_flow(network.tree, load_kva)[0], strict=True))


def solve(opendss, path):
    """Each bus's phase voltages in pu."""
    opendss.Text.Commands(path.read_text() + "Set MaxControlIter=100 MaxIterations=100 Tolerance=1e-8\nSolve")
    found = {}
    for bus in opendss.Circuit.AllBusNames():
        opendss.Circuit.SetActiveBus(bus)
        pu = zip(opendss.Bus.Nodes(), opendss.Bus.puVmagAngle()[::2], strict=True)
        found[bus] = [value for node, value in pu if node <= 3]
    return found


REGULATOR = "New Transformer.r# phases=1 buses=[b.# c.#] kvs=[7.2 7.2] kvas=[900 900] xhl=0.5\n"
CONTROL = "New RegControl.r# transformer=r# winding=2 vreg=124 band=1 ptratio=60"
TIE = "New Line.tie bus1=sub bus2=b linecode=cable length=9 units=km\n"
BALANCED = {
    "lines": "",
    "line written backwards": "New Line.x bus1=c bus2=b r1=1 x1=2 r0=3 x0=4" + load("c"),
    "matrices": "New Line.x bus1=b.3.1.2 bus2=c.3.1.2 rmatrix=[2|1 2|1 1 2] xmatrix=[3|1 3|1 1 3]" + load("c"),
    "lines in parallel": "New Line.twin bus1=b bus2=a r1=1 x1=0.5",
    "a line per phase": each_phase("New Line.x# phases=1 bus1=b.# bus2=c.# rmatrix=[1] xmatrix=[2]") + load("c"),
    "neutral wire": "New Line.x phases=4 bus1=b.1.2.3.0 bus2=c.1.2.3.4 rmatrix=[2|1 2|1 1 2|1 1 1 3] "
    "xmatrix=[3|1 3|1 1 3|1 1 1 4] cmatrix=[0|0 0|0 0 0|0 0 0 0]\nNew Reactor.earth phases=1 bus1=c.4 r=5 x=0"
    + load("c.1.2.3.4"),
    "switch": "New Line.s bus1=b bus2=c switch=yes" + load("c"),
    "tie open at one end": TIE + "Open Line.tie 2",
    "tie disabled": TIE + "Disable Line.tie",
    "tie opened by its control": TIE + "New SwtControl.s switchedobj=Line.tie switchedterm=1 action=open",
    "tie with an open state": TIE + "New SwtControl.s switchedobj=Line.tie normal=open state=open",
    "tie with an open recloser": TIE + "New Recloser.s monitoredobj=Line.tie state=open",
    "tie with an open fuse": TIE + "New Fuse.s monitoredobj=Line.tie state=[open open open] ratedcurrent=900",
    "opened and closed again": "Open Line.tail term=1\nClose Line.tail term=1",
    "wye-wye": step_down(),
    "delta-wye with taps and a core": step_down("conns=[delta wye] taps=[0.975 1.02] %noloadloss=0.8 %imag=2"),
    "off-nominal windings of unequal kVA": step_down("kvs=[13.2 0.5] kvas=[500 400]"),
    "written from the low side": step_down("buses=[c b] kvs=[0.48 12.47] taps=[1.03 0.99] %noloadloss=1"),
    "transformers in parallel": step_down() + "New Transformer.u like=t buses=[b c] xhl=7",
    "spare transformer": step_down("%noloadloss=2") + "New Transformer.u like=t buses=[a c]\nOpen Transformer.u 2",
    "bank of three": each_phase("New Transformer.t# phases=1 buses=[b.# c.#] kvs=[7.2 0.277] kvas=[167 167] %imag=1")
    + load("c", 0.48),
    "delta-wye bank": each_phase("New Transformer.t# phases=1 buses=[b.#.$ c.#] kvs=[12.47 0.277] kvas=[167 167]")
    + load("c", 0.48),
    "delta-delta bank": each_phase("New Transformer.t# phases=1 buses=[b.#.$ c.#.$] kvs=[12.47 0.48] kvas=[167 167]")
    + load("c", 0.48, more="conn=delta"),
    "three windings": "New Transformer.t windings=3 buses=[b c d] kvs=[12.47 4.16 0.48] kvas=[2000 1500 600] xhl=6 "
    "xht=9 xlt=2 %rs=[.3 .4 .9] taps=[.98 1.01 1] %noloadloss=0.5" + load("c", 4.16) + load("d", 0.48),
    "regulators": each_phase(REGULATOR + CONTROL) + load("c"),
    "regulators held": each_phase(REGULATOR + CONTROL) + load("c") + "Set ControlMode=Off",
    "regulators held as solved": each_phase(REGULATOR + CONTROL) + load("c") + "Solve\nSet ControlMode=Off LoadMult=.5",
    "capacitors": "New Capacitor.y bus1=b kv=13.2 kvar=600\nNew Capacitor.d bus1=a kv=12.47 kvar=300 conn=delta",
    "capacitor with a floating star": "New Capacitor.y bus1=b bus2=b.4.4.4 kv=12.47 kvar=600",
    "capacitor in steps": "New Capacitor.y bus1=b kv=12.47 numsteps=2 kvar=[300 900] states=[1 0]",
    "capacitor switched off": "New Capacitor.y bus1=b kv=12.47 kvar=900\n"
    "New CapControl.y capacitor=y element=Line.tail type=voltage ptratio=60 onsetting=100 offsetting=110",
    "reactors": "New Reactor.y bus1=a kv=12.47 kvar=300\nNew Reactor.s bus1=b bus2=c r=0.5 x=3" + load("c"),
    "series capacitor": "New Capacitor.s bus1=b bus2=c kv=12.47 cuf=900" + load("c"),
    "loads of all sorts": each_phase("New Load.s# phases=1 bus1=a.# kv=7.2 kva=100 pf=-0.8 vminpu=0.7")
    + load("a", more="conn=delta xfkva=500 allocationfactor=0.4"),
    "load multiplier": load("a", more="status=fixed") + load("a.1.2.3", more="status=exempt") + "Set LoadMult=0.6",
}


@pytest.mark.parametrize("more", BALANCED.values(), ids=BALANCED)
def test_a_balanced_circuit_agrees_with_opendss(master, opendss, more):
    network = equivalent(path := master(more))
    ours = voltages(network)
    for bus, phases in solve(opendss, path).items():
        np.testing.assert_allclose(phases, ours[bus], atol=2e-6, rtol=0, err_msg=bus)
    summary = network.summary()
    assert summary["load_kw"] + summary["loss_kw"] == pytest.approx(-opendss.Circuit.TotalPower()[0], abs=0.02)
    assert "The circuit is balanced" in network.notes[0]


LATERALS = {
    "one phase": "New Line.x phases=1 bus1=sub.2 bus2=c.2 rmatrix=[2] xmatrix=[3]" + load("c.2", 7.2, more="phases=1"),
    "two phases": "New Line.x phases=2 bus1=sub.3.1 bus2=c.3.1 rmatrix=[2|.5 2] xmatrix=[3|1 3]"
    + load("c.3.1", more="phases=2"),
    "one-phase transformer": "New Transformer.t phases=1 buses=[sub.1 c.1] kvs=[7.2 0.277] kvas=[500 500] xhl=3"
    + load("c.1", 0.277, more="phases=1"),
    "centre tap": "New Transformer.t phases=1 windings=3 buses=[sub.3 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50] "
    "%rs=[.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2\n"
    "New Line.x phases=2 bus1=s.1.2 bus2=c.1.2 rmatrix=[.04|.01 .04] xmatrix=[.02|.01 .02]"
    + load("c.1.2", 0.208, 20, "phases=2"),
    "across two phases": "New Transformer.t phases=1 buses=[sub.1.2 c.1.2] kvs=[12.47 0.24] kvas=[500 500] xhl=3"
    + load("c.1.2", 0.24, more="phases=1"),
}


@pytest.mark.parametrize("more", LATERALS.values(), ids=LATERALS)
def test_a_lateral_has_the_mean_voltage_and_the_loss_of_its_phases(master, opendss, more):
    network = equivalent(path := master(more))
    assert voltages(network)["c"] == pytest.approx(np.mean(solve(opendss, path)["c"]), abs=3e-5)
    assert network.summary()["loss_kw"] == pytest.approx(opendss.Circuit.Losses()[0] / 1000, abs=0.01)


NEUTRALS = {
    "earthed once": "",
    "earthed again through a rod": "New Reactor.rod phases=1 bus1=c.4 r=6 x=0",
    "earthed again solidly": "New Reactor.rod phases=1 bus1=c.4 r=0.0001 x=0",
}


@pytest.mark.parametrize("earth", NEUTRALS.values(), ids=NEUTRALS)
def test_a_load_sees_the_drop_along_its_neutral(master, opendss, earth):
    line = "New Line.x phases=2 bus1=sub.1.0 bus2=c.1.4 rmatrix=[5|.2 6] xmatrix=[1|.3 1] cmatrix=[0|0 0]"
    network = equivalent(path := master(line + load("c.1.4", 7.2, more="phases=1") + earth))
    solve(opendss, path)
    opendss.Circuit.SetActiveBus("c")
    phase, neutral = np.array(opendss.Bus.PuVoltage()).view(complex)
    assert voltages(network)["c"] == pytest.approx(abs(phase - neutral), abs=1e-3)


def test_an_unbalanced_circuit_says_how_far_it_lies_from_opendss(master, opendss):
    network = equivalent(path := master("New Line.x phases=1 bus1=b.2 bus2=c.2" + load("c.2", 7.2, 600, "phases=1")))
    ours, theirs = voltages(network), solve(opendss, path)
    from_mean = max(abs(ours[bus] - np.mean(phases)) for bus, phases in theirs.items())
    from_worst = max(abs(ours[bus] - pu) for bus, phases in theirs.items() for pu in phases)
    assert "unbalanced, so this balanced equivalent is an approximation" in network.notes[0]
    figures = [float(text) for text in re.findall(r"up to (\S+) pu", network.notes[0])]
    assert figures == pytest.approx([from_mean, from_worst], abs=1e-4)
    assert from_mean > 0.005


def test_a_microgrid_on_an_unbalanced_circuit_carries_the_note(master, tmp_path):
    note = equivalent(master(LATERALS["one phase"])).notes[0]
    turbine = "p_max_kw: 9, q_max_kvar: 9, ramp_up_kw: 9, ramp_down_kw: 9, fuel: 9, fuel_per_kwh: 1, cost: 0"
    path = tmp_path / "my.yaml"
    path.write_text(f"format: 1\nnetwork: master.dss\nturbines: [{{bus: a, droop: true, {turbine}}}]")
    assert "approximation" in note
    assert note in mg.load_microgrid(path).notes


def test_loads_that_follow_the_voltage_make_an_approximation_too(master):
    note = equivalent(master("Load.mill.model=2 kw=4000 kvar=2000")).notes[0]
    assert re.match("Loads draw constant power here.* an approximation", note)


def test_ratings_are_those_that_the_file_states(master):
    lateral = "New Line.x phases=1 bus1=b.1 bus2=d.1 normamps=90\nNew Line.y bus1=b bus2=e\n"
    network = equivalent(master(lateral + step_down("normhkva=600")))
    limits = {line.to_bus: line.max_a for line in network.lines}
    assert limits == pytest.approx({"a": 300, "b": 300, "d": 30, "e": math.inf, "c": 600 / 0.48 / 3**0.5})


def test_a_line_from_its_geometry_has_the_mean_self_minus_the_mean_mutual_impedance(master, opendss):
    path = master(
        "New WireData.w rac=0.3 runits=mi gmrac=0.0244 gmrunits=ft diam=0.72 radunits=in normamps=530\n"
        "New LineGeometry.g nconds=4 nphases=3 reduce=yes\n"
        + "".join(f"~ cond={n + 1} wire=w x={x} h={28 - 4 * (n == 3)} units=ft\n" for n, x in enumerate((0, 2.5, 7, 4)))
        + "New Line.x bus1=b bus2=c geometry=g length=1 units=mi"
    )
    line = equivalent(path).lines[-1]
    solve(opendss, path)
    opendss.Lines.Name("x")
    z = np.reshape(opendss.Lines.RMatrix(), (3, 3)) + 1j * np.reshape(opendss.Lines.XMatrix(), (3, 3))
    assert complex(line.r_ohm, line.x_ohm) == pytest.approx(z.trace() / 3 - (z.sum() - z.trace()) / 6)
    assert line.max_a == 530


def test_buses_without_a_base_take_their_rated_voltage(master):
    assert equivalent(master(step_down(), end="")) == equivalent(master(step_down()))


def test_sources_are_kept_for_the_proposal_and_left_out_of_the_flow(master):
    sources = (
        "New Generator.g bus1=a kw=400\nNew Generator.WindFarm2 bus1=a kw=900\nNew Generator.off bus1=a enabled=no\n"
        "New PVSystem.roof bus1=b pmpp=120 kva=100 irradiance=0.1\nNew Storage.s bus1=b kwrated=250 kwhrated=900"
    )
    feeder = read_feeder(master(sources), None, None, None)
    assert [(item.kind, item.bus, item.p_max_kw, item.stated.get("energy_max_kwh")) for item in feeder.generators] == [
        ("turbine", "a", 400, None),
        ("wind", "a", 900, None),
        ("solar", "b", 100, None),
        ("storage", "b", 250, 900),
    ]
    assert feeder.network == equivalent(master())
    assert "The circuit is balanced" in feeder.network.notes[0]


def test_a_section_behind_an_open_switch_is_left_out_unless_it_is_chosen(master):
    path = master("New Line.s bus1=b bus2=Far switch=yes\nOpen Line.s 1" + load("far"))
    assert equivalent(path).summary()["load_kw"] == 1500
    assert "behind an open switch: 300 kW at bus far" in " ".join(equivalent(path).notes)
    assert "Open, and left out: Line.s (b-far)." in equivalent(path, island="Sub").notes
    assert equivalent(path, island="Far").summary()["load_kw"] == 300


def test_buses_with_no_path_and_no_load_are_left_out_with_a_note(master):
    network = equivalent(master("New Line.spare bus1=p bus2=q"))
    assert list(network.bus_index) == ["sub", "a", "b"]
    assert network.notes[1].endswith("no phase that leads to the source: p, q.")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (TIE, r"Line.tie: line sub-b closes a loop"),
        ("New Isource.i bus1=b amps=5", "isource.i: the class 'isource' cannot be modelled"),
        ("New AutoTrans.t buses=[b c]", "autotrans.t"),
        ("New Vsource.other bus1=b basekv=12.47", "exactly one enabled Vsource, and has Vsource.source, Vsource.other"),
        ("New Transformer.t windings=4 buses=[b c d e]", "Transformer.t: more than three windings"),
        (step_down() + "Open Transformer.t 1 2", "Transformer.t: a transformer that is only partly open"),
        (step_down() + "New Transformer.u like=t buses=[b c] taps=[1 1.05]", "in parallel with different taps"),
        (
            LATERALS["centre tap"] + "New Transformer.u phases=1 buses=[sub.1 s.2.3] kvs=[7.2 0.24]",
            "Transformer.t, Transformer.u: .*high-leg delta",
        ),
        (
            "New Line.x phases=1 bus1=b.1 bus2=c.1\nNew Line.n phases=1 bus1=b.0 bus2=c.4 r1=2 r0=2"
            + load("c.1.4", 7.2, more="phases=1"),
            "Line.n carries the return current of the neutral c.4",
        ),
        ("New Fault.f bus1=b enabled=no\nBatchEdit Fault.^f en=yes", "fault.f"),
        (load("typo"), "bus typo: nothing joins it to the source"),
        ("Vsource.source.frequency=50", "gives no voltage.*DefaultBaseFrequency"),
        ("Set CktModel=Positive", "CktModel=Positive is not modelled"),
    ],
)
def test_what_cannot_be_reduced_is_refused_by_name(master, more, message):
    with pytest.raises(mg.MicrogridError, match=f"master.dss.*{message}"):
        equivalent(master(more))


@pytest.mark.parametrize("more", ["New Fault.f bus1=b enabled=no", "New Fault.f bus1=b\nDisable Fault.F"])
def test_a_disabled_element_needs_no_model(master, more):
    assert equivalent(master(more)) == equivalent(master())


def test_controls_that_never_settle_can_be_held_as_advised(master):
    hunting = BALANCED["capacitor switched off"] + " onsetting=119.6 offsetting=119.7\nCapacitor.y.kvar=3000\n"
    with pytest.raises(mg.MicrogridError, match=r"never settle.*`Set ControlMode=Off`"):
        equivalent(master(hunting))
    assert equivalent(master(hunting + "Set ControlMode=Off")).buses[-1].shunt_kvar == pytest.approx(-3000, abs=20)


@published
@pytest.mark.parametrize(
    ("name", "load_kw", "from_mean", "from_worst"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 3466, 0.0292, 0.0503),
        ("37Bus/ieee37.dss", 2457, 0.0007, 0.0318),
        ("123Bus/IEEE123Master.dss", 3490, 0.0189, 0.0209),
        ("123Bus/IEEE123Switches.dss", 3490, 0.0189, 0.0209),
    ],
)
def test_the_ieee_feeders_have_their_published_load_and_the_documented_distance(name, load_kw, from_mean, from_worst):
    pytest.importorskip("opendssdirect")
    network = equivalent(PUBLISHED / name)
    assert network.summary()["load_kw"] == pytest.approx(load_kw)
    assert re.findall(r"up to (\S+) pu", network.notes[0]) == [str(from_mean), str(from_worst)]
    assert ("Open, and left out: Line.sw7 (151-300), Line.sw8 (54-94)." in network.notes) == ("Switches" in name)
