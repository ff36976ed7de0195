import math
import os
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.readers.networks.matpower.statements import read_case

# MATPOWER's own cases may not be copied here. CONTRIBUTING.md says how to get them.
PUBLISHED = Path(os.environ.get("MATPOWER_CASES") or Path(__file__).parents[5] / "shared/data/matpower")
published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="MATPOWER_CASES names no folder")


def values(network):
    """Loads, then impedances."""
    loads = [value for load in network.loads for value in (load.p_kw, load.q_kvar)]
    return loads + [value for line in network.lines for value in (line.r_ohm, line.x_ohm)]


EXPECTED = pytest.approx([800, 600, 400, 300, 2, 4, 3, 1])


def test_the_closing_conversions_are_applied(case_file):
    network = mg.read_network(case_file())
    assert values(network) == EXPECTED
    assert [(line.from_bus, line.to_bus) for line in network.lines] == [("1", "2"), ("2", "7")]


@pytest.mark.parametrize(
    "edit",
    [
        ("1000 0", "2e3/sqrt(4) 0"),
        ("2 1 1000 0 0", "2, 1, 1.0d3, 0, 0,"),
        ("2 1 1000", "2 1 ... continued\n 1000"),
        ("0.9;\n  7", "0.9\n  7"),
        ("0.9;\n  7", "0.9; 7"),
        ("pf = 0.8;", "%{\npf = 0.1;\n%}\npf = 0.5, pf = pf + 0.3"),
        ("[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;", "define_constants;"),
        ("[F_BUS, T_BUS, BR_R, BR_X]", "[~, ~, BR_R, BR_X]"),
        ("mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) /", "mpc.branch(1:end, 3:4) = mpc.branch(:, 3:4) ./"),
        ("* pf / 1e3;\n", "* pf / 1e3;\nend\n"),
    ],
)
def test_other_spellings_give_the_same_case(case_file, edit):
    assert values(mg.read_network(case_file(edit))) == EXPECTED


def test_version_one_and_other_names_and_encodings_are_read(case_file):
    path = case_file()
    text = path.read_text()
    old = text.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    for content in (old.encode(), text.replace("mpc", "grid").encode("utf-16"), b"% \x93\x81\x8d\r\n" + text.encode()):
        path.write_bytes(content)
        assert values(mg.read_network(path)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2]", [1, -2]),
        ("[1 - 2]", [-1]),
        ("[1-2 +3]", [-1, 3]),
        ("[50/3 -50/3]", [50 / 3, -50 / 3]),
        ("[2 (1 -3)]", [2, -2]),
        ("-2^2", [-4]),
        ("2^-1 * 3", [1.5]),
        ("2^3^2", [64]),
        ("1./[2 4]", [0.5, 0.25]),
        ("8/2/2 - 1 - 1", [0]),
        ("12/sqrt(3)", [4 * math.sqrt(3)]),
        ("[-Inf pi]", [-math.inf, math.pi]),
    ],
)
def test_arithmetic_follows_matlab(text, expected):
    assert read_case(f"mpc.x = {text};")["x"].ravel().tolist() == pytest.approx(expected)


