"""From the nodes of an OpenDSS bus to its three phases and its neutral, and from matrices to rounded ones."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import listing
from mgrestore_env.description.phases import NODES
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.opendss.circuit import PHASES, Circuit, CircuitElement

_SHUNT_DIGITS = 7
_NOISE = 1e-12  # of the admittances from which a shunt is what remains


def letter(node: int) -> str:
    """The name of a node in a leg."""
    return NODES[node - 1] if node in PHASES else "n" if node else "g"


def placing(element: CircuitElement, bus: str) -> Array:
    """(the element's conductors at all its terminals, 4): 1 where a conductor ends on that node of `bus`."""
    ends = [letter(node) if end.bus == bus else "g" for end in element.terminals for node in end.nodes]
    return np.array([[end == node for node in NODES] for end in ends], float)


def bus_nodes(circuit: Circuit, buses: Iterable[str]) -> dict[str, set[int]]:
    """The nodes of each of these buses that an element or a load touches. There is room for one neutral."""
    nodes: dict[str, set[int]] = defaultdict(set)
    for end in (circuit.source.terminal, *(end for element in circuit.elements for end in element.terminals)):
        nodes[end.bus] |= set(end.nodes)
    for one in circuit.loads:
        nodes[one.load.bus] |= {node for pair in one.pairs for node in pair or ()}
    for bus in buses:
        if len(neutrals := sorted(nodes[bus] - {0, *PHASES})) > 1:
            raise MicrogridError(
                f"bus {bus} has nodes {listing(neutrals)} beside its phases, and only one can be modelled."
            )
    return {bus: nodes[bus] for bus in buses}


def rounded(matrix: Array, digits: int = 10, least: float = 0.0) -> Array:
    """To so many digits of its largest entry, and no finer than `least`.

    The last digits differ between machines, and would change the microgrid's identity.
    """
    step = max(float(np.abs(matrix).max()) * 10.0**-digits, least)
    return matrix.round(-math.ceil(math.log10(step))) if step else matrix


def remaining_shunt(element: CircuitElement, remainder: Array, bus: str, least: float = 0.0) -> Array:
    """The part at `bus` of what remains of an element's admittance without its series part."""
    place = placing(element, bus)
    noise = _NOISE * np.abs(place.T @ element.siemens @ place).max()
    shunt = place.T @ remainder @ place
    return rounded((shunt + shunt.T) / 2, _SHUNT_DIGITS, max(noise, least))
