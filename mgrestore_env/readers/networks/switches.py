"""Which branches of a network's file are switches, and which are ties."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mgrestore_env.description.checks import listing
from mgrestore_env.description.elements import Line
from mgrestore_env.description.names import line_names
from mgrestore_env.description.topology import Groups, refuse_loops
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch

OWN = "own"  # stands for those that the network's file marks

Pair = frozenset[str]


class Switching(NamedTuple):
    """The lines that are asked for as switches and as ties: each name, such as "2-3", with where it is written."""

    switches: Mapping[str, str]
    ties: Mapping[str, str]


ALL_OWN = Switching({OWN: ""}, {OWN: ""})


def line_name(line: Line) -> str:
    """How a microgrid file names it."""
    return f"{line.from_bus}-{line.to_bus}"


def marked(branch: Branch, switch: bool, normally_open: bool = False) -> Branch:
    """The same branch as a fixed line, a switch or a tie."""
    if (branch.line.switch, branch.line.normally_open) == (switch, normally_open):
        return branch
    return branch._replace(line=replace(branch.line, switch=switch, normally_open=normally_open))


def choose_switches(branches: Sequence[Branch], switching: Switching | None, notes: list[str]) -> list[Branch]:
    """What is not asked for stays as its file has it for good: a closed switch is a line, and an open one is gone."""
    if switching is None:
        return [marked(branch, False) for branch in branches if not branch.line.normally_open]
    branches = _without_spares(branches, notes)
    switches = _named(switching.switches, branches, "switch")
    ties = _named(switching.ties, branches, "tie")
    for pair, place in ties.items():
        if pair in switches:
            raise MicrogridError(f"{place}: line {'-'.join(sorted(pair))} is under `switches` too; list it once.")
    chosen = []
    for branch in branches:
        pair = frozenset(branch.ends)
        if pair in switches or pair in ties:
            chosen.append(marked(branch, True, pair in ties))
        elif not branch.line.normally_open:
            chosen.append(marked(branch, branch.line.switch and OWN in switching.switches))
        elif OWN in switching.ties:
            chosen.append(branch)
    return chosen


def without_lines(
    branches: list[Branch], names: Mapping[str, str], notes: list[str]
) -> tuple[list[Branch], list[Branch]]:
    """The branches that stay, and those that are named to be open for good."""
    pairs = _named(names, branches, "line") if names else {}
    if gone := [branch for branch in branches if frozenset(branch.ends) in pairs]:
        notes.append(f"Left open, as asked: {listing([branch.place for branch in gone], 5)}.")
    return [branch for branch in branches if frozenset(branch.ends) not in pairs], gone


def without_dead_ends(branches: Sequence[Branch], needed: Iterable[str], notes: list[str]) -> list[Branch]:
    """Leave out each tie that is the only way into buses with nothing on them, such as the stub of the next feeder."""
    parts = Groups()
    ties = []
    for branch in branches:
        if branch.line.normally_open:
            ties.append(branch)
        else:
            parts.join(*branch.ends)
    ways_in = Counter(parts.leader(bus) for tie in ties for bus in tie.ends)
    stubs = {part for part, count in ways_in.items() if count == 1} - set(map(parts.leader, needed))
    gone = dict.fromkeys(tie for tie in ties if stubs.intersection(map(parts.leader, tie.ends)))
    if gone:
        notes.append(f"Left out, being open and leading to nothing: {listing([tie.place for tie in gone], 5)}.")
    return [branch for branch in branches if branch not in gone]


def split_tree(branches: Sequence[Branch], notes: list[str]) -> tuple[list[Branch], list[Branch]]:
    """A tree that spans the buses, with as few ties as can be, and the ties beside it."""
    fixed = [branch for branch in branches if not branch.line.switch]
    refuse_loops([branch.ends for branch in fixed], [branch.place for branch in fixed])
    groups, tree, ties = Groups(), [], []
    for branch in sorted(branches, key=lambda branch: (branch.line.switch, branch.line.normally_open)):
        if groups.join(*branch.ends):
            tree.append(branch)
        else:
            ties.append(branch)
    if opened := [line_name(branch.line) for branch in ties if not branch.line.normally_open]:
        notes.append(f"Taken for ties, since these switches close loops: {listing(opened)}.")
    if needed := [line_name(branch.line) for branch in tree if branch.line.normally_open]:
        notes.append(
            f"The flow on the grid closes these ties, some buses' only way to the substation: {listing(needed)}."
        )
    return tree, [marked(branch, True, True) for branch in ties]


def _without_spares(branches: Sequence[Branch], notes: list[str]) -> list[Branch]:
    """An open line beside a closed one has the same name, and opens no other route."""
    closed = {frozenset(branch.ends) for branch in branches if not branch.line.normally_open}
    kept, spares = [], []
    for branch in branches:
        if branch.line.normally_open and frozenset(branch.ends) in closed:
            spares.append(branch.place)
        else:
            kept.append(branch)
    if spares:
        notes.append(f"Left out, being open beside a closed line between the same buses: {listing(spares, 5)}.")
    return kept


def _named(places: Mapping[str, str], branches: Sequence[Branch], noun: str) -> dict[Pair, str]:
    """The buses that each name joins, with the name's place. A bus's own name may hold a hyphen."""
    exact: dict[str, set[Pair]] = defaultdict(set)
    loose: dict[str, set[Pair]] = defaultdict(set)
    own: dict[str, set[Pair]] = defaultdict(set)
    for branch in branches:
        for name in ("-".join(branch.ends), "-".join(branch.ends[::-1])):
            exact[name].add(frozenset(branch.ends))
            loose[_loosely(name)].add(frozenset(branch.ends))
        for name in line_names(branch.line):
            own[_loosely(name)].add(frozenset(branch.ends))
    found = {}
    for name, place in places.items():
        if name == OWN:
            continue
        pairs = exact.get(name) or loose.get(_loosely(name)) or own.get(_loosely(name))
        if not pairs:
            raise MicrogridError(f"{place}: unknown {noun} {name[:60]!r}. {_hint(name, branches)}")
        if len(pairs) > 1:
            readings = " or ".join(sorted(" to ".join(sorted(pair)) for pair in pairs))
            raise MicrogridError(f"{place}: {name[:60]!r} may be the line from {readings}. Rename one of them.")
        found[next(iter(pairs))] = place
    return found


def _loosely(name: str) -> str:
    return re.sub(r"\s*[-–]\s*", "-", name).casefold()


def _hint(name: str, branches: Iterable[Branch]) -> str:
    buses = set(_loosely(name).split("-"))
    near = [line_name(branch.line) for branch in branches if buses & {bus.casefold() for bus in branch.ends}]
    return "Name a line as its file does, or by its two buses, as FROM-TO" + (
        f"; those there are {listing(near)}." if near else "."
    )
