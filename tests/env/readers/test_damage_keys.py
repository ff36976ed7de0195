import pytest

import mgrestore_env as mg

LINES = """\
from_bus,to_bus,r_ohm,x_ohm,switch,normally_open
Süd,Café,0.1,0.2,yes,
Café,Mill Road,1.3,0.4,,
704,Mill Road,2,2,,TRUE
Café,704,0.5,0.1,0,0
"""


@pytest.fixture
def load(microgrid_file, tables):
    """`load(keys, more)` reads the small microgrid in format 2, with those keys of `network`."""

    def read(keys, more="", overrides=None, lines=LINES):
        path = microgrid_file(("format: 1", "format: 2"), ("network\n", f"{{path: network, {keys}}}\n"), more=more)
        tables(lines=lines)
        return mg.load_microgrid(path, overrides)

    return read


def switches(microgrid):
    """Whether each switch is a tie."""
    return {f"{line.from_bus}-{line.to_bus}": line.normally_open for line in microgrid.network.lines if line.switch}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", {}),
        ("switches: [], ties: []", {}),
        ("switches: own", {"Süd-Café": False}),
        ("switches: [own, 704 - café], ties: own", {"Süd-Café": False, "Café-704": False, "704-Mill Road": True}),
        ("switches: Café-704, ties: Mill Road-704", {"Café-704": False, "704-Mill Road": True}),
        ("switches: Mill Road-704, ties: Café-704", {"Mill Road-704": False, "Café-704": True}),
    ],
)
def test_only_the_lines_that_are_asked_for_can_be_opened(load, keys, expected):
    microgrid = load(keys)
    assert switches(microgrid) == expected
    assert len(microgrid.network.lines) == 3 + sum(expected.values())


def test_damage_and_cold_load_are_read_and_overridden(load):
    more = "damage: {blocks_min: 1, hours_max: 9}\ncold_load: {surge: 0.25, min_pickup: 0.1}"
    microgrid = load(
        "switches: own", more, {"damage.error": 0, "cold_load.surge": None, "network.switches.0": "Café-704"}
    )
    assert microgrid.damage == mg.Damage(blocks_min=1, hours_max=9, error=0)
    assert microgrid.cold_load == mg.ColdLoad(min_pickup=0.1)
    assert switches(microgrid) == {"Café-704": False}


def test_a_file_of_format_1_takes_these_keys_only_as_overrides(microgrid_file):
    assert mg.load_microgrid(microgrid_file(), {"network.switches": ["Café-704"], "damage.error": 0}).has_switches
    with pytest.raises(mg.MicrogridError, match=r"line 2, network.switches: this key needs `format: 2`"):
        mg.load_microgrid(microgrid_file(("network\n", "{path: network, switches: Café-704}\n")))


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ("switches: [own, Süd-704]", "", r"line 2, network.switches\[1\]: unknown switch 'Süd-704'.* are Süd-Café, "),
        ("ties: S1", "", "network.ties: unknown tie 'S1'. Name a line as its file does"),
        ("switches: [[Café, 704]]", "", r"switches\[0\]: expected one value"),
        ("switches: Café-704, ties: 704-Café", "", "network.ties: line 704-Café is under `switches` too"),
        ("", "damage: {error: 0}", "damage: this applies only to a network with switches"),
        ("switches: own", "damage: {blocks: 2}", "unknown key 'blocks'. Did you mean"),
        ("switches: own", "cold_load: {min_pickup: 50}", "cold_load: min_pickup must be at most 1"),
    ],
)
def test_a_fault_is_named_with_its_place(load, keys, more, message):
    with pytest.raises(mg.MicrogridError, match=message):
        load(keys, more)


def test_asking_for_the_switches_of_a_file_that_has_none_is_refused(load):
    with pytest.raises(mg.MicrogridError, match=r"network.switches: the network's file marks none"):
        load("switches: own", lines=LINES.replace("yes", ""))


def test_a_loop_with_no_switch_is_named_and_the_advice_works(load):
    meshed = LINES.replace("TRUE", "")
    with pytest.raises(
        mg.MicrogridError, match=r"row 5: line Café-704 closes a loop with .*set `open` to \[Café-704\]"
    ):
        load("switches: own", lines=meshed)
    assert len(load("open: [Café-704]", lines=meshed).network.lines) < len(
        load("ties: Café-704", lines=meshed).network.lines
    )
    assert switches(load("ties: Café-704", lines=meshed)) == {"Café-704": True}


@pytest.mark.parametrize(
    ("keys", "overrides", "note"),
    [
        # The block of Süd has the 1,250.5 + 85 kW and 300 - 40.25 kvar of two loads, and draws 0.5 × 1.6 of them.
        ("switches: Café-704", {}, "source at bus Süd cannot start its own block, whose cold load is 1,068.4 kW"),
        ("switches: Café-704", {"turbines": {"ramp_up_kw": 1069, "q_max_kvar": 207}}, "cold load is 207.8 kvar"),
        ("switches: Café-704", {"turbines": {"ramp_up_kw": 1069, "q_max_kvar": 208}}, None),
        ("switches: Café-704", {"turbines.ramp_up_kw": 1019, "storage.bus": "Café"}, None),
        ("switches: own, ties: own", {}, "can never close, since the loop that each makes has no other switch: 704-M"),
        ("switches: [own, Café-704, 704-Mill Road]", {}, "Taken for ties, since these switches close loops: Café-704"),
        ("ties: Süd-Café", {}, "only way to the substation: Süd-Café"),
    ],
)
def test_what_cannot_work_as_meant_is_noted(load, keys, overrides, note):
    notes = load(keys, overrides=overrides).notes
    assert [note in given for given in notes] == [True] * bool(note)
