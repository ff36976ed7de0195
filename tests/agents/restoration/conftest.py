import pytest

import mgrestore_env as mg
from mgrestore_agents import restore

HOSTILE = "=</script><img src=x onerror=alert(1)>"
TABLES = {
    "buses.csv": "bus,kv\n" + "".join(f"{bus},4.16\n" for bus in ("sub", "a", "b", "c", "d")),
    "lines.csv": "name,from_bus,to_bus,r_ohm,x_ohm,switch,normally_open\n"
    "Head,sub,a,0.1,0.1,,\nSW North,a,b,0.1,0.1,1,\nRidge,b,c,0.1,0.1,,\n"
    "SW South,a,d,0.1,0.1,1,\nTie,d,c,0.1,0.1,1,1\n",
    "loads.csv": "name,bus,p_kw,q_kvar,priority,customers\n"
    f"Hospital,a,100,30,3,1\nSchool,b,60,20,1,\nFlats,c,30,10,1,40\nShops,c,10,3,1,5\n{HOSTILE},d,50,10,1,\n",
}
FILE = """format: 2
steps: 6
network: {path: town, switches: own, ties: own}
damage: {blocks_min: 1, blocks_max: 1, hours_min: 1, hours_max: 4}
turbines:
  - {name: Diesel, bus: Hospital, droop: true, p_max_kw: 500, q_max_kvar: 300, ramp_up_kw: 400, ramp_down_kw: 400,
     fuel: 1500, fuel_per_kwh: 1, cost: 0.2}
"""


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The file of three blocks with names of their own: the hospital's, one to the north, and one to the south."""
    folder = tmp_path_factory.mktemp("town")
    (folder / "town").mkdir()
    for name, text in TABLES.items():
        (folder / "town" / name).write_text(text)
    (folder / "town.yaml").write_text(FILE)
    return folder / "town.yaml"


@pytest.fixture(scope="session")
def planned(town):
    """A plan and its folder, with the north damaged for two hours."""
    out = town.parent / "plan"
    return restore(town, out=out, start="2027-01-15 22:00", damage={"ridge": 2}), out


@pytest.fixture(scope="session")
def storm():
    return mg.load_microgrid("ieee36-storm")
