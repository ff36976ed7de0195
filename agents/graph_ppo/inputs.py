"""What the network sees of each block: its own features, and those of the parts that it belongs to.

A block's *island* is the live one that it is in, or would join. Its *zone* is all that it can reach past the damage.
"""

import math
from typing import Any

import numpy as np

from mgrestore_agents.files.kernels import cached_by_folder
from mgrestore_agents.graph_ppo import energy
from mgrestore_agents.graph_ppo.flow import COLUMNS, estimate
from mgrestore_agents.graph_ppo.graph import SMALL, Graph, Routes, add, compiled, droop, island_of, routes, totals
from mgrestore_agents.graph_ppo.readings import last_step
from mgrestore_agents.graph_ppo.stocks import by_stock
from mgrestore_env import Array

_OWN, _PART, _PLACE, _WHOLE = 29, 15, 6 + 3 * COLUMNS, 12
INPUTS = _OWN + 2 * _PART + _PLACE + _WHOLE


def inputs_of(graph: Graph) -> Array:
    """With the axes (block, environment, input)."""
    inputs = np.zeros((graph.blocks.shape[1], len(graph.blocks), INPUTS), np.float32)
    _fill(*graph, inputs)
    return inputs


@cached_by_folder()
def _fill(all_blocks: Array, all_switches: Array, wholes: Array, ends: Array, inputs: Array) -> None:
    for row in range(len(wholes)):
        blocks, switches = all_blocks[row], all_switches[row]
        islands = routes(blocks, switches, ends, blocks["live"] > 0)
        zones = routes(blocks, switches, ends, blocks["damaged"] == 0)
        island_sums, zone_sums = totals(blocks, islands), totals(blocks, zones)
        last, missed = last_step(blocks, switches, ends, islands, island_sums)
        calm, windy = _all_live(blocks, switches, ends, zones, zone_sums, wholes[row].min_pickup)
        values = energy.prospects(blocks, ends)
        _add_neighbours(island_sums, ends, islands)
        lowest, highest = blocks["voltage_low"].min(), blocks["voltage_high"].max()
        for number in range(len(blocks)):
            own = inputs[number, row]
            zone = zone_sums[zones.root[number]] if zones.root[number] >= 0 else blocks[number]
            _describe_block(blocks[number], zone, own)
            _describe_part(island_sums[number], own[_OWN:])
            _describe_part(zone, own[_OWN + _PART :])
            place, is_reached = own[_OWN + 2 * _PART :], zones.root[number] >= 0
            place[0], place[1], place[2] = is_reached, zones.root[number] == number, islands.root[number] == number
            place[3] = math.sqrt(zones.distance[number]) if is_reached else 0
            place[4], place[5] = values[number], missed[number]
            for which, rows in enumerate((last, calm, windy)):
                for at in range(COLUMNS):
                    place[6 + 3 * at + which] = rows[number, at]
            _describe_whole(wholes[row], lowest, highest, own[-_WHOLE:])


@compiled
def _add_neighbours(sums: Array, ends: Array, islands: Routes) -> None:
    """Give each block the sums of its island. A dead block counts itself and the islands that it touches."""
    counted = np.zeros((len(sums), len(sums)), np.bool_)
    for block in islands.order:
        sums[block] = sums[islands.root[block]]
    for number in range(len(ends)):
        for side in range(2):
            dead, root = ends[number, side], islands.root[ends[number, 1 - side]]
            if islands.root[dead] < 0 <= root and not counted[dead, root]:
                counted[dead, root] = True
                add(sums[dead], sums[root])


@compiled
def _all_live(
    blocks: Array, switches: Array, ends: Array, zones: Routes, sums: Array, least: float
) -> tuple[Array, Array]:
    """The estimates of the zones, as if all were live at a middling pickup: without the renewables, and with them."""
    calm, windy, none = np.zeros((len(blocks), COLUMNS)), np.zeros((len(blocks), COLUMNS)), np.zeros(len(blocks))
    load = none + 0.5 * (1 + least) * blocks["most_left"]
    for root in zones.order:
        if zones.parent[root] < 0:
            zone = island_of(blocks, switches, ends, zones, root, sums[root : root + 1])
            calm += estimate(zone, by_stock(zone, load, none))
            windy += estimate(zone, by_stock(zone, load, none + blocks["renewable"]))
    return calm, windy


@compiled
def _describe_block(block: Any, zone: Any, out: Array) -> None:
    per_zone = 1 / (zone.most_left + 0.02)
    values = (
        *(block.live, block.damaged, block.repair, block.cold, block.pickup, block.priority, block.important),
        *(block.voltage_low, block.voltage_high, block.frequency, block.drop, block.rise),
    )
    for at, value in enumerate(values):
        out[at] = value
    shares = (
        *(block.most_left, -block.shunt_kvar, block.reactive_max, block.turbine_droop, block.storage_droop),
        *(block.turbine_output, block.turbine_high, block.fuel, block.charge, block.storage_high),
        *(-block.storage_low, block.renewable_max, block.solar_max, block.renewable, block.renewable_soon),
    )
    for at, share in enumerate(shares, len(values)):
        out[at] = math.sqrt(max(share * per_zone, 0.0))
    out[_OWN - 2] = max(block.loading, block.renewable_max / block.outlet)
    out[_OWN - 1] = block.renewable / (block.renewable_max + SMALL)


@compiled
def _describe_part(part: Any, out: Array) -> None:
    per_now, per_left, stock = 1 / (part.most + 0.01), 1 / (part.most_left + 0.01), part.fuel + part.charge
    ratios = (
        stock / (part.least_left + 0.01),
        stock * per_left,
        part.charge * per_left,
        part.renewable_left * per_left,
        part.renewable_soon * per_left,
        part.renewable * per_now,
        part.least * per_now,
        part.most * per_left,
        (part.turbine_high + part.storage_high) * per_now,
        droop(part) * per_now,
        part.least_peak / (part.turbine_max + 0.05),
        abs(0.7 * part.kvar + part.shunt_kvar) / (part.reactive_max + 0.05),
    )
    for at, ratio in enumerate(ratios):
        out[at] = min(ratio, 3.0)
    out[_PART - 3], out[_PART - 2], out[_PART - 1] = part.important, part.voltage_low, part.voltage_high


@compiled
def _describe_whole(whole: Any, lowest: float, highest: float, out: Array) -> None:
    values = (
        *(whole.min_pickup, whole.leeway, whole.cost, whole.loss, whole.band, whole.nominal),
        *(whole.share_left, whole.hour_sine, whole.hour_cosine, np.float32(lowest), np.float32(highest)),
    )
    for at, value in enumerate(values):
        out[at] = value
    out[_WHOLE - 1] = 1 / (1 + 24 * whole.days_left)
