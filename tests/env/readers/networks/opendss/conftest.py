import os

import numpy as np
import pytest

import mgrestore_env as mg

MASTER = """\
Clear
New Circuit.town basekv=12.47 pu=1 bus1=Sub r1=0 x1=1e-7 r0=0 x0=1e-7
New LineCode.cable nphases=3 r1=0.3 x1=0.4 r0=0.9 x0=1.3 c1=250 c0=150 units=km normamps=300
New Line.head bus1=Sub bus2=a linecode=cable length=2 units=km
New Line.tail bus1=a bus2=b linecode=cable length=5000 units=ft
New Load.mill bus1=b kv=12.47 kw=1500 kvar=600 vminpu=0.7 vmaxpu=1.3
"""
BASES = "Set VoltageBases=[12.47 4.16 0.48 0.208]\nCalcVoltageBases\n"


@pytest.fixture
def master(tmp_path):
    """`master(more)` writes a small balanced circuit of 1,500 kW with more lines, into an otherwise empty folder."""
    pytest.importorskip("opendssdirect")

    def write(more="", end=BASES, start=MASTER):
        (path := tmp_path / "master.dss").write_text(f"{start}{more}\n{end}", encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def opendss():
    """An engine of the tests' own, which takes a circuit's text as it is."""
    here = os.getcwd()
    dss = pytest.importorskip("opendssdirect").dss.NewContext()
    os.chdir(here)
    return dss


@pytest.fixture
def twin(opendss):
    """`twin(path, microgrid)`: the same circuit in OpenDSS, to solve operating points again."""
    return lambda path, microgrid: Twin(opendss, path, microgrid)


class Twin:
    """Its grid is gone, its loads draw constant power, and each droop source is a Vsource with Z2 and Z0."""

    def __init__(self, dss, path, microgrid):
        self.dss, self.microgrid, self.network = dss, microgrid, microgrid.network
        self.run(
            "clear",
            f'redirect "{path}"',
            "set maxiterations=200 maxcontroliter=200",
            "solve",
            "set controlmode=off loadmult=1",
        )
        self.run(
            *(f"batchedit {kind}..* enabled=no" for kind in ("vsource", "load", "generator", "pvsystem", "storage"))
        )
        self.run("set tolerance=1e-10 maxiterations=300 algorithm=normal")  # a floating winding's noise exceeds it
        self.lines = {}
        for name in dss.Lines.AllNames():
            dss.Circuit.SetActiveElement(f"line.{name}")
            ends = frozenset(bus.partition(".")[0] for bus in dss.CktElement.BusNames())
            self.lines.setdefault(ends, []).append(name)
        self.made = set()

    def run(self, *commands):
        for command in commands:
            self.dss.Text.Command(command)

    def put(self, name, text):
        self.run(f"{'edit' if name in self.made else 'new'} {name} {text}")
        self.made.add(name)

    def distance(self, point):
        """The largest difference in a live voltage, in pu, and in a droop source's power, over its rating."""
        network, sources = self.network, self.microgrid.sources
        for line, closed in zip(network.lines, point.closed, strict=True):
            for name in self.lines[frozenset((line.from_bus, line.to_bus))] if line.switch else ():
                self.run(f"close line.{name} 1", f"close line.{name} 2", f"edit line.{name} enabled={bool(closed)}")
        for number, (load, kva) in enumerate(zip(network.loads, point.load_kva, strict=True)):
            self.draw(f"l{number}", load.bus, load.legs, kva)
        delivered = np.concatenate([point.turbine_kva, point.storage_kva, point.renewable_kva])
        for number, (source, kva) in enumerate(zip(sources, delivered, strict=True)):
            bus = network.buses[network.bus_index[source.bus]]
            if source.droop:
                self.form(number, source, bus, point)
            else:
                legs = [leg for at, leg in network.voltage_points if network.buses[at] is bus]
                self.draw(f"s{number}", bus.name, [leg for leg in legs if leg[0] in (source.phases or "abc")], -kva)
        self.run("solve")
        powers = [
            abs(self.power(number) - kva) / source.rating_kva
            for number, (source, kva) in enumerate(zip(sources, delivered, strict=True))
            if source.droop and point.live[network.bus_index[source.bus]]
        ]
        return max(self.voltage_distances(point), default=0.0), max(powers, default=0.0)

    def draw(self, name, bus, legs, kva):
        kv = self.network.buses[self.network.bus_index[bus]].kv
        for leg in legs:
            nodes, each = ".".join(str("gabcn".index(node)) for node in leg), kva / len(legs)
            rated = kv if leg[1] in "abc" else kv / 3**0.5
            text = f"bus1={bus}.{nodes} phases=1 conn=delta kv={rated} kw={each.real} kvar={each.imag} model=1"
            self.put(f"load.twin_{name}_{leg}", f"{text} vminpu=0.01 vlowpu=0 vmaxpu=100 enabled={bool(kva)}")

    def form(self, number, source, bus, point):
        """Its voltage is the positive sequence that we found. Its power is then OpenDSS's own finding."""
        at = self.network.bus_index[bus.name]
        positive = point.phasor_pu[at] @ np.exp(2j * np.pi * np.arange(3) / 3) / 3
        ohms = 1000 * bus.kv**2 / source.rating_kva
        back = "4.4.4" if bus.wiring == "neutral" else "0.0.0"
        star = f"twin_star{number}.1.1.1" if bus.wiring == "delta" else f"{bus.name}.{back}"
        impedances = f"z1=[0 {1e-8 * ohms}] z2=[0 {source.x2_pu * ohms}] z0=[0 {source.x0_pu * ohms}]"
        voltage = f"basekv={bus.kv} pu={abs(positive) or 1} angle={np.angle(positive, deg=True)}"
        frequency = f"frequency={self.dss.Solution.Frequency()}"
        text = f"bus1={bus.name} bus2={star} {voltage} {impedances} {frequency} enabled={bool(point.live[at])}"
        self.put(f"vsource.twin{number}", text)

    def power(self, number):
        self.dss.Circuit.SetActiveElement(f"vsource.twin{number}")
        return -np.array(self.dss.CktElement.Powers()).view(complex).sum()

    def voltage_distances(self, point):
        """Of the phasors where there is a ground, and of their differences where there is none."""
        for (at, leg), ours in zip(self.network.voltage_points, point.point_voltage_pu, strict=True):
            bus = self.network.buses[at]
            if ours and "." not in bus.name:  # a star point is no bus of OpenDSS
                self.dss.Circuit.SetActiveBus(bus.name)
                volts = dict(zip(self.dss.Bus.Nodes(), np.array(self.dss.Bus.Voltages()).view(complex), strict=True))
                plus, minus = (volts.get("gabcn".index(node), 0) / (1000 * bus.kv / 3**0.5) for node in leg)
                yield abs(abs(plus - minus) / (3**0.5 if leg[1] in "abc" else 1) - ours)
                phasor = dict(zip("abc", point.phasor_pu[at], strict=True))
                yield abs(plus - phasor[leg[0]] - (minus - phasor[leg[1]] if leg[1] in phasor else 0))


@pytest.fixture
def islanded():
    """`islanded(network, *buses)`: a microgrid with a droop turbine at each bus, and a battery at the last load."""
    return build_islanded


def build_islanded(network, *buses):
    kw, buses = sum(load.p_kw for load in network.loads), buses or (network.substation,)
    rating = {"p_max_kw": 1.5 * kw, "q_max_kvar": kw, "droop": mg.Droop(1 / kw, 0.05 / kw)}
    running = {"ramp_up_kw": kw, "ramp_down_kw": kw, "fuel": 50 * kw, "fuel_per_kwh": 1, "cost": 0.5}
    size = network.loads[-1].p_kw
    stock = {"energy_min_kwh": 0, "energy_max_kwh": 20 * size, "energy_start_kwh": 10 * size, "charge_max_kw": size / 4}
    stock |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "p_max_kw": size / 4, "q_max_kvar": size / 8}
    nothing = np.zeros((24, 0))
    weather = mg.Weather(nothing, nothing, [], 0.0, (), nothing, np.arange(24.0), [0], [0])
    return mg.Microgrid(
        name="islanded",
        network=network,
        turbines=[mg.Turbine(bus=bus, **rating, **running) for bus in buses],
        storage=[mg.Storage(bus=network.loads[-1].bus, **stock)],
        weather=weather,
        **{"damage": mg.Damage(0, 1)} if network.switches else {},
    )
