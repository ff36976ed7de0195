"""Which blocks are live: a binary per block and period, each joined to a droop source through live blocks.

Switches need no binaries. Live blocks that touch can always be joined, and where a block is one bus, a spanning forest
carries whatever a mesh does.
"""

from collections.abc import Iterator
from copy import copy
from itertools import islice
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.blocks.layout import Blocks, State
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_env import Array

MOST_SEPARATORS = 8  # per block; a mesh has exponentially many
NEAREST_SEPARATORS = 3
NEARBY = 64  # blocks that one search for a separator looks at, so that its work does not grow with the network


class Liveness(NamedTuple):
    """Variables per period and block."""

    live: Array
    before: Array  # `live` of the period before
    lasting: Array  # per block, no variable: whether going dead would break (13), so that it stays live

    def of(self, blocks: Array | slice) -> "Liveness":
        """That of these blocks, in their order."""
        return Liveness(self.live[:, blocks], self.before[:, blocks], self.lasting[blocks])

    def where(self, chosen: Array, other: "Liveness") -> "Liveness":
        """That of `other` in the `chosen` columns."""
        return Liveness(*(np.where(chosen, theirs, ours) for ours, theirs in zip(self, other, strict=True)))


def add_liveness(
    program: MixedProgram, blocks: Blocks, start: State, reachable: Array, leeway: float, routed: bool = True
) -> Liveness:
    """`reachable` is `Blocks.reachable` of the damage. Unless `routed`, only the nearest separators are asked for."""
    history = program.variables((len(reachable) + 1, blocks.count), 0.0, np.vstack([start.live, reachable]))
    program.fix(history[0], start.live)
    live, before = history[1:], history[:-1]
    program.whole[live] = True
    lasting = np.isin(
        np.arange(blocks.count), blocks.of_group[(blocks.group_least > leeway) & ~blocks.group_needs_whole]
    )
    lasting |= not blocks.microgrid.has_switches
    program.constrain([each(1.0, before[:, lasting]), each(-1.0, live[:, lasting])], np.zeros(live[:, lasting].shape))
    patterns, pattern_of_step = np.unique(reachable, axis=0, return_inverse=True)
    for number, usable in enumerate(patterns):
        these = live[pattern_of_step.ravel() == number]
        unsure = _connect(program, blocks, these, usable, MOST_SEPARATORS if routed else NEAREST_SEPARATORS)
        # An island without a source has no power, so only blocks with one can be wrongly live.
        unsure &= np.isin(np.arange(blocks.count), blocks.of_source)
        if routed and unsure.any():
            _send_tokens(program, blocks, these, unsure)
    return Liveness(live, before, lasting)


def add_whole(program: MixedProgram, blocks: Blocks, liveness: Liveness, reachable: Array, leeway: float) -> Liveness:
    """Which blocks have a way to a droop source without `blocks.narrow_tie`, for a plan from a black start.

    The other live ones are *partly* live, and hang on an end of that tie through their like.
    """
    live, (one, other) = liveness.live, blocks.ends[blocks.narrow_tie]
    without_tie = Blocks(blocks.microgrid)
    history = program.variables(
        (len(live) + 1, blocks.count), 0.0, np.vstack([0 * reachable[0], without_tie.reachable(~reachable)])
    )
    whole, before = history[1:], history[:-1]
    program.whole[whole] = True
    lasting = np.isin(
        np.arange(blocks.count), blocks.of_group[(blocks.group_least > leeway) & blocks.group_needs_whole]
    )
    program.constrain([each(1.0, before[:, lasting]), each(-1.0, whole[:, lasting])], np.zeros(whole[:, lasting].shape))
    partly = program.variables(
        live.shape, 0.0, reachable & ~blocks.has_droop & reachable[:, [one]] & reachable[:, [other]]
    )
    program.constrain([each(1.0, whole), each(1.0, partly), each(-1.0, live)], np.zeros(live.shape), equal=True)
    program.constrain(
        [each(1.0, partly[:, [one, other]]), each(-1.0, whole[:, [other, one]])], np.zeros((len(live), 2))
    )
    from_tie = copy(without_tie)
    from_tie.has_droop = np.isin(np.arange(blocks.count), [one, other]) & ~blocks.has_droop
    for usable in np.unique(reachable, axis=0):
        steps = (reachable == usable).all(axis=1)
        _connect(program, without_tie, whole[steps], usable, MOST_SEPARATORS)
        _connect(program, from_tie, partly[steps], usable & ~blocks.has_droop, MOST_SEPARATORS)
    return Liveness(whole, before, lasting)


def _connect(program: MixedProgram, blocks: Blocks, live: Array, usable: Array, most: int) -> Array:
    """A live block has a live block in every set that separates it from the droop sources.

    Returns which blocks may have more such sets than the `most` that are asked for.
    """
    unsure = np.zeros(blocks.count, bool)
    members = set(np.flatnonzero(usable).tolist())
    for block in np.flatnonzero(usable & ~blocks.has_droop).tolist():
        found = separators(blocks, block, members, most + 1)
        unsure[block] = len(found) > most or blocks.count > NEARBY
        for separator in found[:most]:
            program.constrain([each(1.0, live[:, block]), (-1.0, live[:, separator])], np.zeros(len(live)))
    return unsure


def separators(blocks: Blocks, block: int, usable: set[int], most: int) -> list[list[int]]:
    """Up to `most` sets of blocks, nearest first, that every path from `block` to a droop source must enter.

    They are minimal in a network of up to `NEARBY` blocks.
    """
    found: list[list[int]] = []
    insides = [{block}]
    while insides and len(found) < most:
        inside = insides.pop(0)
        around = {n for b in inside for n in blocks.neighbours[b] if n in usable} - inside
        separator = [b for b in sorted(around) if _may_be_fed(blocks, b, usable, inside | around)]
        if separator not in found:
            found.append(separator)
            inside = set(islice(_spread(blocks, block, usable, set(separator)), NEARBY))
            insides += [inside | {b} for b in separator if not blocks.has_droop[b]]
    return found


def _may_be_fed(blocks: Blocks, block: int, usable: set[int], avoided: set[int]) -> bool:
    return any(blocks.has_droop[b] or seen == NEARBY for seen, b in enumerate(_spread(blocks, block, usable, avoided)))


def _spread(blocks: Blocks, start: int, usable: set[int], avoided: set[int]) -> Iterator[int]:
    """`start`, and then the blocks that it reaches, nearest first."""
    queue, seen = [start], {start} | avoided
    for block in queue:
        yield block
        further = sorted((blocks.neighbours[block] & usable) - seen)
        seen.update(further)
        queue += further


def _send_tokens(program: MixedProgram, blocks: Blocks, live: Array, takers: Array) -> None:
    """Each live block of `takers` draws one unit of a flow that starts at droop sources and passes only live blocks."""
    arcs = np.array([(a, b) for a in range(blocks.count) for b in sorted(blocks.neighbours[a])])
    arcs = arcs[~blocks.has_droop[arcs[:, 1]]]
    flow = program.variables((len(live), len(arcs)), 0.0)[:, None]
    leaving, arriving = blocks.members(arcs[:, 0]), blocks.members(arcs[:, 1])
    program.constrain([(leaving, flow), each(-float(takers.sum()), live)], np.zeros(live.shape))
    fed = ~blocks.has_droop
    program.constrain([((leaving - arriving)[fed], flow), each(1.0 * takers[fed], live[:, fed])], 0.0 * live[:, fed])
