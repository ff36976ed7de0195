import copy
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.solver.substation import substation_flow

pp = pytest.importorskip("pandapower")
shipped = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network(f_hz=60)
    for index, kv in ((10, 110), (11, 20), (12, 20), (13, 20), (14, 20), (15, 0.4)):
        pp.create_bus(net, kv, index=index, geodata=(index, -index))
    pp.create_ext_grid(net, 10)
    pp.create_transformer(net, 10, 11, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_line(net, 11, 12, 4, CABLE, parallel=2, df=0.8)
    pp.create_line(net, 13, 12, 6, CABLE)
    pp.create_switch(net, 13, 14, "b")
    pp.create_transformer(net, 14, 15, "0.63 MVA 20/0.4 kV", tap_pos=-1)
    pp.create_load(net, 13, 4, 1.5, scaling=0.8)
    pp.create_load(net, 15, 0.3, 0.1)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def assert_agrees(net, islands=(None,)):
    networks = [mg.read_network(net, island=island) for island in islands]
    net.ext_grid["vm_pu"], net.sgen["in_service"], net.storage["in_service"] = 1.0, False, False
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    for network in networks:
        expected = net.res_bus.vm_pu[[int(name) for name in network.bus_index]]
        load_kva = {network.bus_index[load.bus]: complex(load.p_kw, load.q_kvar) for load in network.loads}
        np.testing.assert_allclose(substation_flow(network.tree, load_kva)[0], expected, atol=1e-8, rtol=0)
    summaries = [network.summary() for network in networks]
    assert min(summary["min_voltage_pu"] for summary in summaries) == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-8)
    supplied_kw = sum(summary["load_kw"] + summary["loss_kw"] for summary in summaries)
    assert supplied_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), abs=1e-3)


def change(table, row, **cells):
    def apply(net):
        for column, value in cells.items():
            net[table].loc[row, column] = value

    return apply


def open_tie(net):
    pp.create_switch(net, 14, pp.create_line(net, 11, 14, 20, CABLE), "l", closed=False)


def open_transformer(side):
    def apply(net):
        spare = pp.create_transformer(net, 10, 12, "40 MVA 110/20 kV", tap_pos=-3)
        pp.create_switch(net, side, spare, "t", closed=False)

    return apply


def dead_buses(net):
    for ends in ((12, 20), (21, 13)):
        pp.create_load(net, pp.create_bus(net, 20, index=max(ends), in_service=False), 9)
        pp.create_line(net, *ends, 15, CABLE)


def second_tap(**cells):
    return change("trafo", 1, tap2_side="hv", tap2_neutral=0, tap2_pos=2, tap2_step_percent=2.5, **cells)


def busbar(net, bus, **keys):
    """A new bus, coupled to `bus`."""
    other = pp.create_bus(net, net.bus.vn_kv[bus])
    pp.create_switch(net, other, bus, "b", **keys)
    return other


def transformer_on_busbars(net, tap_pos=2):
    low = busbar(net, busbar(net, 11), in_ka=0.01)
    pp.create_transformer(net, busbar(net, 10), low, "40 MVA 110/20 kV", tap_pos=tap_pos)


