import pytest

import mgrestore_env as mg
from mgrestore_env.readers.proposal import Request, propose

CIRCUIT = """\
New Circuit.farm basekv=12.47 bus1=sub
New Line.trunk bus1=sub bus2=fork length=2 switch=no
New Line.spur bus1=fork.1 bus2=dairy.1 phases=1 length=1 switch=yes
New Load.village bus1=fork kv=12.47 kw=100
New Load.mill bus1=fork.2 phases=1 kv=7.2 kw=400
New Load.roof bus1=fork.3 phases=1 kv=7.2 kw=-30
New Load.dairy bus1=dairy.1 phases=1 kv=7.2 kw=900
"""


@pytest.fixture
def proposed(tmp_path):
    pytest.importorskip("opendssdirect")
    (path := tmp_path / "farm.dss").write_text(CIRCUIT)
    return lambda **keys: propose(Request(network=str(path), out=str(tmp_path / "my.yaml"), **keys))[:2]


def test_an_unbalanced_circuit_keeps_its_phases_and_its_turbines_stand_at_three(proposed):
    text, microgrid = proposed()
    assert "format: 3" in text
    assert [turbine.bus for turbine in microgrid.turbines] == ["fork"]
    assert [load.name for load in microgrid.network.loads] == ["village", "mill", "dairy"]
    assert [(site.bus, site.p_max_kw) for site in microgrid.renewables if site.phases == "c"] == [("fork", 30)]


def test_with_damage_each_turbine_is_rated_for_the_unbalance_of_its_block(proposed):
    text, microgrid = proposed(damage=True)
    assert "format: 3" in text
    assert not [note for note in microgrid.notes if "cannot start" in note]
    assert microgrid.turbines[0].rating_kva > 0.8 * 400 / 0.1


def test_a_source_that_is_too_small_for_that_is_named():
    notes = mg.load_microgrid("ieee123-3ph-damaged", {"limits.source_unbalance_max": 0.02}).notes
    assert "The droop source at bus 91 cannot start its own block, whose cold load is too unbalanced" in " ".join(notes)


def test_the_equivalent_can_be_asked_for(proposed):
    text, microgrid = proposed(balanced=True)
    assert "balanced: true" in text
    assert microgrid.network.is_equivalent
