"""Whether a circuit is balanced, so that its balanced equivalent is no approximation."""

from collections import defaultdict

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.readers.networks.opendss.circuit import PHASES, Circuit, CircuitElement

_SAME = 1e-6  # relative
_NEXT = {1: 2, 2: 3, 3: 1}


def is_balanced(circuit: Circuit) -> bool:
    """Whether renaming phase 1 as 2, 2 as 3 and 3 as 1 would leave every load, source and admittance as it is."""
    kva: dict[tuple[str, frozenset[int]], complex] = defaultdict(complex)
    for one in circuit.loads:
        for pair in filter(None, one.pairs):
            kva[one.load.bus, frozenset(pair)] += complex(one.load.p_kw, one.load.q_kvar) / len(one.pairs)
    for (bus, nodes), own in kva.items():
        if abs(own - kva.get((bus, frozenset(_NEXT.get(node, node) for node in nodes)), 0)) > _SAME * abs(own):
            return False
    between: dict[frozenset[str], list[CircuitElement]] = defaultdict(list)
    for element in circuit.elements:
        between[frozenset(end.bus for end in element.terminals)].append(element)
    return all(len(one.phases) == len(PHASES) for one in circuit.generators) and all(
        map(is_symmetric, between.values())
    )


def is_symmetric(bank: list[CircuitElement]) -> bool:
    """The same for the elements between some buses."""
    ends = [[(end.bus, node) for end in element.terminals for node in end.nodes] for element in bank]
    is_star = {end.bus for element in bank for end in element.terminals} - {bus for one in bank for bus in one.buses}
    nodes = sorted({end for own in ends for end in own if end[1]})
    turned = [(bus, node if bus in is_star else _NEXT.get(node, node)) for bus, node in nodes]
    if sorted(turned) != nodes:
        return False
    siemens: Array = np.zeros((len(nodes), len(nodes)), complex)
    for element, own in zip(bank, ends, strict=True):
        place = np.array([[end == node for node in nodes] for end in own], float)
        siemens += place.T @ element.siemens @ place
    order, size = [nodes.index(node) for node in turned], np.sqrt(np.abs(siemens.diagonal()))
    return bool((np.abs(siemens[np.ix_(order, order)] - siemens) <= _SAME * np.outer(size, size) + 1e-9).all())
