"""The columns by which the three tables state phases, and the elements that such rows describe."""

import math
import re
from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.phases import PHASES, Conductors, incidence, legs_of, phases_in
from mgrestore_env.description.wiring import line_of, require_phases, shunt_across, with_shunt
from mgrestore_env.errors import MicrogridError

Cells = dict[str, Any]

PAIRS = tuple(map("".join, combinations_with_replacement(PHASES, 2)))
OHM_MATRIX = tuple(f"{part}_{pair}_ohm" for part in "rx" for pair in PAIRS)
_CHARGING = tuple(f"b_{pair}_us" for pair in PAIRS)
_SHUNTS = tuple(f"shunt_{phase}_kvar" for phase in PHASES)
PHASE_COLUMNS = {
    "buses.csv": ("phases", "wiring", *_SHUNTS),
    "lines.csv": ("phases", "windings", "r0_ohm", "x0_ohm", *OHM_MATRIX, *_CHARGING),
    "loads.csv": ("phases", "wiring"),
}
_WIRINGS = dict.fromkeys(("wye", "y", "yg", "yn", "star"), "wye") | dict.fromkeys(("delta", "d", "δ"), "delta")


def read_phases(text: str) -> str:
    """Some of a, b and c, from such forms as "ABC", "a-c", "AN", "1.2.3" and "L1 L2"."""
    word = re.sub(r"[\s,;./+_-]|l(?=\d)", "", text.lower())
    if re.fullmatch(r"\d0*", word) and "l" not in text.lower():
        raise MicrogridError(f"'{text:.60}' may be a phase or a number of phases. Write letters, such as a or abc.")
    letters = word.rstrip("ng").translate(str.maketrans("123", PHASES))
    if not letters or sorted(letters) != list(phases_in(letters)):
        raise MicrogridError(f"expected some of the phases a, b and c, not '{text:.60}'.")
    return phases_in(letters)


def read_wiring(text: str) -> str:
    """Wye or delta."""
    if text.lower() not in _WIRINGS:
        raise MicrogridError(f"expected wye or delta, not '{text:.60}'.")
    return _WIRINGS[text.lower()]


def read_windings(text: str) -> str:
    """A letter for each end: y for a grounded wye, and d for a delta."""
    word = re.sub(r"[\s/_-]", "", text.lower()).replace("delta", "d").replace("wye", "y")
    if not re.fullmatch(r"(y[gn]?|d){2}", word):
        raise MicrogridError(f"expected yy, dd, dy or yd, not '{text:.60}'.")
    return re.sub("[gn]", "", word)


WORD_READERS = {"phases": read_phases, "wiring": read_wiring, "windings": read_windings}


def phase_bus(cells: Cells, phases: str) -> Bus:
    """At a delta bus, a shunt of phase a lies from a to b, and so on."""
    kvar = {phase: cells.pop(column) for phase, column in zip(PHASES, _SHUNTS, strict=True) if column in cells}
    cells["phases"] = phases
    bus = Bus(cells.pop("bus"), **cells)
    if not kvar:
        return bus
    legs = [*legs_of(phases, bus.wiring)]
    kva = [complex(bus.shunt_kw, bus.shunt_kvar) / len(legs)] * len(legs)
    legs += [legs_of(PHASES, bus.wiring)[PHASES.index(phase)] for phase in kvar]
    require_phases(phases_in(legs), bus, "its shunt")
    return with_shunt(bus, shunt_across(legs, [*kva, *(1j * value for value in kvar.values())], bus))


def phase_line(cells: Cells, buses: Mapping[str, Bus]) -> Line:
    """A line, or with `windings` or another voltage at its far end, a transformer."""
    near, far = buses[cells["from_bus"]], buses[cells["to_bus"]]
    for bus in (near, far):
        require_phases(cells["phases"], bus, f"line {near.name}-{far.name}")
    plain = Line(near.name, far.name, 0.0, 0.0, **{key: cells[key] for key in ("max_a", "ratio") if key in cells})
    if "windings" not in cells and "delta" in (near.wiring, far.wiring) and (near.kv != far.kv or plain.ratio != 1):
        raise MicrogridError("a transformer at a delta bus needs its `windings`: dd, dy or yd.")
    return line_of(_conductors(cells, plain, near, far), near, far)


