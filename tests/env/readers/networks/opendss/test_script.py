import os
import subprocess
import sys

import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks import read_feeder

SHOP = "New Load.shop bus1=a kv=12.47 kw=200 kvar=50\n"


def load_kw(path):
    return sum(load.p_kw for load in mg.read_network(path).loads)


@pytest.mark.parametrize(
    "more",
    [
        "NEW OBJECT = LOAD.Shop, BUS1 = A, KV=12.47\tKW = 200 kvar=50 ! kw=9",
        "n Load.shop bus=a kv=12.47 // kw=9\n~ kw=100\nm kw=150\nmore kw=200\n~kvar=50",
        "New Load.shop 3 a 12.47 200 kvar=50",
        "New \"Load.shop\" bus1='a' kv=[12.47] kw=(400 2 /) kvar={50}",
        "New Load.shop bus1=a\nNew Monitor.m element=Line.head\n~ mode=1\nLoad.shop.kw=200 kvar=50",
        "New Load.shop bus1=a\nSelect Line.head\nSelect Load.shop\nkw=200\nshop.kvar=50",
        "New Load.shop bus1=a\nBatchEdit Load.^sh.* kw=200 kvar=50",
        "var @kw=100 @at=a\nvar @twice=(@KW 2 *)\nNew Load.shop bus1=@at.1.2.3 kw=@twice kvar=50",
        "/* New Load.old bus1=a\nNew Load.older bus1=a\n*/ New Load.oldest bus1=a\n  /* short */\n" + SHOP,
        "New LoadShape.day npts=2 mult=(file=absent.csv)\n~ interval=1\n" + SHOP + "~ daily=day\nSolve mode=daily",
    ],
)
def test_other_spellings_give_the_same_network(master, more):
    assert mg.read_network(master(more)) == mg.read_network(master(SHOP))


def test_redirects_are_found_as_windows_finds_them(master, tmp_path):
    (tmp_path / "Sub Folder").mkdir()
    (tmp_path / "Sub Folder" / "First.DSS").write_text("redir ..\\LAST\n~ kvar=50", encoding="utf-16")
    (tmp_path / "last.dss").write_bytes(b"! caf\xe9\r\n" + SHOP.encode())
    (tmp_path / "empty.dss").touch()
    for more in (
        'Redirect "sub folder\\first.dss"\nRedirect empty.dss',
        "Redirect (C:\\Users\\me\\feeder\\Sub Folder\\first.dss)",
        f'Redirect "{tmp_path}/last.dss"',
        "CD [sub folder]\nRedirect first.dss",
        "Set DataPath='sub folder'\nCompile ../empty.dss\nRedirect last.dss",
    ):
        assert load_kw(master(more)) == 1700


def test_coordinates_are_read_and_may_be_missing(master, tmp_path):
    (tmp_path / "XY.csv").write_text("bus,x,y\nSUB, 1, 2\na\t3 4\nelsewhere,5,6")
    network = mg.read_network(master("BusCoords xy.csv\nSetBusXY b y=8 x=7\nBusCoords absent.csv"))
    assert [(bus.x, bus.y) for bus in network.buses] == [(1, 2), (3, 4), (7, 8)]
    assert "No coordinates, since their file is missing: absent.csv." in network.notes


def test_names_with_accents_are_kept(master):
    network = mg.read_network(master("New Line.Süd bus1=b bus2=École\nNew Load.é bus1=École"), substation="École")
    assert [load.bus for load in network.loads] == ["b", network.substation]


@pytest.mark.parametrize(
    ("more", "noted"),
    [
        ("Solve\nShow Voltages\nsh taps\nPlot Circuit", "show, plot"),
        ("Solve\nExport Voltages {made}\nexp currents {made}", "export"),
        ("Save Circuit dir={made}\nDump\nAlignFile master.dss\nDistribute file={made}", "save, dump, alignfile"),
        ("var @do=export\nSolve\n@do voltages {made}", "export"),
        ("Solve\n'export' voltages {made}", "export"),
        ("Edit Load.absent kw=3", "objects that do not exist: load.absent"),
        ("DOScmd echo\nFileEdit master.dss", "doscmd, fileedit"),
        ("Set DataPath={made}", "Skipped folders"),
        ("Set Recorder=yes trace=yes querylog=yes log=yes\nSolve", "recorder, tracecontrol, querylog, log"),
        ("Set ControlMode=static yes\nSolve", "tracecontrol"),
        ("New EnergyMeter.m Line.head\nSolve demand=yes mode=daily\n~ action=save", "demandinterval"),
        ("New LoadShape.s npts=1 mult=[1] useactual=y\n~ action=dblsave\nNew Generator.g bus1=a daily=s", "source"),
        ("New Monitor.m Line.head\nMonitor.m.action=save", "monitor"),
        ("New Generator.g bus1=a debugtrace=yes\nSolve", "generator.debugtrace"),
        ("New Generator.g bus1=a\n~ deb=yes\nSolve", "generator.debugtrace"),
        ("New Generator.g bus1=a dutystart=0 yes\nSolve", "generator.debugtrace"),
        ("New Storage.s bus1=a\nBatchEdit Storage..* debugtrace=yes dynadll={made}", "storage.dynadll"),
        ("New PVSystem.p bus1=a\nSelect Line.head\nPVSystem.p.userm={made}", "pvsystem.usermodel"),
        ("var @v=[1 debugtrace yes]\nNew Generator.g bus1=a usermodel=@v", "generator.usermodel"),
    ],
)
def test_reading_writes_nothing_and_notes_what_it_skips(master, tmp_path, monkeypatch, more, noted):
    expected = mg.read_network(master())
    engines_folder = sys.prefix  # where its process starts
    before = set(os.listdir(engines_folder))
    monkeypatch.chdir(tmp_path)
    network = mg.read_network(master(more.format(made=tmp_path / "made")))
    assert network == expected
    assert noted in " ".join(network.notes)
    assert os.listdir(tmp_path) == ["master.dss"]
    assert set(os.listdir(engines_folder)) == before
    assert os.getcwd() == str(tmp_path)