CHANGES = {
    "as it is": lambda net: None,
    "tap on the low side": change("trafo", 0, tap_side="lv", tap_pos=-4),
    "tap with an angle": change("trafo", 0, tap_step_degree=30.0, tap_pos=5),
    "phase shifter": change("trafo", 0, tap_changer_type="Ideal"),
    "no tap changer": change("trafo", 0, tap_changer_type=None),
    "off-nominal windings": change("trafo", 1, vn_hv_kv=21, vn_lv_kv=0.42, parallel=2, pfe_kw=9, i0_percent=3),
    "pi model": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "step-up transformer": change("ext_grid", 0, bus=12),
    "leaky cable": change("line", 1, g_us_per_km=20),
    "switch with impedance": change("switch", 0, z_ohm=3),
    "second coupler": lambda net: pp.create_switch(net, 14, 13, "b"),
    "another line in parallel": lambda net: pp.create_line(net, 12, 13, 9, "48-AL1/8-ST1A 20.0"),
    "another transformer in parallel": lambda net: pp.create_transformer(net, 10, 11, "40 MVA 110/20 kV", tap_pos=2),
    "transformers between coupled busbars": transformer_on_busbars,
    "lines between coupled busbars": lambda net: pp.create_line(net, busbar(net, 12), 14, 9, CABLE),
    "line bridged by couplers": lambda net: pp.create_line(net, 13, busbar(net, 14), 9, CABLE),
    "second tap": second_tap(tap2_changer_type="Ratio", tap2_step_degree=0),
    "second tap of no type": second_tap(),
    "second tap whose type is blank": second_tap(tap2_changer_type=None),
    "tie out of service": lambda net: pp.create_line(net, 11, 14, 2, CABLE, in_service=False),
    "tie with an open switch": open_tie,
    "transformer open at the top": open_transformer(10),
    "transformer open at the bottom": open_transformer(12),
    "buses out of service": dead_buses,
    "spare bus": lambda net: pp.create_bus(net, 20),
    "loads at one bus": lambda net: pp.create_loads(net, [13, 13], [1, 5], in_service=[True, False]),
    "capacitor": lambda net: pp.create_shunt(net, 13, -0.4, p_mw=0.01, vn_kv=22, step=3, max_step=4),
    "motor": lambda net: pp.create_motor(net, 15, 0.1, 0.85, efficiency_percent=90, loading_percent=70),
    "ward": lambda net: pp.create_ward(net, 12, 0.5, 0.2, 0.3, -0.1),
    "impedance": lambda net: pp.create_impedance(net, 12, 13, 0.02, 0.03, 5),
}


@pytest.mark.parametrize("apply", CHANGES.values(), ids=CHANGES)
def test_each_element_agrees_with_pandapower(net, apply):
    apply(net)
    assert_agrees(net)


@pytest.mark.parametrize(
    "make",
    [
        lambda: shipped.create_cigre_network_mv(with_der="all"),
        shipped.create_cigre_network_lv,
        shipped.create_kerber_landnetz_kabel_1,
    ],
)
def test_shipped_networks_agree_with_pandapower(make):
    assert_agrees(make())


def test_oberrhein_is_two_islands_that_agree_with_pandapower():
    # mv_oberrhein() would compile pandapower's solver, which takes longer than all these tests.
    net = pp.from_json(str(Path(shipped.__file__).with_name("mv_oberrhein.json")))
    with pytest.raises(mg.MicrogridError, match=r"2 separate islands: island=318 \(109 buses.*island=58 \(70 buses"):
        mg.read_network(net)
    assert_agrees(net, islands=(58, 318))


def test_a_file_gives_what_the_object_gives_without_pandapower(net, tmp_path, monkeypatch):
    open_tie(net)
    pp.to_json(net, path := str(tmp_path / "net.json"))
    monkeypatch.setitem(sys.modules, "pandapower", None)
    network = mg.read_network(path)
    assert network == mg.read_network(net)
    assert (network.buses[1].x, network.buses[1].y) == (11, -11)
    assert [line.max_a for line in network.lines[:2]] == pytest.approx([25_000 / 20 / 3**0.5, 252 * 2 * 0.8])


def test_generators_and_storage_are_kept_for_the_proposal(net):
    pp.create_sgen(net, 12, 0.5, scaling=0, type="PV")
    pp.create_sgen(net, 13, 2, name="Wind park")
    pp.create_sgen(net, 13, 7, in_service=False)
    pp.create_gen(net, 14, 0.2, max_p_mw=0.9)
    pp.create_storage(net, 15, -0.1, max_e_mwh=0.4)
    feeder = read_feeder(net, None, None, None)
    found = sorted(
        (item.kind, item.bus, item.p_max_kw, item.stated.get("energy_max_kwh")) for item in feeder.generators
    )
    assert found == [
        ("solar", "12", 500, None),
        ("storage", "15", 100, 400),
        ("turbine", "14", 900, None),
        ("wind", "13", 2000, None),
    ]
    assert feeder.frequency_hz == 60