def test_taps_charging_shunts_and_parallel_branches_match_the_bus_admittance_matrix(tmp_path):
    branches = [(1, 2, 0.01, 0.08, 0.02, 1.04), (3, 2, 0.03, 0.05, 0.06, 0.97), (3, 4, 0.04, 0.02, 0.01, 1)]
    branches.append((4, 3, 0.02, 0.07, 0.03, 1))
    demand, shunt, kv = np.array([0, 1 + 0.5j, 2 + 1j, 3 + 2j]), np.array([0, 0.1 + 0.8j, 0, -0.3j]), (66, 20, 11, 11)
    buses = "".join(
        f"{n + 1} {1 if n else 3} {s.real} {s.imag} {y.real} {y.imag} 1 1 0 {kv[n]};\n"
        for n, (s, y) in enumerate(zip(demand, shunt, strict=True))
    )
    rows = "".join(f"{f} {t} {r} {x} {b} 5 0 0 {tap} 0 1;\n" for f, t, r, x, b, tap in branches)
    (path := tmp_path / "taps.m").write_text(f"mpc.baseMVA = 10;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{rows}];\n")
    matrix = np.diag(shunt / 10)
    for f, t, r, x, b, tap in branches:
        y = 1 / complex(r, x)
        matrix[np.ix_([f - 1, t - 1], [f - 1, t - 1])] += [
            [(y + 0.5j * b) / tap**2, -y / tap],
            [-y / tap, y + 0.5j * b],
        ]
    voltage = np.ones(4, complex)
    for _ in range(100):
        voltage[1:] = np.linalg.solve(matrix[1:, 1:], -np.conj(demand[1:] / 10 / voltage[1:]) - matrix[1:, 0])
    network = mg.read_network(path)
    assert network.summary()["min_voltage_pu"] == pytest.approx(abs(voltage).min(), abs=1e-9)
    assert network.summary()["loss_kw"] == pytest.approx(1e4 * (matrix[0] @ voltage).real - 6000, abs=1e-5)
    # Of two branches in parallel, the one with less impedance reaches its 5 MVA first.
    share = abs(complex(0.02, 0.07) / complex(0.06, 0.09))
    assert network.lines[2].max_a == pytest.approx(5000 / math.sqrt(3) / 11 / share)


def test_generators_away_from_the_substation_are_kept_for_the_proposal(case_file):
    path = case_file(("10 0;\n", "10 0;\n 7 0 0 1 -1 1 100 1 0.25 0;\n 2 0 0 1 -1 1 100 0 9 0;\n"))
    feeder = read_feeder(path, None, None, None)
    assert [generator[:3] for generator in feeder.generators] == [("turbine", "7", 250)]
    assert "mpc.gen row 2" in feeder.network.notes[0]


@pytest.mark.parametrize(
    ("row", "kw", "kvar"),
    [
        ("7 -0.5 -0.2 0 -0.2 1 100 1 0 -0.5", 500, 200),
        ("7 -0.1 -0.04 0 -0.2 1 100 1 0 -0.5", 500, 200),  # partly shed
        ("7 0 0 0.2 0 1 100 1 0 -0.5", 500, -200),  # capacitive, and wholly shed
        ("7 0 0 0 0 1 100 1 0 -0.5", 500, 0),
        ("1 -0.5 -0.2 0 -0.2 1 100 1 0 -0.5", 500, 200),  # at the substation
        ("7 -0.25 -0.1 9 -9 1 100 1 0 -0.5", 500, 200),
        ("7 -0.5 -0.2 0 -0.2 1 100 1 -0.1 -0.5", 500, 200),
        ("7 -0.5 -0.2 0 0 1 100 1 0 0", 500, 200),
        ("7 -0.5 -0.2 0 -0.2 1 100 0 0 -0.5", 0, 0),  # out of service
    ],
)
def test_a_dispatchable_load_is_a_load_at_its_full_demand(case_file, row, kw, kvar):
    feeder = read_feeder(case_file(("10 0;\n", f"10 0;\n {row};\n")), None, None, None)
    summary = feeder.network.summary()
    assert (summary["load_kw"], summary["load_kvar"]) == pytest.approx((1200 + kw, 900 + kvar))
    assert not feeder.generators


def test_islands_are_listed_and_can_be_chosen(case_file):
    path = case_file(("7 1 500", "7 3 500"), ("3 1 0 0 0 0 0 0 1", "3 1 0 0 0 0 0 0 0"))
    with pytest.raises(mg.MicrogridError, match=r"island=1 \(2 buses, 800 kW\), island=7 \(1 bus, 400 kW\)"):
        mg.read_network(path)
    assert list(mg.read_network(path, island=2).bus_index) == ["1", "2"]


