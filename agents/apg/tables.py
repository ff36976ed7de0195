"""What the last layer's kernels read and write. A name ending in `_bar` holds a gradient."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env import Array


def _record(integers: str, floats: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()], align=True)


LOAD = _record("factor_at", "kw kvar")
ITEM = _record("p_at q_at raising lowering", "p_min p_mid p_max share inset q_share per_kvar")
_LOAD_TAPE = _record("", "factor floor wish pickup_bar")
_ITEM_TAPE = _record("", "low high wish exposure moved kw low_bar high_bar kw_bar exposure_bar")
_ROW_TAPE = _record("tightest partial", "exposure swing gross gap partial_room swing_bar")


class Plant(NamedTuple):
    """The microgrid. Its items are the sources, and then all the loads as one."""

    loads: Array
    items: Array
    pickup_at: int
    leeway: float
    widest_kw: float


class Given(NamedTuple):
    """The layer's inputs, with a row per environment or for one. The last three are those of `Ranges`."""

    observation: Array
    shares: Array
    expected: Array
    ends_kw: Array
    ends_at: Array
    ends_slope: Array


class Tape(NamedTuple):
    """What the stages find on the way, with a row per environment or for one."""

    loads: Array
    items: Array
    row: Any


def new_tape(plant: Plant, rows: int) -> Tape:
    """An empty one."""
    loads, items = np.zeros((rows, len(plant.loads)), _LOAD_TAPE), np.zeros((rows, len(plant.items)), _ITEM_TAPE)
    return Tape(loads, items, np.zeros(rows, _ROW_TAPE))