def only_source(net):
    (source,) = read_feeder(net, None, None, None).generators
    return source


@pytest.mark.parametrize("create", [pp.create_sgen, pp.create_gen])
@pytest.mark.parametrize(
    ("keys", "kw"),
    [
        ({"p_mw": 0.001, "sn_mva": 0.1}, 100),
        ({"p_mw": -0.001, "sn_mva": 0.1}, 100),
        ({"p_mw": 0.001, "sn_mva": 0.1, "max_p_mw": 0.08}, 80),
        ({"p_mw": 0.001, "sn_mva": 0.1, "max_p_mw": 1e9}, 100),
        ({"p_mw": 0.03}, 30),
    ],
)
def test_a_rating_comes_before_an_operating_point(net, create, keys, kw):
    create(net, 12, **keys)
    assert only_source(net).p_max_kw == pytest.approx(kw)


@pytest.mark.parametrize(
    ("keys", "discharge_kw", "charge_kw"),
    [
        ({"p_mw": 0, "min_p_mw": -0.25, "max_p_mw": 0.01}, 250, 10),
        ({"p_mw": -0.002, "sn_mva": 0.25}, 250, 250),
        ({"p_mw": 0.002, "sn_mva": 0.25, "max_p_mw": 0.01}, 250, 10),
        ({"p_mw": 0, "sn_mva": 0.25, "min_p_mw": -0.1}, 100, 250),
        ({"p_mw": 0, "min_p_mw": -0.1, "max_p_mw": 0}, 100, 0),
        ({"p_mw": 0.05, "min_p_mw": 0, "max_p_mw": 0.1}, 0, 100),
        ({"p_mw": 0, "sn_mva": 0.25, "min_p_mw": -np.inf, "max_p_mw": 1e9}, 250, 250),
    ],
)
def test_storage_is_positive_when_it_charges(net, keys, discharge_kw, charge_kw):
    pp.create_storage(net, 12, max_e_mwh=1, **keys)
    source = only_source(net)
    assert (source.p_max_kw, source.stated.get("charge_max_kw", source.p_max_kw)) == pytest.approx(
        (discharge_kw, charge_kw)
    )