def test_an_isolated_bus_is_out_of_service(case_file):
    assert mg.read_network(case_file(("7 1 500", "7 4 500"))).summary()["load_kw"] == pytest.approx(800)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch ran');",
        "if pf, pf = 1; end",
        "mpc.bus(:, PD) = mpc.bus(:, PD)';",
        "mpc.bus(9, PD) = 1;",
        "mpc.branch(3, :) = [];",
        "x = mpc.bus * mpc.bus;",
        "x = __import__('os');",
        "x = " + "(" * 40 + "1" + ")" * 40,
        "x = 1:1e12;",
    ],
)
def test_a_statement_that_is_not_understood_is_quoted(case_file, statement):
    with pytest.raises(mg.MicrogridError) as error:
        mg.read_network(case_file(more=statement))
    assert f"feeder.m: line 31: cannot apply `{statement}`" in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("9 9 0 0 0 0 0 0 0", "9 9 0 0 0 0 0 0 1", r"row 3: line 1-7 closes a loop with 1-2 \(.*\), 7-2"),
        ("7 2 3", "8 2 3", "mpc.branch row 2: fbus: unknown bus '8'"),
        ("7 1 500  0", "7 1 500", "line 8: .*`7 1 500 0 0 1.*it has 12 cells, but the first row has 13"),
        ("1000 0", "NaN 0", "mpc.bus row 2: Pd must be a finite number"),
        ("10 0;\n", "10 0; 7 0 0 9 -9 1 100 1 0 -1;", "mpc.gen row 2: this dispatchable load does not state"),
        ("2 4 0 0", "2 4 0 -5", "mpc.branch row 1: rateA must be above 0"),
        ("pf = 0.8;", "pf = 0.8; mpc.dcline = [1 7 1];", "mpc.dcline row 1: DC lines are not modelled"),
        ("pf = 0.8;", "pf = 0.8; mpc.storage = [7 1];", "mpc.storage is not modelled"),
        ("1 7 9 9 0 0 0 0 0 0 0", "1 2 9 9 0 0 0 0 1.05 0 1", "row 1 and .* row 3 are in parallel with different taps"),
    ],
)
def test_a_fault_is_named_with_its_place(case_file, old, new, message):
    with pytest.raises(mg.MicrogridError, match=f"feeder.m: .*{message}"):
        mg.read_network(case_file((old, new)))


def test_a_case_cut_short_at_any_line_is_refused(case_file):
    lines = (path := case_file()).read_text().splitlines(keepends=True)
    for count in range(1, len(lines)):
        path.write_text("".join(lines[:count]))
        with pytest.raises(mg.MicrogridError, match=r"cut short|cannot apply"):
            mg.read_network(path)


@published
@pytest.mark.parametrize(
    ("case", "buses", "load_kw", "load_kvar", "min_voltage_pu", "loss_kw"),
    [
        ("case15nbr", 15, 1226.400, 1251.179, 0.962085, 41.610),
        ("case18", 18, 11600.000, 7590.000, 0.963749, 281.007),
        ("case33bw", 33, 3715.000, 2300.000, 0.913090, 202.677),
        ("case69", 69, 3802.100, 2694.700, 0.909188, 224.992),
        ("case85", 85, 2514.280, 2565.078, 0.873890, 299.307),
        ("case141", 141, 11944.625, 7402.614, 0.927862, 632.696),
        ("case533mt_hi", 533, 14873.542, 148.736, 0.958748, 175.124),
        ("case1197", 1197, 1749.000, 574.868, 0.922502, 54.835),
    ],
)
def test_published_cases_give_their_expected_figures(case, buses, load_kw, load_kvar, min_voltage_pu, loss_kw):
    found = mg.read_network(PUBLISHED / f"{case}.m").summary()
    assert found.pop("min_voltage_pu") == pytest.approx(min_voltage_pu, abs=1e-6)
    assert found == pytest.approx(
        {"buses": buses, "load_kw": load_kw, "load_kvar": load_kvar, "loss_kw": loss_kw}, abs=1e-3
    )


@published
def test_the_islands_of_a_published_case_share_out_its_buses():
    assert sum(len(mg.read_network(PUBLISHED / "case70da.m", island=bus).buses) for bus in (1, 70)) == 70
