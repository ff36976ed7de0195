"""A generated network: its shape, its loads and capacitors, and lines that suit them."""

import math
from typing import NamedTuple

from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.network import Network
from mgrestore_env.readers.generated.dice import Dice, rounded

FEWEST_BLOCKS, MOST_BLOCKS, MOST_TIES = 5, 30, 30
PROFILES = {3: "bdew:g3", 2: "bdew:g4", 1: "bdew:h0"}  # of each priority, as on the suite's microgrids
_FIRST_KINDS = (3, 1, 2)  # so that every generated microgrid names the profiles in the same order


class Shape(NamedTuple):
    """A tree of buses in which every parent comes before its children. Bus 0 is the substation."""

    parent: list[int]
    block: list[int]
    is_weak: list[bool]  # whether the line to the bus belongs to a weak lateral
    ties: list[tuple[int, int]]


def generate_network(dice: Dice) -> Network:
    """Buses are named by their numbers, from 1."""
    shape = _shape(dice)
    demand_kw = dice.spanning(500, 20_000)
    kv = dice.one_of((4.16, 12.47) if demand_kw < 4000 else (12.47, 13.8, 24.9))
    loads = _loads(dice, shape, demand_kw)
    capacitors = _capacitors(dice, len(shape.parent), sum(load.q_kvar for load in loads.values()))
    buses = [Bus(_name(bus), kv, shunt_kvar=capacitors.get(bus, 0.0)) for bus in range(len(shape.parent))]
    return Network(tuple(buses), _lines(dice, shape, loads, kv), tuple(loads.values()), _name(0))


def _name(bus: int) -> str:
    return str(bus + 1)


def _shape(dice: Dice) -> Shape:
    """From one long feeder with laterals to a star of short ones."""
    blocks, largest = dice.whole(FEWEST_BLOCKS, MOST_BLOCKS), dice.whole(3, 10)
    from_substation, onwards, weak = dice.between(0, 0.7) ** 2, dice.between(0.2, 0.7), dice.between(0, 0.3)
    shape = Shape([-1], [0], [False], [])
    for block in range(blocks):
        first = len(shape.parent) if block else 0
        is_weak = block > 0 and dice.chance(weak)
        for number in range(dice.whole(2, largest) if block else dice.whole(0, 3)):
            last = len(shape.parent) - 1
            if block and number == 0:
                parent = 0 if dice.chance(from_substation) else last if dice.chance(onwards) else dice.whole(0, last)
            else:
                parent = last if dice.chance(0.7) else dice.whole(first, last)
            shape.parent.append(parent)
            shape.block.append(block)
            shape.is_weak.append(is_weak)
    return shape._replace(ties=_ties(dice, shape, min(int(1.4 * blocks * dice.between(0, 1) ** 2), MOST_TIES)))


def _ties(dice: Dice, shape: Shape, wanted: int) -> list[tuple[int, int]]:
    """Each joins two blocks that nothing else joins. Of two candidates, it takes the buses that are closer in order."""
    joined = {frozenset((shape.block[bus], shape.block[parent])) for bus, parent in enumerate(shape.parent) if bus}
    ties, last = [], len(shape.parent) - 1
    for _ in range(wanted):
        one = dice.whole(1, last)
        other = min((dice.whole(1, last), dice.whole(1, last)), key=lambda bus: abs(bus - one))
        if len(pair := frozenset((shape.block[one], shape.block[other]))) == 2 and pair not in joined:
            joined.add(pair)
            ties.append((one, other))
    return ties


def _loads(dice: Dice, shape: Shape, demand_kw: float) -> dict[int, Load]:
    """By bus. As in most public data, some feeders have one priority, and some have constant demand."""
    density = [0.0 if dice.chance(0.08) else dice.spanning(1, 4) for _ in range(shape.block[-1] + 1)]
    spread, kvar_per_kw = dice.spanning(2, 20), dice.between(0.25, 0.75)
    kinds = (3,) * dice.whole(1, 3) + (2,) * dice.whole(1, 3) + (1,) * dice.whole(3, 8)
    has_priorities, has_profiles = dice.chance(0.65), dice.chance(0.65)
    weights = {bus: density[block] * dice.spanning(1, spread) for bus, block in enumerate(shape.block) if bus}
    weights = {bus: weight for bus, weight in weights.items() if weight and dice.chance(0.85)}
    if len(weights) < len(_FIRST_KINDS):
        weights = dict.fromkeys(range(1, len(shape.parent)), 1.0)
    loads, kw_per_weight = {}, demand_kw / sum(weights.values())
    for number, (bus, weight) in enumerate(weights.items()):
        kind = _FIRST_KINDS[number] if number < len(_FIRST_KINDS) else dice.one_of(kinds)
        kw = rounded(weight * kw_per_weight)
        kvar = rounded(kw * kvar_per_kw * dice.between(0.7, 1.3))
        loads[bus] = Load(_name(bus), kw, kvar, kind if has_priorities else 1, PROFILES[kind] if has_profiles else None)
    return loads


def _capacitors(dice: Dice, buses: int, load_kvar: float) -> dict[int, float]:
    """The shunt kvar by bus."""
    if not dice.chance(0.4):
        return {}
    kvar = dice.between(0.1, 0.5) * load_kvar
    return {dice.whole(1, buses - 1): -rounded(share * kvar) for share in dice.shares(dice.whole(1, 4))}


def _lines(dice: Dice, shape: Shape, loads: dict[int, Load], kv: float) -> tuple[Line, ...]:
    """A line that carries less is thinner. All are scaled to a drawn voltage drop at full load from the substation."""
    buses = range(1, len(shape.parent))
    flow = [complex(loads[bus].p_kw, loads[bus].q_kvar) if bus in loads else 0j for bus in range(len(shape.parent))]
    for bus in reversed(buses):
        flow[shape.parent[bus]] += flow[bus]
    x_per_r, ohm, drop = dice.spanning(0.4, 2.2), [0j], [0.0]
    for bus in buses:
        thinness = (abs(flow[bus] / flow[0]) + 0.02) ** -0.35 * (3.0 if shape.is_weak[bus] else 1.0)
        ohm.append(dice.spanning(1, 6) * complex(thinness, x_per_r * math.sqrt(thinness)))
        drop.append(drop[shape.parent[bus]] + (ohm[bus] * flow[bus].conjugate()).real / (1000 * kv**2))
    scale = dice.spanning(0.02, 0.14) / max(drop)
    margin, least_kva = dice.between(1.3, 3), dice.between(0.25, 0.7) * abs(flow[0])
    amps_per_kva = 1 / (math.sqrt(3) * kv) if dice.chance(0.5) else math.inf

    def line(one: int, other: int, ohm: complex, kva: float, is_tie: bool = False) -> Line:
        r, x, amps = (rounded(value) for value in (scale * ohm.real, scale * ohm.imag, kva * amps_per_kva))
        is_switch = shape.block[one] != shape.block[other]
        return Line(_name(one), _name(other), r, x, amps, switch=is_switch, normally_open=is_tie)

    tree = [line(shape.parent[bus], bus, ohm[bus], max(margin * abs(flow[bus]), least_kva)) for bus in buses]
    ties = [line(one, other, dice.spanning(0.5, 3) * ohm[one], least_kva, True) for one, other in shape.ties]
    return (*tree, *ties)
