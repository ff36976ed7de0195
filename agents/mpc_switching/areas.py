"""A large microgrid as areas that run as islands of their own, so that the work grows with their number.

Where an area has many blocks and too few droop sources to be cut again, neighbouring blocks are switched as one.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from mgrestore_agents.optimisation.blocks.layout import Blocks
from mgrestore_agents.optimisation.blocks.sizes import MOST_BLOCKS
from mgrestore_env import Array, Microgrid, MicrogridError, Network

AREA_BLOCKS = 20  # what cutting and joining aim for
MOST_AREA_BLOCKS = 60
LEAST_STARTERS = 2  # blocks with a droop source per area, so that one repair does not hold it all up


def areas_of(microgrid: Microgrid) -> list[Microgrid]:
    """Connected parts, each with droop sources, a load and a switch."""
    if (count := len(microgrid.network.blocks)) > MOST_BLOCKS:
        raise _too_many(microgrid, f"takes at most {MOST_BLOCKS:,} blocks", count)
    blocks = Blocks(microgrid)
    tree = _usual_tree(blocks)
    waiting, areas = [np.ones(blocks.count, bool)], []
    while waiting:
        part = waiting.pop()
        branches = tree[part[blocks.ends[tree]].all(axis=1)]
        if part.sum() > AREA_BLOCKS and (side := _best_side(blocks, branches, part)) is not None:
            waiting += [side, part & ~side]
        else:
            areas.append(_area(microgrid, part, _kept_closed(blocks, branches, part)))
    if (largest := max(len(area.network.blocks) for area in areas)) > MOST_AREA_BLOCKS:
        raise _too_many(
            microgrid, f"takes at most {MOST_AREA_BLOCKS} blocks that it can neither part nor join", largest
        )
    return areas


def _too_many(microgrid: Microgrid, limit: str, count: int) -> MicrogridError:
    return MicrogridError(
        f"mpc_switching {limit}, and {microgrid.name} has {count:,}. Make fewer of its lines switches."
    )


def _usual_tree(blocks: Blocks) -> Array:
    """The switches that were closed before the storm, with the ties that are needed to reach every block."""
    network = blocks.microgrid.network
    is_tie = [network.lines[number].normally_open for number in network.switches]
    order = np.argsort(is_tie, kind="stable")
    return order[blocks.spanning(order)]


def _best_side(blocks: Blocks, branches: Array, part: Array) -> Array | None:
    """One side of the cut that best shares the droop sources' ratings by demand, or None if no cut leaves two areas."""
    tree = sparse.coo_array((np.ones(len(branches)), tuple(blocks.ends[branches].T)), (blocks.count, blocks.count))
    order, parent = breadth_first_order(tree, part.argmax(), directed=False)
    beyond = np.diag(part)  # per block: itself, and those that hang on it
    for block in order[:0:-1]:
        beyond[parent[block]] |= beyond[block]
    cuts = np.stack([beyond[order], part & ~beyond[order]])  # (sides, cuts, blocks)
    is_area = ((cuts & blocks.has_droop).sum(axis=2) >= LEAST_STARTERS) & (cuts & blocks.has_load).any(axis=2)
    cuts = cuts[:, is_area.all(axis=0)]
    if not cuts.size:
        return None
    ratings = [source.p_max_kw if source.droop else 0.0 for source in blocks.microgrid.sources]
    cover = (cuts * np.bincount(blocks.of_source, ratings, blocks.count)).sum(axis=2) / (cuts * _kw(blocks)).sum(axis=2)
    return cuts[0, np.argmax(cover.min(axis=0) / cover.max(axis=0))]


def _kept_closed(blocks: Blocks, branches: Array, part: Array) -> list[int]:
    """The switches that join the smallest neighbours, by count and by demand, until `AREA_BLOCKS` are left.

    A block with a droop source is left as it is, because the source may be unable to start a larger one.
    """
    joinable = branches[~blocks.has_droop[blocks.ends[branches]].any(axis=1)].tolist()
    size = 1 / part.sum() + _kw(blocks) / _kw(blocks)[part].sum()
    label = np.arange(blocks.count)
    closed: list[int] = []
    while joinable and part.sum() - len(closed) > AREA_BLOCKS:
        closed.append(joinable.pop(size[label[blocks.ends[joinable]]].sum(axis=1).argmin()))
        first, second = label[blocks.ends[closed[-1]]]
        label[label == second] = first
        size[first] += size[second]
    return closed


def _kw(blocks: Blocks) -> Array:
    """Each block's nominal demand."""
    return np.bincount(blocks.of_group, blocks.group_kw, blocks.count)


def _area(microgrid: Microgrid, part: Array, kept_closed: list[int]) -> Microgrid:
    network, weather = microgrid.network, microgrid.weather
    inside = {bus for block in np.flatnonzero(part) for bus in network.blocks[block]}
    buses = tuple(bus for bus in network.buses if bus.name in inside)
    fixed = {network.switches[switch] for switch in kept_closed}
    lines = tuple(
        replace(line, switch=False, normally_open=False) if number in fixed else line
        for number, line in enumerate(network.lines)
        if line.from_bus in inside and line.to_bus in inside
    )
    loads = tuple(load for load in network.loads if load.bus in inside)
    roots = (bus.name for bus in buses if bus.phases in ("", "abc"))
    sites = np.array([site.bus in inside for site in microgrid.renewables], bool)
    pools = tuple(compress(weather.pools, sites))
    columns = slice(None) if pools else np.flatnonzero(sites)
    return replace(
        microgrid,
        network=Network(buses, lines, loads, network.substation if network.substation in inside else next(roots)),
        turbines=tuple(turbine for turbine in microgrid.turbines if turbine.bus in inside),
        storage=tuple(battery for battery in microgrid.storage if battery.bus in inside),
        renewables=tuple(site for site in microgrid.renewables if site.bus in inside),
        weather=replace(
            weather,
            forecast=weather.forecast[:, columns],
            actual=weather.actual[:, columns],
            persistence=weather.persistence[sites],
            pools=pools,
        ),
    )
