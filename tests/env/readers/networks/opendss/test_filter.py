"""What the reader skips or rewrites, against an engine that is given the whole text."""

import functools
import importlib
import os
import random

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks.opendss import process
from mgrestore_env.solver.substation import substation_flow

CONSTANT = "kv=12.47 vminpu=0.6 vmaxpu=1.4"
FEEDER = f"""\
Set MaxControlIter=200 MaxIterations=200
New Transformer.reg buses=[b c] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.5
New RegControl.reg transformer=reg winding=2 vreg=122 band=1 ptratio=60
New Line.far bus1=c bus2=d linecode=cable length=4 units=km
New Line.spur bus1=a bus2=e linecode=cable length=1 units=km
New Load.a bus1=a kw=200 pf=0.9 {CONSTANT}
New Load.d bus1=d kw=300 kvar=80 conn=delta {CONSTANT}
New Load.e bus1=e kw=100 pf=0.95 {CONSTANT}
"""
SOLAR = "New PVSystem.pv bus1=d kv=12.47 pmpp=3000 kva=3500"
BATTERY = "New Storage.bank bus1=d kv=12.47 kwrated=2000 kwhrated=4000 %stored=60"
# Within a feature, one choice is drawn. LOAD is a load, KW a power and SHARE a factor.
FEATURES = {
    "shape": [
        "New LoadShape.s npts=3 useactual=yes mult=[KW KW KW] qmult=[40 90 10]\nLoad.LOAD.daily=s",
        "New LoadShape.s npts=3 mult=[KW KW KW]\nBatchEdit LoadShape.^s useactual=yes\nEdit Load.LOAD yearly=s",
        "New LoadShape.s npts=3 mult=[KW KW KW]\nLoad.LOAD.duty=s\nLoadShape.s.useactual=yes",
        "New LoadShape.s npts=3 useactual=yes mult=[KW KW KW] action=normalize\nLoad.LOAD.daily=s",
        "New LoadShape.s npts=2 useactual=yes mult=[KW KW]\nNew LoadShape.t like=s\nBatchEdit Load.^[ad] daily=t",
        "New LoadShape.s npts=1 useactual=yes mult=[KW]\nLoad.a.daily=s\nLoadShape.s.mult=[KW]\nLoad.d.daily=s",
        "New LoadShape.s npts=3 useactual=yes mult=(file=kw.csv, col=2)\n~ qmult=(file=kw.csv)\nLoad.LOAD.yearly=s",
        "New LoadShape.s npts=2 useactual=yes mult=(file=kw.csv column=2 header=yes)\nLoad.LOAD.daily=s kw=KW",
        "New LoadShape.s npts=3 useactual=yes pqcsvfile=kw.csv\nLoad.LOAD.daily=s",
        "New LoadShape.s npts=3 useactual=yes interval=0 csvfile=kw.csv\nLoad.LOAD.daily=s",
        "New LoadShape.s npts=3 useactual=yes mult=(sngfile=kw.sng)\nLoad.LOAD.daily=s",
        "New LoadShape.s npts=1 useactual=yes mult=[2500]\nNew Generator.shaped bus1=d kv=12.47 kw=1 daily=s",
    ],
    "growth": [
        "Set %growth=4 Year=6",
        "Set Year=3",
        "New GrowthShape.g npts=2 year=[1 3] mult=[1.1 1.02]\nLoad.LOAD.growth=g\nSet Year=7",
        "New GrowthShape.g npts=2 year=[2 9] mult=[1.05 1.2]\nLoad.LOAD.growth=g\nSet Year=5 %growth=1",
    ],
    "multiplier": ["Set LoadMult=SHARE", "Solve LoadMult=SHARE\nSet LoadMult=SHARE"],
    "status": ["Load.LOAD.status=fixed", "Load.LOAD.status=exempt"],
    "allocation": [
        "Edit Load.LOAD xfkva=KW allocationfactor=SHARE",
        "Edit Load.LOAD xfkva=KW\nSet AllocationFactors=SHARE",
        "Edit Load.LOAD kwh=50000 kwhdays=28\nSet CFactors=3",
        f"New Load.twin like=mill bus1=d kva=KW {CONSTANT}",
        "Load.LOAD.model=6",
        "Disable Load.LOAD",
        "Disable Load.*\nEnable Load.mill\nEnable Load.LOAD",
    ],
    "protection": [
        "New Fuse.p monitoredobj=Line.spur ratedcurrent=500",
        "New Fuse.p monitoredobj=Line.spur ratedcurrent=500 state=[open open open]",
        "New Fuse.p monitoredobj=Line.spur ratedcurrent=500 normal=[open open open]",
        "New Recloser.p monitoredobj=Line.spur phasetrip=500 groundtrip=500",
        "New Recloser.p monitoredobj=Line.spur phasetrip=500 groundtrip=500 normal=open",
        "New Relay.p monitoredobj=Line.spur action=open",
        "New Relay.p monitoredobj=Line.spur",
        "New SwtControl.p switchedobj=Line.spur action=open",
        "New SwtControl.p switchedobj=Line.spur",
    ],
    "switching": ["Open Line.spur 1", "Open Line.spur 2", "Close Line.spur 1", "Open Line.spur 2\nClose Line.spur"],
    "resetting": ["Reset", "Set Mode=snapshot", "Disable Fuse.*", "BatchEdit Recloser..* delay=1", "Solve"],
    "sources": [
        "New Generator.g bus1=d kv=12.47 kw=2500 pf=0.9\nSet GenMult=SHARE",
        "New Generator.g bus1=d kv=12.47 kw=2500 dispmode=price dispvalue=30\nSet PriceSignal=20",
        f"New XYCurve.eff npts=2 xarray=[0 1] yarray=[0.4 0.5]\n{SOLAR} effcurve=eff",
        f"New XYCurve.hot npts=2 xarray=[0 100] yarray=[1 0.2]\n{SOLAR} p-tcurve=hot temperature=80",
        f"New XYCurve.vv npts=2 xarray=[0.8 1.1] yarray=[0.5 -0.5]\n{SOLAR}\n"
        "New InvControl.i mode=voltvar vvc_curve1=vv",
        f"{BATTERY} state=discharging",
        f"{BATTERY}\nNew StorageController.s element=Line.head kwtarget=300 modedischarge=peakshave",
    ],
    "reactor": [
        "New XYCurve.r npts=2 xarray=[0 120] yarray=[1 5]\nNew Reactor.x bus1=d bus2=f r=1 x=1 rcurve=r\n"
        f"New Load.f bus1=f kw=KW {CONSTANT}"
    ],
    "bystanders": ["New EnergyMeter.m Line.head\nNew Monitor.m Line.far", "Line.far.faultrate=2\nSet NormVminpu=0.93"],
}


