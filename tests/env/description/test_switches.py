import math
from dataclasses import replace

import pytest

import mgrestore_env as mg

#  a - b / c - d   with a switch at each "/", and a tie from d back to a
#      b / e
BUSES = tuple(mg.Bus(name, 11) for name in "abcde")
LINES = (
    mg.Line("d", "a", 9, 9, switch=True, normally_open=True),
    mg.Line("a", "b", 1, 1),
    mg.Line("c", "b", 2, 2, switch=True),
    mg.Line("c", "d", 3, 3),
    mg.Line("b", "e", 4, 4, switch=True),
)
RING = mg.Network(BUSES, LINES, (mg.Load("d", 100, 20),), "a")
FIXED = mg.load_microgrid("ieee36")


def changed(network, number, **changes):
    lines = list(network.lines)
    lines[number] = replace(lines[number], **changes)
    return replace(network, lines=lines)


SWITCHED = replace(FIXED, network=changed(FIXED.network, 5, switch=True))


def test_blocks_are_what_stays_connected_with_every_switch_open():
    assert RING.switches == (0, 2, 4)
    assert RING.blocks == (("a", "b"), ("c", "d"), ("e",))
    assert dict(RING.block_index) == {"a": 0, "b": 0, "c": 1, "d": 1, "e": 2}
    assert (FIXED.network.switches, len(FIXED.network.blocks)) == ((), 1)


def test_the_tree_leaves_ties_open_wherever_they_are_listed():
    assert RING.tree.line.tolist() == [-1, 1, 2, 3, 4]
    assert RING.tree.parent.tolist() == [-1, 0, 1, 2, 1]
    assert RING.summary() == replace(RING, lines=LINES[1:]).summary()


def test_the_tree_closes_a_tie_that_is_the_only_way_to_a_bus():
    assert changed(RING, 4, normally_open=True).tree.line.tolist() == [-1, 1, 2, 3, 4]


def test_the_tree_opens_a_switch_and_no_fixed_line_of_a_closed_loop():
    assert changed(RING, 0, normally_open=False).tree.line.tolist() == [-1, 1, 3, 0, 4]


def test_a_loop_with_no_switch_is_refused_by_its_lines():
    with pytest.raises(mg.MicrogridError, match="line c-d closes a loop with c-b, a-b, d-a"):
        changed(changed(RING, 2, switch=False), 0, switch=False, normally_open=False)


@pytest.mark.parametrize(
    ("item", "changes", "message"),
    [
        (LINES[1], {"normally_open": True}, "line a-b is normally open, so it must be a switch"),
        (LINES[1], {"switch": "no"}, "switch must be"),
        (RING, {"lines": (*LINES, mg.Line("e", "e", 1, 1, switch=True))}, "joins a bus to itself"),
        (RING, {"lines": LINES[:4]}, "bus e: cut off"),
        (mg.Damage(), {"blocks_min": 5}, r"blocks_min \(5\) must not exceed blocks_max \(4\)"),
        (mg.Damage(), {"blocks_max": 2.5}, "blocks_max must be a whole number"),
        (mg.Damage(), {"hours_min": 0}, "hours_min must be above 0"),
        (mg.Damage(), {"hours_max": 2}, "hours_min .* must not exceed hours_max"),
        (mg.Damage(), {"error": -0.1}, "error must be at least 0"),
        (mg.ColdLoad(), {"min_pickup": 50}, "min_pickup must be at most 1"),
        (mg.ColdLoad(), {"surge": math.nan}, "surge must be a finite number"),
        (mg.ColdLoad(), {"decay_hours": 0}, "decay_hours must be above 0"),
        (FIXED, {"damage": mg.Damage(blocks_max=3)}, "damage applies only to a network with switches"),
        (FIXED, {"cold_load": mg.ColdLoad(surge=0)}, "cold_load applies only to a network with switches"),
        (SWITCHED, {"damage": mg.ColdLoad()}, "damage must be a Damage"),
    ],
)
def test_switches_damage_and_cold_load_are_checked(item, changes, message):
    with pytest.raises(mg.MicrogridError, match=message):
        replace(item, **changes)


def test_what_needs_a_fixed_tree_is_refused_by_name():
    FIXED.require_fit("Shield")
    with pytest.raises(mg.MicrogridError, match="Shield cannot handle switches, and ieee36 has 1"):
        SWITCHED.require_fit("Shield")


def test_each_switch_and_each_setting_of_damage_changes_the_identity():
    microgrids = [
        FIXED,
        SWITCHED,
        replace(FIXED, network=changed(FIXED.network, 6, switch=True)),
        replace(FIXED, network=changed(SWITCHED.network, 5, normally_open=True)),
        replace(SWITCHED, damage=mg.Damage(error=0)),
        replace(SWITCHED, cold_load=mg.ColdLoad(surge=0)),
    ]
    assert len({microgrid.identity for microgrid in microgrids}) == len(microgrids)
    assert replace(SWITCHED, network=changed(SWITCHED.network, 5, switch=False)).identity == "f0df9d9a730e2aa3"
