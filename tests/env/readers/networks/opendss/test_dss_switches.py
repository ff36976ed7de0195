import pytest

import mgrestore_env as mg

TIE = "New Line.tie bus1=Sub bus2=b r1=2 x1=3 r0=6 x0=9 c1=0 c0=0 length=1 normamps=90"


@pytest.mark.parametrize(
    "opening",
    [
        "\nOpen Line.tie terminal=2",
        "\nOpen Line.tie 1\nOpen Line.tie 2",
        " enabled=no",
        "\nDisable Line.tie",
        "\nNew SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Normal=open State=open",
        "\nNew SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Action=open",
    ],
)
def test_an_open_line_is_a_tie_with_its_own_ohms(master, opening):
    path = master(TIE + opening)
    network = mg.read_network(path, damage=True)
    assert network.lines[-1] == mg.Line("sub", "b", 2, 3, 90, switch=True, normally_open=True)
    assert network.lines[:-1] == mg.read_network(path).lines
    assert network.summary() == pytest.approx(mg.read_network(path).summary())


@pytest.mark.parametrize(
    ("more", "is_switch"),
    [
        ("Edit Line.tail switch=yes", True),
        ("New SwtControl.s SwitchedObj=Line.Tail", True),
        ("New Recloser.r MonitoredObj=Line.tail PhaseTrip=400", True),
        ("New Fuse.f MonitoredObj=Line.tail RatedCurrent=400", False),
    ],
)
def test_a_closed_line_is_a_switch_if_something_can_operate_it(master, more, is_switch):
    assert [line.switch for line in mg.read_network(master(more), damage=True).lines] == [False, is_switch]
    assert mg.read_network(master(more)).switches == ()


def test_a_load_behind_a_disabled_line_is_reached_through_a_tie(master):
    more = "New Line.spur bus1=b bus2=c linecode=cable enabled=no\nNew Load.farm bus1=c kv=12.47 kw=100 kvar=0"
    network = mg.read_network(master(more), damage=True)
    assert (network.blocks, network.loads[-1]) == ((("sub", "a", "b"), ("c",)), mg.Load("c", 100, 0))