def generated(seed):
    rng = random.Random(seed)
    features = [rng.choice(choices) for choices in FEATURES.values() if rng.random() < 0.6]
    rng.shuffle(features)
    text = "\n".join(features)
    draws = {"LOAD": "ade", "KW": ("120", "250", "380", "510"), "SHARE": ("0.4", "0.7", "1.2")}
    for mark, values in draws.items():
        while mark in text:
            text = text.replace(mark, rng.choice(values), 1)
    return FEEDER + text


def unfiltered(opendss, path):
    """Each live bus's voltage and kVA of load, with the taps held and the sources then turned off."""
    opendss.Text.Command(f'Redirect "{path}"')
    opendss.Text.Commands("Solve\nSet ControlMode=Off Tolerance=1e-9")
    opendss.Text.Commands("Disable Generator.*\nDisable PVSystem.*\nDisable Storage.*\nSolve")
    voltage_pu = {}
    for bus in opendss.Circuit.AllBusNames():
        opendss.Circuit.SetActiveBus(bus)
        if (pu := opendss.Bus.puVmagAngle()[0]) > 0.5:
            voltage_pu[bus] = pu
    load_kva = dict.fromkeys(voltage_pu, 0j)
    for _ in opendss.Loads:
        if (bus := opendss.CktElement.BusNames()[0]) in load_kva:
            load_kva[bus] += complex(*opendss.CktElement.TotalPowers())
    return voltage_pu, load_kva


