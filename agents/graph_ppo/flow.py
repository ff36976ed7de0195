"""An island's voltages and currents, by linear DistFlow between the blocks' centres, with the droop of voltage."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled
from mgrestore_env import Array

# The columns of an estimate: voltages in half bands from the level's `voltage`, and then shares of a limit.
LOWEST, HIGHEST, LOADING, REACTIVE = range(4)
COLUMNS = 4


class Powers(NamedTuple):
    """Per block."""

    load: Array
    renewable: Array
    turbine: Array
    storage: Array


@compiled
def reactive_share(island: Island, load: Array) -> float:
    """The share of its reactive limit that the level asks of each source."""
    kvar = island.total[0].shunt_kvar + 0.0
    for number in island.members:
        kvar += island.blocks[number].kvar * load[number] / (island.blocks[number].demand + SMALL)
    return kvar / (island.total[0].reactive_max + SMALL)


@compiled
def estimate(island: Island, powers: Powers) -> Array:
    """A row per block.

    What lies beyond a switch draws `reactive` + `slope`·V at the voltage V before it, so two sweeps solve the droop.
    """
    blocks, found, members = island.blocks, island.routes, island.members
    active, reactive, slope, shift, voltage = np.zeros((5, len(blocks)))
    share, rows = reactive_share(island, powers.load), np.zeros((len(blocks), COLUMNS))
    for number in members[::-1]:
        block, parent = blocks[number], found.parent[number]
        kvar, yielding = _forming(block, powers.turbine[number], share)
        active[number] += (
            powers.load[number] - powers.renewable[number] - powers.turbine[number] - powers.storage[number]
        )
        reactive[number] += block.kvar * powers.load[number] / (block.demand + SMALL) + block.shunt_kvar
        reactive[number] -= kvar + share * (block.reactive_max - block.reactive_forming)
        slope[number] += yielding
        if parent >= 0:
            path = island.switches[found.switch[number]]
            softening = 1 / (1 + slope[number] * abs(path.reactance))
            shift[number] = _boost(island, found.switch[number], parent) - path.resistance * active[number]
            reactive[number] = softening * (reactive[number] + slope[number] * shift[number])
            slope[number] *= softening
            active[parent] += active[number]
            reactive[parent] += reactive[number]
            slope[parent] += slope[number]
    for number in members:
        parent = found.parent[number]
        if parent < 0:
            voltage[number] = -reactive[number] / (slope[number] + SMALL)
        else:
            path = island.switches[found.switch[number]]
            reactive[number] += slope[number] * voltage[parent]
            voltage[number] = voltage[parent] + shift[number] - path.reactance * reactive[number]
            rows[number, LOADING] = _size(active[number], reactive[number]) / path.rating
        _within(blocks[number], number, voltage[number], powers, share, rows[number])
    _load_shared_lines(island, active, reactive, rows)
    return rows


@compiled
def _forming(block: Any, turbine: float, share: float) -> tuple[float, float]:
    """Its droop sources' reactive power, and by how much that falls with the centre's voltage."""
    softening = 1 / (1 + block.reactive_droop * abs(block.source_reactance))
    kvar = share * block.reactive_forming - block.reactive_droop * (
        block.source_resistance * turbine + block.source_boost
    )
    return softening * kvar, softening * block.reactive_droop


@compiled
def _within(block: Any, number: int, voltage: float, powers: Powers, share: float, row: Array) -> None:
    """From the centre's voltage to the worst within the block."""
    turbine, storage, renewable = powers.turbine[number], powers.storage[number], powers.renewable[number]
    pickup = powers.load[number] / (block.demand + SMALL)
    kvar, yielding = _forming(block, turbine, share)
    kvar -= yielding * voltage
    row[LOWEST] = voltage - block.drop * pickup - block.idle_drop
    row[HIGHEST] = voltage + block.rise * renewable / (block.renewable_max + SMALL) + block.idle_rise
    for change in (
        block.source_resistance * turbine + block.source_reactance * kvar,
        block.storage_rise * storage / (block.storage_max + SMALL),
        block.reactive_rise * share,
    ):
        row[HIGHEST if change > 0 else LOWEST] += change
    row[REACTIVE] = abs(kvar) / (block.reactive_forming + SMALL)
    row[LOADING] = max(row[LOADING], block.loading * pickup, renewable / block.outlet)
    row[LOADING] = max(row[LOADING], _size(turbine + storage, kvar) / block.source_rating)


@compiled
def _load_shared_lines(island: Island, active: Array, reactive: Array, rows: Array) -> None:
    """Switches on one branch of their block pass their power through the same lines."""
    found, children = island.routes, island.members[1:]
    for child in children:
        parent = found.parent[child]
        branch, rating = _branch(island, found.switch[child], parent)
        if rating < 1:
            kw, kvar = 0.0, 0.0
            for other in children:
                sign = int(found.parent[other] == parent) - int(other == parent)
                if sign and _branch(island, found.switch[other], parent)[0] == branch:
                    kw, kvar = kw + sign * active[other], kvar + sign * reactive[other]
            rows[child, LOADING] = max(rows[child, LOADING], _size(kw, kvar) / rating)


@compiled
def _boost(island: Island, switch: int, start: int) -> float:
    boost = island.switches[switch].boost
    return boost if island.ends[switch, 0] == start else -boost


@compiled
def _branch(island: Island, switch: int, block: int) -> tuple[float, float]:
    path = island.switches[switch]
    is_first = island.ends[switch, 0] == block
    return (path.first_branch, path.first_shared) if is_first else (path.second_branch, path.second_shared)


@compiled
def _size(active: float, reactive: float) -> float:
    return (active * active + reactive * reactive) ** 0.5