def phase_load(cells: Cells, bus: Bus) -> Load:
    """By default it takes all the phases of its bus, as that is wired."""
    stated, wiring = cells.pop("phases", ""), cells.pop("wiring", None)
    if len(stated) == 2 and wiring is None and bus.wiring != "delta":
        raise MicrogridError(
            f"phases {stated} may mean between the two, or each to ground. Add the column `wiring`: delta or wye."
        )
    require_phases(stated, bus, "load")
    phases, wiring = stated or bus.phases, wiring or bus.wiring
    if wiring == "delta" and len(phases) == 1:
        raise MicrogridError(f"a delta load lies between phases, and this one has only {phases}. Give two, such as ab.")
    if wiring == "wye" and bus.wiring == "delta":
        raise MicrogridError(f"bus {bus.name} is delta and has no ground, so its loads lie between phases.")
    return Load(**cells, legs=legs_of(phases, wiring))


def _conductors(cells: Cells, plain: Line, near: Bus, far: Bus) -> Conductors:
    phases, windings = cells["phases"], cells.get("windings", "yy")
    if windings != "yy" and len(phases) < (2 if windings == "dd" else 3):
        raise MicrogridError(f"windings {windings} need {'two or ' * (windings == 'dd')}three phases.")
    sending, receiving = (incidence(legs_of(phases, "delta" if end == "d" else "wye")) for end in windings)
    # The low side lags by 30°, as in OpenDSS.
    if windings == "dy" and near.kv >= far.kv:
        sending = -np.roll(sending, 1, axis=0)
    if windings == "yd" and near.kv < far.kv:
        receiving = -np.roll(receiving, 1, axis=0)
    near_kv, far_kv = (
        bus.kv / (1 if end == "d" else math.sqrt(3)) for bus, end in zip((near, far), windings, strict=True)
    )
    is_ring = windings[1] == "d" and phases == PHASES  # whose coils carry 1/√3 of the line's current
    ohms = _ohms(cells, phases if windings == "yy" else phases[: len(receiving)]) * (3 if is_ring else 1)
    wires = incidence(legs_of(phases, "wye"))
    charging = 0.5e-6j * wires.T @ _matrix(cells, "b_{}_us", phases) @ wires
    ratings = [plain.max_a / (math.sqrt(3) if is_ring else 1)] * len(receiving)
    return Conductors(sending * far_kv / (near_kv * plain.ratio), receiving, ohms, ratings, charging, charging)


def _ohms(cells: Cells, phases: str) -> Array:
    """The matrix if the row has one, or else that of its positive and zero sequences."""
    sequence = [column for column in ("r_ohm", "x_ohm", "r0_ohm", "x0_ohm") if column in cells]
    if any(column in cells for column in OHM_MATRIX):
        if sequence:
            raise MicrogridError(f"it has both {sequence[0]} and a matrix of ohms; leave one of them blank.")
        for column in (f"{part}_{phase * 2}_ohm" for phase in phases for part in "rx"):
            if column not in cells:
                raise MicrogridError(f"{column} is blank.")
        return _matrix(cells, "r_{}_ohm", phases) + 1j * _matrix(cells, "x_{}_ohm", phases)
    for column in ("r_ohm", "x_ohm"):
        if column not in cells:
            raise MicrogridError(f"{column} is blank.")
    positive = complex(cells["r_ohm"], cells["x_ohm"])
    zero = complex(cells.get("r0_ohm", positive.real), cells.get("x0_ohm", positive.imag))
    return positive * np.eye(len(phases)) + (zero - positive) / 3


def _matrix(cells: Cells, pattern: str, phases: str) -> Array:
    """A blank is 0."""
    for pair in PAIRS:
        if cells.get(pattern.format(pair)) and not set(pair) <= set(phases):
            raise MicrogridError(f"{pattern.format(pair)} is given, but its phases are {phases}.")
    return np.array([[cells.get(pattern.format(min(a, b) + max(a, b)), 0.0) for b in phases] for a in phases])
