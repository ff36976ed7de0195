"""Which episodes share their weather, and so count as one in a confidence interval."""

import numpy as np

from mgrestore_agents.weather.rows import split_rows, stretches
from mgrestore_env import Array, Microgrid, episode_weather

BLOCK_HOURS = 7 * 24  # longer than a weather system lasts
FEWEST_BLOCKS = 5  # a bootstrap over fewer has too few distinct resamples
_BLOCKS_OF_A_SHORT_SPLIT = 8


def start_rows(microgrid: Microgrid, seeds: range, split: str) -> Array:
    """The row of the weather at which each seed's episode starts."""
    return np.array([episode_weather(microgrid, seed, split).start_row for seed in seeds])


def row_blocks(microgrid: Microgrid, split: str) -> Array:
    """The block of each row: the split's stretches, cut into weeks, or into less if that would give too few."""
    rows = split_rows(microgrid, split)
    week = round(BLOCK_HOURS / microgrid.step_hours)
    length = max(microgrid.steps, min(week, rows.sum() // _BLOCKS_OF_A_SHORT_SPLIT))
    blocks, count = np.full(len(rows), -1), 0
    for stretch in stretches(rows):
        pieces = max(1, round(len(stretch) / length))
        blocks[stretch.start : stretch.stop] = count + np.arange(len(stretch)) * pieces // len(stretch)
        count += pieces
    return blocks


def episode_blocks(microgrid: Microgrid, seeds: range, split: str) -> Array | None:
    """The block in which each episode has its middle, or None if they lie in too few to resample."""
    blocks = row_blocks(microgrid, split)[start_rows(microgrid, seeds, split) + microgrid.steps // 2]
    return blocks if len(np.unique(blocks)) >= FEWEST_BLOCKS else None