@pytest.mark.parametrize("seed", range(int(os.environ.get("OPENDSS_SEEDS", "60"))))
def test_a_generated_circuit_has_the_loads_and_voltages_of_the_unfiltered_engine(
    master, opendss, tmp_path, monkeypatch, seed
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kw.csv").write_text("30,410\n60,350\n90,220\n")
    np.array([150, 330, 270], np.float32).tofile(tmp_path / "kw.sng")
    network = mg.read_network(path := master(generated(seed)))
    voltage_pu, load_kva = unfiltered(opendss, path)
    ours = {network.bus_index[load.bus]: complex(load.p_kw, load.q_kvar) for load in network.loads}
    assert {bus: ours.get(n, 0) for bus, n in network.bus_index.items()} == pytest.approx(load_kva, abs=0.01)
    flow_pu = dict(zip(network.bus_index, substation_flow(network.tree, ours)[0], strict=True))
    assert flow_pu == pytest.approx(voltage_pu, abs=1e-5)


def test_a_shape_finds_its_file_from_where_it_was_defined(master, tmp_path):
    (folder := tmp_path / "Profiles (2024)").mkdir()
    (folder / "KW.csv").write_text("300\n900\n500\n")
    (folder / "shapes.dss").write_text("New LoadShape.s npts=3 useactual=yes mult=(file=kw.csv)")
    network = mg.read_network(master('Redirect "Profiles (2024)\\shapes.dss"\nLoad.mill.daily=s'))
    assert network.loads[0].p_kw == 900


@pytest.mark.parametrize("phases", [1, 3])
def test_a_fuse_is_opened_by_its_action(master, phases):
    tie = f"New Line.tie bus1=sub bus2=b phases={phases}\nNew Fuse.f monitoredobj=Line.tie action=open"
    assert "Open, and left out: Line.tie (sub-b)." in mg.read_network(master(tie)).notes


@pytest.mark.parametrize("kind", ["Fuse", "Recloser"])
def test_protection_that_trips_is_refused_with_advice_that_works(master, kind):
    tie = f"New Line.tie bus1=sub bus2=b\nNew {kind}.tie monitoredobj=Line.tie\nOpen Line.tie 1\n"
    text = f"{tie}New {kind}.weak monitoredobj=Line.tail\n"
    with pytest.raises(mg.MicrogridError, match=rf"{kind}.weak: this protection trips.*`Disable {kind}\.\*`"):
        mg.read_network(master(text))
    assert mg.read_network(master(f"{text}Disable {kind}.*")).summary()["load_kw"] == 1500


FAULTS = """
import os, time

def crash(report):
    report("feeder.dss, line 7")
    os._exit(1)

def hang(report):
    report("feeder.dss, line 7")
    time.sleep(60)
"""


def test_a_crash_or_a_hang_is_an_error_and_the_next_circuit_is_read(master, tmp_path, monkeypatch):
    (tmp_path / "engine_faults.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(tmp_path)
    faults = importlib.import_module("engine_faults")
    monkeypatch.setattr(process, "_worker", functools.cache(process._worker.__wrapped__))  # one that has this path
    with pytest.raises(mg.MicrogridError, match=r"feeder.dss, line 7: the OpenDSS engine crashed"):
        process.call_apart(faults.crash)
    assert mg.read_network(master()).summary()["load_kw"] == 1500
    monkeypatch.setattr(process, "MAX_SILENT_SECONDS", 0.5)
    with pytest.raises(mg.MicrogridError, match=r"the OpenDSS engine gave no answer within 0.5 seconds"):
        process.call_apart(faults.hang)
