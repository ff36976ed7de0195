import pytest

import mgrestore_env as mg

TABLES = {
    "buses.csv": "bus,kv\nSüd,11\nCafé,11\nMill Road,11\n704,11\n",
    "lines.csv": (
        "from_bus,to_bus,r_ohm,x_ohm,max_a\n"
        "Süd,Café,0.125,0.25,1200\nCafé,Mill Road,1.375,0.4,\nCafé,704,0.5,0.001,150.5\n"
    ),
    "loads.csv": "bus,p_kw,q_kvar\nCafé,1250.5,300\nMill Road,85,-40.25\n704,120,40\n",
}

MICROGRID = """\
format: 1
network: network
turbines:
  - bus: Süd
    droop: true
    p_max_kw: 2000
    q_max_kvar: 800
    ramp_up_kw: 500
    ramp_down_kw: 500
    fuel: 9000
    fuel_per_kwh: 0.9
    cost: 0.75
storage:
  - bus: 704
    p_max_kw: 50
    charge_max_kw: 50
    q_max_kvar: 20
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    energy_min_kwh: 10
    energy_max_kwh: 200
    energy_start_kwh: 150
"""

CASE = """\
function mpc = feeder
% Loads in kVA at a power factor of 0.8, and impedances in ohms: it's all converted below.
mpc.version = '2';
mpc.baseMVA = 30/3;
mpc.bus = [ %% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
  1 3 0    0 0 0 1 1 0 20 1 1.1 0.9;
  2 1 1000 0 0 0 1 1 0 20 1 1.1 0.9;
  7 1 500  0 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 10 -10 1 100 1 10 0;
];
mpc.branch = [
  1 2 2 4 0 0 0 0 0 0 1 -360 360;
  7 2 3 1 0 0 0 0 0 0 1 -360 360;
  1 7 9 9 0 0 0 0 0 0 0 -360 360;
];
mpc.bus_name = {
  'Main; 100% [north]';
  'Second';
  'Third';
};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)) / 1e3;
mpc.bus(:, PD) = mpc.bus(:, PD) * pf / 1e3;
"""


def edited(text, edits):
    """Each edit is a pair of old and new text, and must find its place."""
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.fixture
def tables(tmp_path):
    """`tables(lines=...)` writes a small network, with any table replaced by text, bytes or a function of its text."""

    def write(**changes):
        (folder := tmp_path / "network").mkdir(exist_ok=True)
        for name, text in TABLES.items():
            change = changes.get(name.removesuffix(".csv"), text)
            content = change(text) if callable(change) else change
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write


@pytest.fixture
def microgrid_file(tmp_path, tables):
    """`microgrid_file((old, new), more=text)` writes a small microgrid, edited."""
    tables()

    def write(*edits, more=""):
        (path := tmp_path / "my.yaml").write_text(edited(MICROGRID, edits) + more, encoding="utf-8")
        return path

    return write


@pytest.fixture
def case_file(tmp_path):
    """`case_file((old, new), more=text)` writes a small MATPOWER case, edited."""

    def write(*edits, more=""):
        (path := tmp_path / "feeder.m").write_text(edited(CASE, edits) + more, encoding="utf-8")
        return path

    return write


@pytest.fixture
def with_weather(tmp_path, microgrid_file):
    """`with_weather(rows, ...)` loads the small microgrid with a wind site, whose weather is those rows."""

    def load(rows, weather="split: none", site="output: wind, forecast: wind", more="steps: 2"):
        (tmp_path / "weather.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        renewables = f"renewables: [{{bus: 704, kind: wind, p_max_kw: 100, q_max_kvar: 10, {site}}}]"
        return mg.load_microgrid(
            microgrid_file(more=f"{renewables}\nweather: {{path: weather.csv, {weather}}}\n{more}")
        )

    return load
