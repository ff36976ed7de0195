import runpy
from pathlib import Path

import clarabel
import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds.cache import SHIPPED, SHIPPED_SWITCHING, episode_bound
from mgrestore_agents.bounds.shipped import Solved, episode_key, read_table, write_table

TOOL = runpy.run_path(str(Path(__file__).parents[2] / "tools/build_bounds.py"))


@pytest.mark.parametrize(("path", "damaged"), [(SHIPPED, False), (SHIPPED_SWITCHING, True)])
def test_a_shipped_table_holds_exactly_the_standard_episodes(path, damaged):
    wanted = {episode_key(*episode) for episode in TOOL["standard_episodes"](damaged)}
    assert set(read_table(path)) == wanted, "Run `python tools/build_bounds.py`."


def test_a_build_keeps_what_is_solved_adds_what_is_missing_and_drops_the_rest(random_microgrid, tmp_path):
    microgrid = random_microgrid(6)
    episodes = [(microgrid, mg.episode_weather(microgrid, seed, "test")) for seed in range(3)]
    solved, missing, stale = (episode_key(*episode) for episode in episodes)
    kept = Solved(1 / 3, "Clarabel 0.1")
    write_table(path := tmp_path / "bounds.csv", {solved: kept, stale: kept})
    TOOL["build"](path, episodes[:2])
    added = pytest.approx(episode_bound(*episodes[1]).value), f"Clarabel {clarabel.__version__}"
    assert read_table(path) == {solved: kept, missing: added}
