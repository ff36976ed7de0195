"""Which phases of an island are live. Each set of phases is a number with a bit per phase."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import kernel

# Per arc: the phases that it feeds, for each set that is live at its parent, and the same the other way.
PASSAGE = np.dtype([("onward", "u1", (8,)), ("back", "u1", (8,))])


@kernel
def energise(route: Array, feeding: Array, passages: Array, formed: Array, live: Array) -> None:
    """Write the `live` phases of each node on the route. They spread from those that droop sources have `formed`."""
    for arc in route:
        live[arc.node] = formed[arc.node]
    for place in range(len(route) - 1, 0, -1):
        node, parent = route[place].node, route[route[place].parent].node
        live[parent] |= passages[feeding[node]].back[live[node]]
    for place in range(1, len(route)):
        node, parent = route[place].node, route[route[place].parent].node
        live[node] |= passages[feeding[node]].onward[live[parent]]
