"""Turning a branch round, and making one of several in parallel."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mgrestore_env.description.checks import listing
from mgrestore_env.description.elements import Bus, Line
from mgrestore_env.description.names import joined
from mgrestore_env.description.phases import side_by_side
from mgrestore_env.description.topology import Groups
from mgrestore_env.description.wiring import line_of
from mgrestore_env.errors import MicrogridError

Buses = Mapping[str, Bus]


class Branch(NamedTuple):
    """A line and where it is written. In a tree a phase shift changes no magnitude; it matters only in parallel."""

    line: Line
    place: str
    shift_degree: float = 0.0

    @property
    def ends(self) -> tuple[str, str]:
        return self.line.from_bus, self.line.to_bus


def turns(line: Line, buses: Buses) -> float:
    """The ratio of its two sides in volts."""
    return line.ratio * (buses[line.from_bus].kv / buses[line.to_bus].kv)


def towards(bus: str, branch: Branch, buses: Buses) -> Branch:
    """The same branch, ending at `bus`. Turning it refers its ohms and amperes to the other side."""
    line = branch.line
    if line.to_bus == bus:
        return branch
    across = turns(line, buses)
    line = replace(
        line,
        from_bus=line.to_bus,
        to_bus=bus,
        r_ohm=line.r_ohm * across**2,
        x_ohm=line.x_ohm * across**2,
        max_a=line.max_a / across,
        ratio=1 / line.ratio,
        conductors=line.conductors and line.conductors.reversed(),
    )
    return Branch(line, branch.place, -branch.shift_degree)


def named_after(line: Line, parts: Sequence[Line]) -> Line:
    """The line that stands for these, with all their names."""
    aliases = tuple(alias for part in parts for alias in part.aliases)
    return replace(line, name=joined(part.name for part in parts), aliases=aliases)


def merge_parallel(branches: list[Branch], buses: Buses, notes: list[str]) -> list[Branch]:
    """One branch for all that join the same two buses, or the same two busbars: sets of buses joined by couplers.

    A switch is no coupler, and merges only with what joins the same two buses.
    """
    branches = _merge_between(Groups(), branches, buses)
    switches = [branch for branch in branches if branch.line.switch]
    return _merge_across_busbars([branch for branch in branches if not branch.line.switch], buses, notes) + switches


def merge_banks(branches: list[Branch], buses: Buses, allow_parallel: bool) -> list[Branch]:
    """In a three-phase network, one branch with the conductors of all that join the same two buses."""
    banks: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for branch in branches:
        banks[frozenset(branch.ends)].append(branch)
    merged = []
    for first, *others in banks.values():
        if not others:
            merged.append(first)
            continue
        lines = [towards(first.line.to_bus, branch, buses).line for branch in (first, *others)]
        conductors = side_by_side(line.conductors for line in lines if line.conductors)
        paths = {tuple(map(bool, turns)) for turns in conductors.to_turns}
        if not allow_parallel and len(paths) < len(conductors.to_turns):
            raise MicrogridError(f"{_places([first, *others])} join the same phase. Give parallel lines as one.")
        line = line_of(conductors, *(buses[bus] for bus in first.ends))
        line = replace(line, switch=all(one.switch for one in lines), normally_open=first.line.normally_open)
        merged.append(Branch(named_after(line, lines), _places([first, *others])))
    return merged


def _merge_across_busbars(branches: list[Branch], buses: Buses, notes: list[str]) -> list[Branch]:
    busbars = Groups()
    couplers = [branch for branch in branches if _is_coupler(branch, buses) and busbars.join(*branch.ends)]
    coupled = {branch.ends for branch in couplers}
    others = [branch for branch in branches if branch.ends not in coupled and not _is_bridged(branch, busbars, buses)]
    kept = {branch.ends: branch for branch in (*couplers, *_merge_between(busbars, others, buses))}
    gone = [branch for branch in branches if branch.ends not in kept]
    if gone:
        notes.append(f"Merged with what is in parallel through coupled busbars: {_places(gone)}.")
    # What flowed in a branch that is gone now flows through couplers, so their currents are no longer the real ones.
    rerouted = {busbars.leader(bus) for branch in gone for bus in branch.ends}
    unsure = [item for item in couplers if item.line.max_a < math.inf and busbars.leader(item.ends[0]) in rerouted]
    for coupler in unsure:
        kept[coupler.ends] = coupler._replace(line=replace(coupler.line, max_a=math.inf))
    if unsure:
        notes.append(f"The couplers of those busbars have no limit on current: {_places(unsure)}.")
    return [kept[branch.ends] for branch in branches if branch.ends in kept]


def _places(branches: list[Branch]) -> str:
    return listing([branch.place for branch in branches], 3)


def _keeps_voltage(branch: Branch, buses: Buses) -> bool:
    one, other = (buses[bus].kv for bus in branch.ends)
    return one == other and branch.line.ratio == 1 and not branch.shift_degree


def _is_coupler(branch: Branch, buses: Buses) -> bool:
    return not branch.line.r_ohm and not branch.line.x_ohm and _keeps_voltage(branch, buses)


def _is_bridged(branch: Branch, busbars: Groups, buses: Buses) -> bool:
    """Whether couplers join its two ends, so that it carries nothing."""
    one, other = branch.ends
    return one != other and busbars.leader(one) == busbars.leader(other) and _keeps_voltage(branch, buses)


def _merge_between(busbars: Groups, branches: list[Branch], buses: Buses) -> list[Branch]:
    """Each merged branch keeps the ends of its first."""
    merged: dict[frozenset[str], Branch] = {}
    for branch in branches:
        key = frozenset(map(busbars.leader, branch.ends))
        if first := merged.get(key):
            far = next(bus for bus in branch.ends[::-1] if busbars.leader(bus) == busbars.leader(first.line.to_bus))
            merged[key] = _in_parallel(first, towards(far, branch, buses))
        else:
            merged[key] = branch
    return list(merged.values())


def _in_parallel(first: Branch, second: Branch) -> Branch:
    """One branch for two. It is at its rating when either of them is, and can be opened if both can."""
    other = second.line
    one = named_after(replace(first.line, switch=first.line.switch and other.switch), [first.line, other])
    shift = math.remainder(first.shift_degree - second.shift_degree, 360)
    if not math.isclose(one.ratio, other.ratio) or abs(shift) > 1e-9:
        raise MicrogridError(
            f"{first.place} and {second.place} are in parallel with different taps or phase shifts, "
            "which makes a loop with a circulating current; the network must be radial."
        )
    z_one, z_other = complex(one.r_ohm, one.x_ohm), complex(other.r_ohm, other.x_ohm)
    if not z_one and not z_other:
        return first._replace(line=replace(one, max_a=one.max_a + other.max_a))
    if not z_one + z_other:
        raise MicrogridError(f"{first.place} and {second.place} are in parallel, and their impedances cancel.")
    shares = ((one, abs(z_other / (z_one + z_other))), (other, abs(z_one / (z_one + z_other))))
    z, max_a = z_one * z_other / (z_one + z_other), min(line.max_a / share for line, share in shares if share)
    return first._replace(line=replace(one, r_ohm=max(z.real, 0.0), x_ohm=z.imag, max_a=max_a))