def test_the_first_reading_leaves_the_folder_and_the_shared_engine_alone(master, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    code = f"""
import os, sys, mgrestore_env
assert "opendssdirect" not in sys.modules
import opendssdirect as dss
dss.Text.Command("new circuit.mine")
os.chdir("elsewhere")
mgrestore_env.read_network({str(master("Set LoadMult=0.5"))!r})
print(os.path.basename(os.getcwd()), dss.Circuit.Name(), dss.Solution.LoadMult(), dss.Basic.AllowChangeDir())
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.stdout == "elsewhere mine 1.0 True\n", run.stderr


def test_one_file_leaves_nothing_behind_for_the_next(master):
    plain = master().read_text()
    assert read_feeder(master(start="Set DefaultBaseFrequency=50\n" + plain), None, None, None).frequency_hz == 50
    assert read_feeder(master(), None, None, None).frequency_hz == 60


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("Nwe Line.x", "unknown command 'nwe'"),
        ("New Line.x bus1=b bus2=c lenght=3", "unknown property of line 'lenght'. Did you mean 'length'"),
        ("New Line.x bus1=b bus2=c linecode=absent", "OpenDSS says: .*absent"),
        ("New Load.x bus1=b kw=many", "OpenDSS says: .*many"),
        ("Open Line.absent 1", "absent"),
        ("Open Line.head 3", "the terminal must be a whole number from 0 to 2"),
        ("New Capacitor.c bus1=b kvar=(file=master.dss)", "values are not read from other files"),
        ("var @f='file=master.dss'\nSet VoltageBases=@f", "values are not read from other files"),
        ("New Line.x phases=100000", "phases must be a whole number from 1 to 48"),
        ("New Load.x bus1=b phases=7", "phases must be a whole number from 1 to 3"),
        ("New SwtControl.x switchedobj=Line.head switchedterm=-1", "switchedterm must be a whole number"),
        ("New LineGeometry.g nphases=1\n~ cond=1 x=0", "needs NConds before cond"),
        ("New Reactor.x bus1=b phases=1 xmatrix=[3]", "needs RMatrix and XMatrix together"),
        ("Redirect absent.dss", "there is no file 'absent.dss'"),
        ("Redirect .\\MASTER.dss", "redirect in a circle: master.dss, master.dss"),
        ("Capacity", "the command capacity is not followed"),
        ("Set Class=Load", "the option class is not followed"),
        ("Solve Mode=AutoAdd", "Mode=AutoAdd is not followed"),
        ("New EnergyMeter.m Line.head 1 reduce", "action=reduce is not followed"),
        ("Edit Load.absent kw=3\n~ kw=4", "there is no object for these properties"),
        ("New Capacitor.c bus1=b\nNew CapControl.c usermodel=x.dll", "capcontrol.usermodel may change the circuit"),
        ("New Generator.g bus1=a model=6 usermodel=x.dll\nSolve", "OpenDSS says: .*user-written"),
        ("New PVSystem.p bus1=a model=3 usermodel=x.dll\nSolve", "OpenDSS says: .*user-written"),
        ("New Storage.s bus1=a model=3 state=discharging usermodel=x.dll\nSolve", "OpenDSS says: .*user-written"),
        ("New Fault.f bus1=b\nSolve\nDisable Fault.f", "fault.f"),
        ("New LoadShape.s npts=1 useactual=y csvfile=absent.csv\nLoad.mill.daily=s", "there is no file 'absent.csv'"),
        ("Reduce", "the command reduce is not followed"),
        ("var @a=x\n" + "var @a=[@a @a]\n" * 30, "more than 100,000 characters"),
    ],
)
def test_a_fault_is_named_with_its_line(master, more, message):
    with pytest.raises(mg.MicrogridError, match=rf"master.dss, line \d+: .*{message}"):
        mg.read_network(master(more))


def test_redirects_have_limits(master, tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.dss").write_text(f"Redirect {level + 1}.dss\n" * 2)
    (tmp_path / "30.dss").write_text("! the end")
    with pytest.raises(mg.MicrogridError, match="nest more than 20 deep"):
        mg.read_network(master("Redirect 0.dss"))
    with pytest.raises(mg.MicrogridError, match="limit of 10,000 files"):
        mg.read_network(master("Redirect 15.dss"))


def test_a_part_of_a_circuit_asks_for_the_master_file(master):
    with pytest.raises(mg.MicrogridError, match="give the master file"):
        mg.read_network(master(start=SHOP, end=""))
