"""Each bus's voltage level: its base, and how its phases stand to one another."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.networks.opendss.circuit import Circuit, CircuitElement, Transformer, Winding

# A base further than this from the rating of what feeds the bus is that of another level, as 0.24 kV is for 0.208.
BASE_TOLERANCE = 0.12


class Wiring(Enum):
    """A split level has two legs in opposition, as behind a centre-tapped transformer."""

    WYE = "wye"
    DELTA = "delta"
    SPLIT = "split"


class VoltageLevel(NamedTuple):
    """`kv` is √3 times the voltage from a phase to neutral, whatever the phases, so 120/240 V is 0.208."""

    kv: float
    wiring: Wiring
    to_earth: bool = False  # whether its voltages count to earth even where it has a neutral node

    def phasors(self, phases: Iterable[int]) -> dict[int, complex]:
        """Each phase's voltage in pu, when they are balanced."""
        nodes = sorted(set(phases))
        if self.wiring is not Wiring.SPLIT:
            return {node: cmath.rect(1, -2 * math.pi * node / 3) for node in nodes}
        if len(nodes) > 2:
            raise MicrogridError("three phases behind a centre-tapped winding (a high-leg delta) cannot be reduced.")
        return dict(zip(nodes, (1, -1), strict=False))


def find_levels(circuit: Circuit, remarks: Remarks) -> dict[str, VoltageLevel]:
    """Walk out from the source, through open switches too. Buses with no path to it are missing."""
    touching = defaultdict(list)
    for element in circuit.elements:
        for bus in element.buses:
            touching[bus].append(element)
    side_by_side = Counter(frozenset(element.buses) for element in circuit.elements)

    def with_base(bus: str, rated: VoltageLevel) -> VoltageLevel:
        base_kv = circuit.base_kv.get(bus, 0.0)
        if abs(base_kv / rated.kv - 1) > BASE_TOLERANCE:
            remarks.add("With no fitting voltage base in the file, these buses take the rated voltage", bus)
            base_kv = rated.kv
        return rated._replace(kv=float(f"{base_kv:.9g}"))

    source = circuit.source
    levels = {source.bus: with_base(source.bus, VoltageLevel(source.kv, Wiring.WYE))}
    queue = [source.bus]
    for bus in queue:
        for element in touching[bus]:
            for other in (other for other in element.buses if other not in levels):
                rated = _rated_level(element, bus, other, levels[bus], side_by_side[frozenset(element.buses)] == 1)
                levels[other] = with_base(other, rated) if rated else levels[bus]
                queue.append(other)
    return levels


def rated_kv(transformer: Transformer, winding: Winding, wiring: Wiring) -> float:
    """The `Level.kv` at which a winding has its rated voltage."""
    if transformer.phases > 1:
        return winding.kv
    if len(winding.terminal.phases) == 1:
        return winding.kv * math.sqrt(3)
    return winding.kv * math.sqrt(3) / 2 if wiring is Wiring.SPLIT else winding.kv


def _rated_level(
    element: CircuitElement, near: str, far: str, near_level: VoltageLevel, is_alone: bool
) -> VoltageLevel | None:
    """The level that a transformer gives its far bus. None for a line or a regulator, which keep the level."""
    if (transformer := element.transformer) is None:
        return None
    primary = next(winding for winding in transformer.windings if winding.terminal.bus == near)
    secondary, *other_half = (winding for winding in transformer.windings if winding.terminal.bus == far)
    across_phases = transformer.phases == 1 and len(secondary.terminal.phases) == 2
    if transformer.phases == 1 and (other_half or (across_phases and is_alone)):
        wiring = Wiring.SPLIT
    else:
        wiring = Wiring.DELTA if across_phases or (secondary.is_delta and transformer.phases > 1) else Wiring.WYE
    is_alike = (primary.kv, len(primary.terminal.phases)) == (secondary.kv, len(secondary.terminal.phases))
    if is_alike and not other_half and primary.is_delta == secondary.is_delta:
        return None
    return VoltageLevel(rated_kv(transformer, secondary, wiring), wiring)
