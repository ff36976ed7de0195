"""What the network sees of each block: its own features, and those of the parts that it belongs to.

A block's *island* is the live one that it is in, or would join. Its *zone* is all that it can reach past the damage.
"""

import math
from typing import Any

import numpy as np

from mgrestore_agents.files.kernels import cached_by_folder
from mgrestore_agents.graph_ppo.graph import SMALL, Graph, Routes, add, compiled, droop, routes, totals
from mgrestore_env import Array

_OWN, _PART, _PLACE, _WHOLE = 29, 14, 9, 12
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
        island_sums, zone_sums = _with_neighbours(blocks, ends, islands), totals(blocks, zones)
        place = _places(blocks, switches, zones, zone_sums, wholes[row].min_pickup)
        lowest, highest = blocks["voltage_low"].min(), blocks["voltage_high"].max()
        for number in range(len(blocks)):
            own = inputs[number, row]
            zone = zone_sums[zones.root[number]] if zones.root[number] >= 0 else blocks[number]
            _describe_block(blocks[number], zone, own)
            _describe_part(island_sums[number], own[_OWN:])
            _describe_part(zone, own[_OWN + _PART :])
            own[_OWN + 2 * _PART : -_WHOLE] = place[number]
            _describe_whole(wholes[row], lowest, highest, own[-_WHOLE:])


@compiled
def _with_neighbours(blocks: Array, ends: Array, islands: Routes) -> Array:
    """Per block, the sums of its island. A dead block counts itself and the islands that it touches."""
    sums, counted = totals(blocks, islands), np.zeros((len(blocks), len(blocks)), np.bool_)
    for block in islands.order:
        sums[block] = sums[islands.root[block]]
    for number in range(len(ends)):
        for side in range(2):
            dead, root = ends[number, side], islands.root[ends[number, 1 - side]]
            if islands.root[dead] < 0 <= root and not counted[dead, root]:
                counted[dead, root] = True
                add(sums[dead], sums[root])
    return sums


@compiled
def _places(blocks: Array, switches: Array, zones: Routes, sums: Array, min_pickup: float) -> Array:
    """Linear DistFlow on each zone's routes as if all were live, once for the loads and once for the renewables."""
    active, reactive, renewable = np.zeros(len(blocks)), np.zeros(len(blocks)), np.zeros(len(blocks))
    place, pickup = np.zeros((len(blocks), _PLACE)), 0.5 * (1 + min_pickup)
    for number in zones.order[::-1]:
        block, zone, parent = blocks[number], sums[zones.root[number]], zones.parent[number]
        share = (block.fuel + block.charge) / (zone.fuel + zone.charge + SMALL)
        reactive_share = block.reactive_max / (zone.reactive_max + SMALL)
        active[number] += pickup * (block.most_left - share * zone.most_left)
        reactive[number] += pickup * (block.kvar - reactive_share * zone.kvar)
        reactive[number] += block.shunt_kvar - reactive_share * zone.shunt_kvar
        renewable[number] += block.renewable - share * zone.renewable
        if parent >= 0:
            active[parent] += active[number]
            reactive[parent] += reactive[number]
            renewable[parent] += renewable[number]
    for number in zones.order:
        own, parent = place[number], zones.parent[number]
        own[0], own[1], own[2] = 1.0, parent < 0, math.sqrt(zones.distance[number])
        if parent >= 0:
            path, above = switches[zones.switch[number]], place[parent]
            own[3] = above[3] + path.resistance * active[number] + path.reactance * reactive[number]
            own[4] = above[4] + path.resistance * renewable[number]
            own[5] = max(above[5], math.hypot(active[number], reactive[number]) / path.rating)
            own[6] = max(above[6], abs(renewable[number]) / path.rating)
    for number in zones.order[::-1]:  # the worst drop and rise at or beyond each block
        own, block, parent = place[number], blocks[number], zones.parent[number]
        own[7] = max(own[7], own[3] + pickup * block.drop)
        own[8] = max(own[8], own[4] + block.rise * block.renewable / (block.renewable_max + SMALL))
        if parent >= 0:
            place[parent, 7], place[parent, 8] = max(place[parent, 7], own[7]), max(place[parent, 8], own[8])
    return place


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
    out[_PART - 2], out[_PART - 1] = part.voltage_low, part.voltage_high


@compiled
def _describe_whole(whole: Any, lowest: float, highest: float, out: Array) -> None:
    values = (
        *(whole.min_pickup, whole.leeway, whole.cost, whole.loss, whole.band, whole.nominal),
        *(whole.share_left, whole.hour_sine, whole.hour_cosine, np.float32(lowest), np.float32(highest)),
    )
    for at, value in enumerate(values):
        out[at] = value
    out[_WHOLE - 1] = 1 / (1 + 24 * whole.days_left)
