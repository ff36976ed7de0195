"""How an island's turbines and batteries share its load."""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.flow import Powers
from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled, droop
from mgrestore_agents.graph_ppo.outputs import STORAGE, TURBINE
from mgrestore_env import Array

RESERVE = 0.08  # of the load: about what the losses and the margin take of the sources' ranges


class Stocks(NamedTuple):
    """The turbines, then the batteries, of each of the island's blocks."""

    low: Array
    high: Array
    response: Array  # the share of an error that it takes
    weight: Array


@compiled
def stocks_of(island: Island, outputs: Array) -> Stocks:
    """By the rule of thumb they run out together. A turbine that its rating holds back takes the base load."""
    count, total = len(island.members), island.total[0]
    low, high, response, weight = np.empty((4, 2 * count))
    for at, number in enumerate(island.members):
        block, battery = island.blocks[number], at + count
        low[at], high[at], response[at] = block.turbine_low, block.turbine_high, block.turbine_droop / droop(total)
        low[battery], high[battery] = block.storage_low, block.storage_high
        response[battery] = block.storage_droop / droop(total)
        haste = 1 + 1.2 * (block.fuel / (block.turbine_max + SMALL)) ** 4
        weight[at] = (haste * block.fuel + SMALL) * math.exp(0.5 * outputs[number, TURBINE])
        weight[battery] = (1.25 * block.charge + SMALL) * math.exp(0.5 * outputs[number, STORAGE])
    return Stocks(low, high, response, weight)


@compiled
def by_stock(island: Island, load: Array, renewable: Array) -> Powers:
    """As the stocks share this load in the long run."""
    total, (turbine, storage) = island.total[0], np.zeros((2, len(load)))
    per_stock = (_sum(island, load) - _sum(island, renewable)) / (total.fuel + total.charge + SMALL)
    for number in island.members:
        block = island.blocks[number]
        turbine[number], storage[number] = per_stock * block.fuel, per_stock * block.charge
    return Powers(load, renewable, turbine, storage)


@compiled
def by_block(island: Island, load: Array, renewable: Array, power: Array) -> Powers:
    """From each stock's power."""
    turbine, storage = np.zeros((2, len(load)))
    for at, number in enumerate(island.members):
        turbine[number], storage[number] = power[at], power[at + len(island.members)]
    return Powers(load, renewable, turbine, storage)


@compiled
def within_ranges(island: Island, stocks: Stocks, load: Array) -> Powers:
    """As they share this load in the step to come, without wind or sun."""
    needed = _sum(island, load)
    return by_block(island, load, np.zeros(len(load)), shared_out(stocks, needed, SMALL, RESERVE * needed + SMALL))


@compiled
def _sum(island: Island, values: Array) -> float:
    total = 0.0
    for number in island.members:
        total += values[number]
    return total


@compiled
def shared_out(stocks: Stocks, needed: float, below: float, above: float) -> Array:
    """Each stock's power, by its weight and within what the errors leave of its range. A surplus charges."""
    low, high = stocks.low + below * stocks.response, stocks.high - above * stocks.response
    for at in range(len(low)):
        if low[at] > high[at]:
            low[at] = high[at] = stocks.low[at] + (stocks.high[at] - stocks.low[at]) * below / (below + above)
    power = np.minimum(np.maximum(0.0, low), high)
    if needed < power.sum():
        return power + (low - power) * min((power.sum() - needed) / ((power - low).sum() + 1e-12), 1.0)
    running = np.flatnonzero(high > power)
    idle, least, most = power.copy(), -8.0, 8.0  # bisection on the logarithm of the power per weight
    for _ in range(18):
        middle = 0.5 * (least + most)
        per_weight = math.exp(middle)
        for one in running:
            power[one] = min(max(per_weight * stocks.weight[one], idle[one]), high[one])
        least, most = (middle, most) if power.sum() < needed else (least, middle)
    return power
