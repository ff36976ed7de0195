"""Between the vectors of the level `supply` and the arrays of `BlockGraph`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from mgrestore_env.arrays import Array
from mgrestore_env.blocks import columns
from mgrestore_env.blocks.features import fill_features
from mgrestore_env.blocks.tables import build_tables
from mgrestore_env.errors import whole_number
from mgrestore_env.physics.layout import block_numbers
from mgrestore_env.spaces.codec import Codec, checked_action

USUAL_BLOCKS, USUAL_SWITCHES = 32, 64  # the rows that hold any generated microgrid
_MOST_ROWS = 100_000

Arrays = dict[str, Array]


class BlockView:
    """The spaces of one microgrid, padded to `blocks` and `switches` rows. It works on batches."""

    def __init__(self, codec: Codec, blocks: int | None, switches: int | None) -> None:
        microgrid = codec.microgrid
        microgrid.require_fit("BlockGraph")
        if codec.controls != "supply":
            raise ValueError(f"BlockGraph needs controls='supply', but this environment has {codec.controls!r}.")
        self._codec, self._tables = codec, build_tables(codec.plain)
        own_blocks, own_switches = len(self._tables.blocks), len(self._tables.switches)
        blocks, switches = _rows("blocks", blocks, own_blocks), _rows("switches", switches, own_switches)
        self._constant = {
            "ends": np.pad(self._tables.ends, ((0, switches - own_switches), (0, 0))),
            "block_mask": (np.arange(blocks) < own_blocks).astype(np.int8),
            "switch_mask": (np.arange(switches) < own_switches).astype(np.int8),
        }
        self._shapes = {
            "blocks": (blocks, len(columns.BLOCK_FEATURES)),
            "switches": (switches, len(columns.SWITCH_FEATURES)),
            "whole": (len(columns.WHOLE_FEATURES),),
        }
        self.observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name, shape in self._shapes.items()}
            | {"ends": spaces.Box(0, blocks - 1, (switches, 2), np.int64)}
            | {"block_mask": spaces.MultiBinary(blocks), "switch_mask": spaces.MultiBinary(switches)}
        )
        self._action_shapes = {
            "blocks": (blocks, len(columns.BLOCK_ACTIONS)),
            "switches": (switches,),
            "whole": (len(columns.WHOLE_ACTIONS),),
        }
        self.action_space = spaces.Dict(
            {name: spaces.Box(-1.0, 1.0, shape, np.float32) for name, shape in self._action_shapes.items()}
        )
        kinds = {"turbine": microgrid.turbines, "storage": microgrid.storage, "renewable": microgrid.renewables}
        self._blocks_of = {kind: block_numbers(microgrid, (one.bus for one in own)) for kind, own in kinds.items()}
        self._starters = block_numbers(microgrid, (source.bus for source in microgrid.sources if source.droop))

    def observations(self, full: Array) -> Arrays:
        """New arrays, from a batch of observations at the level `setpoints`."""
        blocks, switches, whole = (np.zeros((len(full), *shape), np.float32) for shape in self._shapes.values())
        records = blocks.view(columns.BLOCK), switches.view(columns.SWITCH), whole.view(columns.WHOLE)
        fill_features(self._tables, full, *(one[..., 0] for one in records))
        constant = {name: values[None].repeat(len(full), axis=0) for name, values in self._constant.items()}
        return {"blocks": blocks, "switches": switches, "whole": whole, **constant}

    def actions(self, given: Any, batch: tuple[int, ...]) -> Array:
        """The actions of the level `supply`. `batch` is the leading shape that each array must have."""
        if not isinstance(given, Mapping) or given.keys() != self._action_shapes.keys():
            raise ValueError(f"BlockGraph's action is a dict of blocks, switches and whole, not {given!r:.80}.")
        blocks, switches, whole = (
            _checked(name, given[name], (*batch, *shape)) for name, shape in self._action_shapes.items()
        )
        places, (one, other) = self._codec.action_layout, self._tables.ends.T
        actions = np.empty((*batch, *self._codec.action_space.shape), np.float32)
        for kind, own in self._blocks_of.items():
            actions[..., places[kind]] = blocks[..., own, columns.BLOCK_ACTIONS.index(kind)]
        first = places["forecast_share"].start
        actions[..., first : places["switch"].start] = whole[..., : places["switch"].start - first]
        wanted = blocks[..., columns.BLOCK_ACTIONS.index("energise")] > 0
        actions[..., places["switch"]] = np.where(wanted[..., one] & wanted[..., other], switches[..., : len(one)], -1)
        actions[..., places["start"]] = np.where(wanted[..., self._starters], 1, -1)
        return actions


def _rows(name: str, asked: int | None, own: int) -> int:
    usual = USUAL_BLOCKS if name == "blocks" else USUAL_SWITCHES
    return max(own, usual) if asked is None else whole_number(name, asked, own, _MOST_ROWS)


def _checked(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        return checked_action(values, shape)
    except ValueError as error:
        raise ValueError(f"In '{name}': {error}") from None
