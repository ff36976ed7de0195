"""Solve the bounds whose values come with the package.

    python tools/build_bounds.py

It solves only what the tables lack and stores each value at once, so it can be stopped and run again. Rows of episodes
that are no longer standard are dropped.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

from tqdm import tqdm

import mgrestore_env as mg
from mgrestore_agents.bounds.cache import SHIPPED, SHIPPED_SWITCHING, episode_bound, has_plan, installed_solver
from mgrestore_agents.bounds.shipped import Solved, episode_key, read_table, write_table
from mgrestore_agents.suite.protocol import HELD_OUT
from mgrestore_agents.suite.scoring import tasks_of

# The split, the options of `reset`, and the number of episodes from seed 0.
STANDARD = (("train", None, 40), ("test", None, 300), ("test", {"renewable_factor": 0.7}, 100))
STANDARD_DAMAGED = (("test", None, 100), ("train", None, 40))
STANDARD_OF_THE_SUITE = (("validation", None, 100), ("test", None, 300))
STANDARD_GENERATED = (("validation", 100), ("test", 100))  # on the feeders that the track any-feeder holds out

Episode = tuple[mg.Microgrid, mg.EpisodeWeather]


def standard_episodes(damaged: bool = False) -> Iterator[Episode]:
    """Those of the bundled microgrids whose bounds have plans, or of the others. Some have the same weather."""
    for names, standard in (
        (mg.MICROGRIDS, STANDARD),
        (mg.DAMAGED_MICROGRIDS, STANDARD_DAMAGED),
        ([mg.TASKS[task].microgrid for task in mg.SUITE], STANDARD_OF_THE_SUITE),
    ):
        microgrids = [microgrid for microgrid in map(mg.load_microgrid, names) if has_plan(microgrid) != damaged]
        for (split, options, count), microgrid in product(standard, microgrids):
            for seed in range(count):
                yield microgrid, mg.episode_weather(microgrid, seed, split, options)
    for split, count in STANDARD_GENERATED if damaged else ():
        for task in tasks_of(HELD_OUT, split, count):
            yield from ((task.microgrid, task.weather(seed)) for seed in task.seeds)


def build(path: Path, episodes: Iterable[Episode]) -> None:
    """Make the table hold these episodes and no others."""
    wanted = {episode_key(*episode): episode for episode in episodes}
    values = {key: value for key, value in read_table(path).items() if key in wanted}
    write_table(path, values)
    for key in tqdm([key for key in wanted if key not in values], "Bounds", disable=None):
        microgrid, weather = wanted[key]
        values[key] = Solved(episode_bound(microgrid, weather).value, installed_solver(microgrid))
        write_table(path, values)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MGRESTORE_CACHE"] = cache  # what ships is solved by this code, never read from an old cache
        build(SHIPPED, standard_episodes())
        build(SHIPPED_SWITCHING, standard_episodes(damaged=True))
