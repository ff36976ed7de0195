"""Phases and conductors. A bus's *nodes* are its phases a, b and c and its neutral n, and g is the ground."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import Description, positive
from mgrestore_env.errors import MicrogridError

PHASES, NODES = "abc", "abcn"
WIRINGS = ("wye", "neutral", "delta", "split")
ROTATION = np.array([cmath.rect(1, -2 * math.pi * phase / 3) for phase in range(3)])
_ROUNDING = 1e-6  # of a matrix's largest entry

Matrix = Sequence[Sequence[complex]] | Array  # kept as tuples


@dataclass(frozen=True)
class Conductors(Description):
    """The wires of a line, or the windings of a transformer, with a row for each.

    With i their currents and V the voltages of a bus's four nodes to ground, `z_ohm`·i = `from_turns`·V_from −
    `to_turns`·V_to. So a wire's turns are 1 at its node, and a winding's are opposite at its two ends. Each end may
    have an admittance between its four nodes, which is switched with the line.
    """

    from_turns: Matrix
    to_turns: Matrix
    z_ohm: Matrix
    max_a: Sequence[float] | Array
    from_siemens: Matrix = ()
    to_siemens: Matrix = ()

    def __post_init__(self) -> None:
        if not isinstance(self.max_a, Iterable) or not (ratings := tuple(self.max_a)):
            raise MicrogridError("max_a must have a rating for each conductor, which may be infinite.")
        self._set("max_a", tuple(math.inf if a == math.inf else positive("max_a", a) for a in ratings))
        for name in ("from_turns", "to_turns"):
            turns = _array(name, getattr(self, name), (len(ratings), len(NODES)), float)
            if not turns.any():
                raise MicrogridError(f"{name} must touch a node of its bus.")
            self._set(name, _rows(turns))
        self._set("z_ohm", passive("z_ohm", self.z_ohm, len(ratings)))
        for name in ("from_siemens", "to_siemens"):
            self._set(name, checked_shunt(name, getattr(self, name)))

    def reversed(self) -> "Conductors":
        """The same, seen from the other end."""
        return Conductors(self.to_turns, self.from_turns, self.z_ohm, self.max_a, self.to_siemens, self.from_siemens)


def side_by_side(parts: Iterable[Conductors]) -> Conductors:
    """Several between the same two buses as one, such as a bank of regulators."""
    first, *others = parts = tuple(parts)
    if not others:
        return first
    return Conductors(
        np.vstack([part.from_turns for part in parts]),
        np.vstack([part.to_turns for part in parts]),
        block_diag(*(part.z_ohm for part in parts)),
        [rating for part in parts for rating in part.max_a],
        np.sum([shunt_array(part.from_siemens) for part in parts], axis=0),
        np.sum([shunt_array(part.to_siemens) for part in parts], axis=0),
    )


def incidence(legs: Iterable[str]) -> Array:
    """A row for each pair of nodes, such as "ab" or "ag": 1 at the first and −1 at the second."""
    return np.array([[(node == leg[0]) - (node == leg[1]) for node in NODES] for leg in legs], float).reshape(-1, 4)


def legs_of(phases: str, wiring: str) -> tuple[str, ...]:
    """The pairs of nodes across which these phases are used and measured."""
    if wiring == "delta" and len(phases) > 1:
        return ("ab", "bc", "ca") if len(phases) == len(PHASES) else (phases,)
    return tuple(phase + ("n" if wiring == "neutral" else "g") for phase in phases)


def phases_in(legs: Iterable[str]) -> str:
    """The phases that some legs touch."""
    touched = "".join(legs)
    return "".join(phase for phase in PHASES if phase in touched)


def phase_bits(phases: str) -> int:
    """A bit for each phase, as the solver takes them."""
    return sum(1 << number for number, phase in enumerate(PHASES) if phase in phases)


def ideal_phasors(phases: str, wiring: str) -> Array:
    """Balanced voltages of a bus's four nodes, in per unit."""
    phasors = np.append(ROTATION, 0)
    if wiring == "split" and len(phases) == 2:
        phasors[PHASES.index(phases[1])] = -phasors[PHASES.index(phases[0])]
    return phasors


def checked_phases(name: str, value: Any) -> str:
    """Some of a, b and c, in that order."""
    known = {"".join(some) for count in range(4) for some in combinations(PHASES, count)}
    if not isinstance(value, str) or (phases := "".join(sorted(value))) not in known:
        raise MicrogridError(f"{name} must be some of the letters a, b and c, such as 'ac', not {value!r:.60}.")
    return phases


def checked_leg(leg: str) -> str:
    """A phase, and another node or the ground."""
    if len(leg) != 2 or leg[0] not in PHASES or leg[1] not in NODES + "g" or leg[0] == leg[1]:
        raise MicrogridError(f"a leg is a phase and then a phase, n or g, such as 'ab' or 'ag', not {leg!r:.60}.")
    return leg


def checked_shunt(name: str, value: Any) -> Matrix:
    """An admittance between the four nodes. None at all is ()."""
    if isinstance(value, tuple) and not value:
        return ()
    matrix = passive(name, value, len(NODES))
    return matrix if any(map(any, matrix)) else ()


def shunt_array(siemens: Matrix) -> Array:
    """What `checked_shunt` gives, as an array."""
    return np.array(siemens, complex) if siemens else np.zeros((len(NODES), len(NODES)), complex)


def passive(name: str, value: Any, size: int) -> Matrix:
    """A symmetric matrix that can lose power but never give any. The bound rests on that."""
    matrix = _array(name, value, (size, size), complex)
    noise = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > noise:
        raise MicrogridError(f"{name} must be symmetric.")
    if np.linalg.eigvalsh(matrix.real)[0] < -noise:
        raise MicrogridError(f"{name} would give power: its mutual resistances are too large, or one is negative.")
    return _rows(matrix)


def _array(name: str, value: Any, shape: tuple[int, int], kind: type) -> Array:
    try:
        array: Array = np.array(value, kind)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != shape or not (np.abs(array) < 1e15).all():
        raise MicrogridError(f"{name} must be {shape[0]} × {shape[1]} finite numbers, not {value!r:.60}.")
    return array


def _rows(array: Array) -> Any:
    return tuple(map(tuple, (array + 0.0).tolist()))
