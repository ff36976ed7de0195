import numpy as np
import pytest

import mgrestore_env as mg

BUSES = "bus,kv\nsub,12.47\nfork,12.47\nfarm,12.47\n"
LINES = "from_bus,to_bus,r_ohm,x_ohm,r0_ohm,x0_ohm,phases\nsub,fork,3.3,2.7,5.1,9,\nfork,farm,2.75,2.25,4.25,7.5,{}\n"
LOADS = "bus,p_kw,q_kvar,name,phases\nfork,300,90,village,\nfarm,500,160,dairy,{}\n"


@pytest.fixture
def read(tmp_path):
    def tables(phase="a", balanced=None, **texts):
        for name, text in ({"buses": BUSES, "lines": LINES, "loads": LOADS} | texts).items():
            (tmp_path / f"{name}.csv").write_text(text.format(phase, phase), encoding="utf-8")
        return mg.read_network(tmp_path, balanced=balanced)

    return tables


def test_one_loaded_phase_has_the_voltage_that_opendss_gives_it(read):
    network = read()
    assert [bus.phases for bus in network.buses] == ["abc", "abc", "a"]
    assert [(load.name, load.legs) for load in network.loads] == [("village", ("ag", "bg", "cg")), ("dairy", ("ag",))]
    assert network.summary()["min_voltage_pu"] == pytest.approx(0.87922, abs=1e-5)


@pytest.mark.parametrize("spelling", ["A", " a ", "AN", "a-n", "L1", "Ag"])
def test_a_phase_may_be_written_as_people_do(read, spelling):
    assert read(spelling) == read()


def test_a_matrix_of_ohms_is_the_same_as_its_sequences(read):
    columns = [f"{part}_{pair}_ohm" for part in "rx" for pair in ("aa", "bb", "cc", "ab", "ac", "bc")]
    lines = f"from_bus,to_bus,phases,{','.join(columns)}\n"
    lines += "sub,fork,1.2.3,3.9,3.9,3.9,0.6,0.6,0.6,4.8,4.8,4.8,2.1,2.1,2.1\nfork,farm,a,3.25,,,,,,4,,,,,\n"
    assert read(lines=lines).summary() == pytest.approx(read().summary())


@pytest.mark.parametrize(
    ("windings", "kv", "shift"),
    [("yy", 4.16, 0), ("dd", 4.16, 0), ("Dyn", 4.16, -30), ("yd", 4.16, -30), ("dy", 34.5, 30), ("yd", 34.5, 30)],
)
def test_a_transformer_has_its_ohms_whatever_its_windings_and_its_low_side_lags(read, windings, kv, shift):
    tables = {
        "buses": f"bus,kv,wiring\nsub,12.47,\nfar,{kv},{'delta' if windings.endswith('d') else ''}\n",
        "lines": f"from_bus,to_bus,r_ohm,x_ohm,ratio,windings\nsub,far,0.2,0.9,0.98,{windings}\n",
        "loads": "bus,p_kw,q_kvar\nfar,900,300\n",
    }
    network = read(**tables)
    assert np.angle(network.no_load_phasors[1, 0], deg=True) == pytest.approx(shift)
    plain = read(
        **tables
        | {
            "buses": f"bus,kv\nsub,12.47\nfar,{kv}\n",
            "lines": "from_bus,to_bus,r_ohm,x_ohm,ratio\nsub,far,0.2,0.9,0.98\n",
        }
    )
    assert network.summary() == pytest.approx(plain.summary(), rel=1e-4)
    assert read(**tables, balanced=True).summary() == pytest.approx(plain.summary(), rel=1e-5)


def test_a_capacitor_on_one_phase_raises_that_phase(read):
    network = read(buses="bus,kv,shunt_a_kvar\nsub,12.47,\nfork,12.47,-200\nfarm,12.47,\n")
    assert network.buses[1].shunt_kvar == -200
    assert network.summary()["min_voltage_pu"] > read().summary()["min_voltage_pu"] + 0.015


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"phase": "3"}, "lines.csv, row 3.*may be a phase or a number of phases"),
        ({"phase": "ax"}, "expected some of the phases a, b and c, not 'ax'"),
        ({"phase": "ab"}, "loads.csv, row 3: phases ab may mean between the two, or each to ground"),
        ({"loads": LOADS.format("b")}, "loads.csv, row 3: load: bus farm has no phase b, only a"),
        ({"lines": LINES + "fork,farm,1,1,,,a\n"}, "join the same phase"),
        ({"lines": LINES.replace("5.1", "-5.1")}, "lines.csv, row 2: z_ohm would give power"),
        ({"buses": "bus,kv,wiring\nsub,12.47,\nfork,4.8,delta\nfarm,4.8,\n"}, "needs its `windings`"),
    ],
)
def test_what_is_unclear_or_impossible_is_named(read, tables, message):
    with pytest.raises(mg.MicrogridError, match=message):
        read(**tables)


def test_phases_need_format_3(read, tmp_path):
    read()
    turbine = "p_max_kw: 9, q_max_kvar: 9, ramp_up_kw: 9, ramp_down_kw: 9, fuel: 9, fuel_per_kwh: 1, cost: 0"
    text = f"network: .\nturbines: [{{bus: sub, droop: true, {turbine}}}]\n"
    for more, message in (
        ("", "tables state phases, which needs `format: 3`"),
        ("limits: {unbalance_max: 0.02}", "unbalance_max: this key needs `format: 3`"),
    ):
        (path := tmp_path / "my.yaml").write_text(f"format: 2\n{text}{more}")
        with pytest.raises(mg.MicrogridError, match=message):
            mg.load_microgrid(path)
    path.write_text(f"format: 3\n{text}loads: {{names: {{Dairy: {{priority: 5}}}}, omit_names: village}}")
    assert [(load.name, load.priority) for load in mg.load_microgrid(path).network.loads] == [("dairy", 5)]
    equivalent = mg.load_microgrid(path, {"network.balanced": True}).network
    assert (equivalent.has_phases, equivalent.loads) == (False, (mg.Load("farm", 500, 160, 5),))
