import pytest

import mgrestore_env as mg
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.readers.networks.switches import Switching


@pytest.fixture(scope="module")
def net():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 20, name=name) for name in ("Grid", "Market", "Harbour")]
    pp.create_ext_grid(net, buses[0])
    for bus, name in ((1, "High Street"), (2, "Quay")):
        pp.create_line_from_parameters(net, bus - 1, bus, 1, 0.2, 0.2, 0, 0.3, name=name)
        pp.create_load(net, bus, 0.1, name=f"Load {bus}")
    pp.create_load(net, 1, 0.3, name="Quay")
    pp.create_switch(net, 1, 1, "l", name="LS 4")
    pp.create_sgen(net, 2, 0.2, name="Roof PV")
    return net


def test_pandapowers_names_are_kept_and_play_no_part_in_the_physics(net):
    network = mg.read_network(net, damage=True)
    assert [line.title for line in network.lines] == ["High Street", "LS 4"]
    assert [(part.name, part.p_kw) for part in network.loads[0].parts] == [("Load 1", 100), ("Quay", 300)]
    names = ("harbour", "ls 4", "line.quay", "load.quay", "Roof PV", "high  street")
    assert [network.names.bus_of(name, "") for name in names] == ["2", "2", "2", "1", "2", "1"]
    with pytest.raises(mg.MicrogridError, match=r"'Quay' may be line\.LS 4 at bus 2, load\.Quay at bus 1"):
        network.names.bus_of("Quay", "damage")


def test_a_name_serves_as_the_substation_and_as_a_switch(net):
    assert mg.read_network(net, substation="Market").substation == "1"
    network = read_feeder(net, None, None, None, Switching({"high street": ""}, {})).network
    assert [line.switch for line in network.lines] == [True, False]