def test_a_generator_that_only_consumes_is_the_load_that_pandapower_solves(net):
    pp.create_sgen(net, 12, -0.5, -0.2, sn_mva=100, min_p_mw=-0.5, max_p_mw=0)
    pp.create_sgen(net, 14, -0.3, scaling=0.5)
    feeder = read_feeder(net, None, None, None)
    pp.runpp(net, numba=False)
    assert not feeder.generators
    assert feeder.network.summary()["min_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)


def test_a_kind_is_read_from_whole_words_and_type_comes_first(net):
    names = {
        "solar": ["Muehlgasse 3", "Windsor", "Gas Street 4", "Biology", "Engineering", "Las Vegas", "Windmühlenweg"],
        "wind": ["Windpark Nord", "WKA7", "wind_turbine", "NorthWindFarm", "Windkraftanlage", "WT-2"],
        "turbine": ["Biogas", "Biomass_MV", "CHP diesel 1", "Residential fuel cell", "Gasturbine", "BHKW Solarweg"],
        "storage": ["Battery 2"],
    }
    for kind, group in names.items():
        pp.create_sgens(net, [12] * len(group), 0.1, name=group)
        assert {source.kind for source in read_feeder(net, None, None, None).generators} == {kind}
        net.sgen = net.sgen.iloc[:0]
    pp.create_sgen(net, 12, 0.1, type="CHP", name="Solar Ltd")
    pp.create_gen(net, 12, 0.1, name="PV3")
    pp.create_gen(net, 12, 0.1, name="Solaris Works")
    feeder = read_feeder(net, None, None, None)
    assert [source.kind for source in feeder.generators] == ["solar", "turbine", "turbine"]
    assert "Taken for turbine, since neither type nor name says the kind: gen 1 'Solaris" in feeder.network.notes[0]


def test_a_tap_without_effect_is_noted(net):
    second_tap()(net)
    assert mg.read_network(net).notes == ("A tap with no changer type has no effect, as in pandapower: trafo 1.",)


def test_transformers_on_coupled_busbars_share_their_ratings_and_free_the_couplers(net):
    transformer_on_busbars(net)
    network = mg.read_network(net)
    pp.runpp(net, numba=False)
    sharing = net.res_trafo.loc[[0, 2]]
    rated_a = [1000 * mva / 20 / 3**0.5 for mva in (25, 40)]
    at_first_limit_a = 1000 * sharing.i_lv_ka.sum() / (1000 * sharing.i_lv_ka / rated_a).max()
    assert network.lines[0].max_a == pytest.approx(at_first_limit_a, rel=0.01)
    assert all(line.max_a == np.inf for line in network.lines if not line.x_ohm)
    assert "no limit on current: switch 2" in network.notes[1]


@pytest.mark.parametrize(
    ("apply", "message"),
    [
        (lambda net: pp.create_transformer3w(net, 10, 11, 15, "63/25/38 MVA 110/20/10 kV"), "trafo3w 0.*not modelled"),
        (lambda net: pp.create_asymmetric_load(net, 15, 0.01, name="Farm"), "asymmetric_load 0 'Farm'.*not modelled"),
        (lambda net: pp.create_dcline(net, 11, 13, 1, 1, 0, 1, 1), "dcline 0.*not modelled"),
        (lambda net: pp.create_impedance(net, 12, 13, 0.02, 0.03, 5, rtf_pu=0.5), "impedance 0: .*two directions"),
        (change("load", 1, const_z_p_percent=40), r"load 1: .*\(const_z_p_percent\) are not modelled"),
        (change("trafo", 0, tap_dependency_table=True), "trafo 0: .*tap_dependency_table"),
        (change("line", 1, max_i_ka=-1), "line 1: max_i_ka must be above 0"),
        (change("line", 1, length_km=np.nan), "line 1: length_km is missing"),
        (lambda net: transformer_on_busbars(net, tap_pos=0), "trafo 0 and trafo 2 are in parallel with different taps"),
        (change("load", 0, bus=99), "load 0: bus: unknown bus '99'"),
        (change("switch", 0, closed=False), "bus 14, 15 cut off"),
        (lambda net: pp.create_line(net, 11, 13, 2, CABLE), r"line 2: line 11-13 closes a loop with 11-12 \(line 0\)"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(net, apply, message):
    apply(net)
    with pytest.raises(mg.MicrogridError, match=message):
        mg.read_network(net)


def test_loading_a_file_calls_nothing_that_it_names(net, tmp_path):
    content = json.loads(pp.to_json(net))
    marker = tmp_path / "made"
    content["_object"]["name"] = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    (path := tmp_path / "net.json").write_text(json.dumps(content))
    assert mg.read_network(path) == mg.read_network(net)
    assert not marker.exists()
    (pickled := tmp_path / "net.p").touch()
    with pytest.raises(mg.MicrogridError, match="a pickle can run code"):
        mg.read_network(pickled)


def test_a_damaged_or_newer_file_says_so(net, tmp_path):
    text, path = pp.to_json(net), tmp_path / "net.json"
    newer = json.loads(text)
    newer["_object"]["format_version"] = "4.0.0"
    for content, message in (
        (text[: len(text) // 2], "cut short"),
        (json.dumps(newer), "format 4.0.0 is not one that this release reads"),
        ("[1, 2]", "not a pandapower network"),
        ("[" * 100_000, "nests too deeply"),
    ):
        path.write_text(content)
        with pytest.raises(mg.MicrogridError, match=f"net.json: .*{message}"):
            mg.read_network(path)
