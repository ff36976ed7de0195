import os
import runpy
import sys
from pathlib import Path
from unittest import mock

import pytest

import mgrestore_env as mg

ROOT = Path(__file__).parents[2]
with mock.patch.object(sys, "path", [str(ROOT / "tools"), *sys.path]):
    build = runpy.run_path(str(ROOT / "tools/build_feeders.py"))["main"]
PUBLISHED = Path(os.environ.get("OPENDSS_CASES") or ROOT.parent / "shared/data/opendss")

CASE = """mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 10; 2 1 0.5 0.25 0 0 1 1 0 10];
mpc.branch = [2 1 .01 .02 0 0 0 0 0 0 1];
"""


def test_what_is_found_is_rebuilt_and_the_rest_is_named(tmp_path, capsys):
    (tmp_path / "case85.m").write_text(CASE)
    (tmp_path / "LICENSE.md").write_text("The notice")
    for kind, sites in (("wind", "122_WIND_1,317_WIND_1"), ("pv", "other,313_PV_1")):
        (folder := tmp_path / "series" / kind.upper()).mkdir(parents=True)
        for run, rows in ("REAL_TIME", [f"1,{n}" for n in range(24)]), ("DAY_AHEAD", ["2,3", "4,5"]):
            lines = [f"Year,Month,Day,Period,{sites}", *(f"2020,1,1,1,{row}" for row in rows * (366 * 12))]
            (folder / f"{run}_{kind}.csv").write_text("\n".join(lines))
    assert build([str(tmp_path), "--out", str(out := tmp_path / "out")]) == 1
    assert "case141.m" in capsys.readouterr().err
    assert (out / "case85/lines.csv").read_text() == "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,2\n"
    assert (out / "weather/rts-gmlc.csv").read_text().splitlines()[2] == "2020-01-01 01:00,17.5,5,17.5,5,1,4"
    assert (out / "weather/rts-gmlc-sites.csv").read_text().splitlines()[2] == "2020-01-01 01:00,1,4,17.5,5,17.5,5,1,4"
    assert (out / "weather/rts-gmlc-notice.md").read_text() == "The notice"
    assert (out / "weather/shapes.csv").read_text() == (ROOT / "feeders/weather/shapes.csv").read_text()


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="OPENDSS_CASES names no folder")
def test_the_three_phase_feeders_are_what_their_sources_give(tmp_path):
    build([str(PUBLISHED), "--out", str(tmp_path)])
    for name in ("ieee37-3ph", "ieee123-3ph"):
        built, shipped = (mg.read_network(folder / name, damage=True) for folder in (tmp_path, ROOT / "feeders"))
        assert (built.buses, built.loads) == (shipped.buses, shipped.loads)
        assert built.summary() == pytest.approx(shipped.summary(), rel=1e-7)
