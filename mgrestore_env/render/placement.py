"""Where buses and lines go in a diagram. Time is linear in the buses, and nothing recurses."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.network import Network


def positions(network: Network) -> Array:
    """Each bus's (x, y): its own coordinates if every bus has them, or else a layout in which no lines cross."""
    given = _given(network)
    return _laid_out(network) if given is None else given


def routes(network: Network) -> Array:
    """Each line as three points, (lines, 3, 2). It is straight between given coordinates, and else an elbow."""
    tree, places = network.tree, positions(network)
    fed = np.argsort(tree.line)[1:]
    start, end = places[tree.parent[fed]], places[fed]
    bend = np.column_stack([start[:, 0], end[:, 1]]) if _given(network) is None else (start + end) / 2
    return np.stack([start, bend, end], axis=1)


def branches(network: Network) -> list[list[int]]:
    """Each bus's children. The first feeds the most buses, and carries on its parent's trunk."""
    order, parent = network.tree.order.tolist(), network.tree.parent.tolist()
    size = [1] * len(order)
    children: list[list[int]] = [[] for _ in order]
    for bus in reversed(order[1:]):
        size[parent[bus]] += size[bus]
        siblings = children[parent[bus]]
        siblings.append(bus)
        if size[bus] >= size[siblings[0]]:
            siblings[0], siblings[-1] = bus, siblings[0]
    return children


def _given(network: Network) -> Array | None:
    places = np.array([(bus.x, bus.y) for bus in network.buses], float)
    return places if np.isfinite(places).all() and np.ptp(places, axis=0).any() else None


def _laid_out(network: Network) -> Array:
    """Trunks run to the right, each in the first row that is free beneath all that is already drawn over its span.

    The laterals of a trunk are placed from its far end back, so the drop to each passes in front of the others.
    """
    children, count = branches(network), len(network.buses)
    depth, row, lowest = [0] * count, [0] * count, [-1] * count
    waiting = [(int(network.tree.order[0]), 0)]
    while waiting:
        head, first = waiting.pop()
        trunk = [head]
        while children[trunk[-1]]:
            trunk.append(children[trunk[-1]][0])
        span = slice(max(first - 1, 0), first + len(trunk))
        free = max(lowest[span]) + 1
        lowest[span] = [free] * (span.stop - span.start)
        for column, bus in enumerate(trunk, first):
            depth[bus], row[bus] = column, free
            waiting += [(lateral, column + 1) for lateral in children[bus][1:]]
    return np.column_stack([depth, np.negative(row)]).astype(float)
