"""A transformer's windings as conductors, at its present taps.

They are built from its ratings, and held to the admittance matrix that OpenDSS gives it. That matrix also tells which
way round each delta is joined, and what remains of it is the core and the earthing.
"""

import math
from itertools import combinations, product

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.phases import Conductors, incidence, legs_of
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.opendss.circuit import CircuitElement, Transformer, Winding
from mgrestore_env.readers.networks.opendss.nodes import placing, remaining_shunt, rounded

_AGREEMENT = 1e-7  # of the largest admittance between two buses
_TURNS_DIGITS = 13


class Windings:
    """Each winding but the first makes a *loop* with the first, in each phase. A loop's current is that winding's."""

    def __init__(self, element: CircuitElement, transformer: Transformer) -> None:
        self._element, self._transformer = element, transformer
        self._volts = np.array([self._rated_volts(winding) * winding.tap for winding in transformer.windings])
        self._loop_ohms = np.kron(self._loop_pu() * np.outer(*[self._volts[1:]] * 2), np.eye(transformer.phases))
        self._loop_ohms *= transformer.phases / (1000 * transformer.windings[0].kva)
        buses = np.array([end.bus for end in element.terminals for _ in end.nodes])
        between = buses[:, None] != buses
        for ways in product(*((1, -1) if one.is_delta else (1,) for one in transformer.windings)):
            self._coils = [self._coil_ends(number, way) for number, way in enumerate(ways)]
            ratios = self._volts[1:] / self._volts[0]
            self._loops = np.vstack([k * self._coils[0] - own for k, own in zip(ratios, self._coils[1:], strict=True)])
            self._remainder = element.siemens - self._loops.T @ np.linalg.solve(self._loop_ohms, self._loops)
            if np.abs(self._remainder[between]).max() <= _AGREEMENT * np.abs(element.siemens[between]).max():
                return
        raise MicrogridError("a transformer that is partly open, or joined in this way, cannot be modelled.")

    def between(self, near: str, far: str) -> Conductors:
        """All the windings, if they lie at just these two buses."""
        transformer, (first, *others) = self._transformer, self._transformer.windings
        # The halves of a centre tap each carry half of the rating, whatever their own kVA.
        ratings = [self._amperes(one, min(one.kva, first.kva / len(others))) for one in others]
        return Conductors(
            rounded(self._loops @ placing(self._element, near), _TURNS_DIGITS),
            rounded(-self._loops @ placing(self._element, far), _TURNS_DIGITS),
            rounded(self._loop_ohms),
            np.repeat(ratings, transformer.phases),
            *(remaining_shunt(self._element, self._remainder, bus) for bus in (near, far)),
        )

    def from_star(self, number: int, phases: str, star_volts: float) -> Conductors:
        """One of three windings at three buses, from these phases of a star point that has this rated voltage."""
        transformer, winding = self._transformer, self._transformer.windings[number]
        (z_12, z_1), (_, z_13) = self._loop_pu()
        z_pu = (z_1, z_12 - z_1, z_13 - z_1)[number]
        ohms = z_pu * self._volts[number] ** 2 * transformer.phases / (1000 * transformer.windings[0].kva)
        bus = winding.terminal.bus
        return Conductors(
            rounded(incidence(legs_of(phases, "wye")) * self._volts[number] / star_volts, _TURNS_DIGITS),
            self._coils[number] @ placing(self._element, bus),
            rounded(complex(max(ohms.real, 0.0), ohms.imag) * np.eye(transformer.phases)),
            [self._amperes(winding, winding.kva)] * transformer.phases,
            (),
            remaining_shunt(self._element, self._remainder, bus),
        )

    def _loop_pu(self) -> Array:
        windings = self._transformer.windings
        short = np.zeros((len(windings), len(windings)), complex)  # between each two windings
        for (one, other), x_pu in zip(combinations(range(len(windings)), 2), self._transformer.x_pu, strict=True):
            short[one, other] = short[other, one] = complex(windings[one].r_pu + windings[other].r_pu, x_pu)
        return (short[0, 1:, None] + short[0, 1:] - short[1:, 1:]) / 2

    def _coil_ends(self, number: int, way: int) -> Array:
        """(phases, the element's conductors): 1 and −1 at the two ends of each coil of a winding."""
        phases, size = self._transformer.phases, len(self._element.terminals[0].nodes)
        is_ring = self._transformer.windings[number].is_delta and phases > 1
        ends = np.zeros((phases, len(self._element.siemens)))
        for phase in range(phases):
            other = (phase + way) % max(phases, 3) if is_ring else phases
            ends[phase, number * size + phase], ends[phase, number * size + other] = 1.0, -1.0
        return ends

    def _rated_volts(self, winding: Winding) -> float:
        is_wye = self._transformer.phases > 1 and not winding.is_delta
        return 1000 * winding.kv / (math.sqrt(3) if is_wye else 1.0)

    def _amperes(self, winding: Winding, kva: float) -> float:
        transformer = self._transformer
        normal_kva = kva * transformer.normal_kva / transformer.windings[0].kva
        return round(1000 * normal_kva / transformer.phases / self._rated_volts(winding), 6) or math.inf
