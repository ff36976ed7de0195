"""One island's entries for its sources. The grid-forming ones keep room for the renewables' errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, compiled, droop
from mgrestore_agents.graph_ppo.outputs import CAP, FILL, LOAD_STRAIN, MARGIN, RENEWABLE_STRAIN, STORAGE, TRUST, TURBINE
from mgrestore_agents.graph_ppo.strain import Island, of_load, of_renewables, share_within, strain
from mgrestore_env import Array

LARGEST_CAP = 1.5  # of the forecast, at the level `supply`


class Stocks(NamedTuple):
    """The turbines, then the batteries, of each of the island's blocks."""

    low: Array
    high: Array
    response: Array  # the share of an error that it takes
    weight: Array


class Weather(NamedTuple):
    """The renewables of each of the island's blocks."""

    cap: Array
    counted: Array  # what the level counts on, if the cap allows
    worst: Array


@compiled
def dispatch(island: Island, whole: Any, share: float, outputs: Array, actions: Array) -> tuple[float, float]:
    """Write the island's rows of `actions`. Returns the drop and the rise of voltage that it must be ready for."""
    blocks, members, total, at_root = island.blocks, island.members, island.total[0], outputs[island.members[0]]
    loads, renewable = _loads(island, whole, at_root), np.zeros(len(blocks))
    load, calm = loads[members].sum(), strain(island, loads, renewable)
    loss = whole.loss * load**2 / (total.demand + SMALL)
    margin = (0.015 * droop(total) + (0.01 + 0.03 * calm.drop) * load + loss) * math.exp(0.5 * at_root[MARGIN])
    stocks, weather = _stocks(blocks, members, total, outputs), _weather(blocks, members, share, outputs)
    taken = _share_to_take(stocks, weather, load + loss, margin, droop(total))
    renewable[members] = taken * weather.cap
    windy, limit = strain(island, loads, renewable), math.exp(0.3 * at_root[RENEWABLE_STRAIN])
    carried = share_within(of_renewables(calm, whole), of_renewables(windy, whole), limit)
    taken *= carried
    counted, surplus, shortfall = _errors(weather, taken)
    power = _shared_out(stocks, load + loss - counted, margin + surplus, margin + shortfall)
    for at, block in enumerate(members):
        for kind in range(2):
            one = at + kind * len(members)
            actions[block, 1 + kind] = _entry(power[one], stocks.low[one], stocks.high[one])
        actions[block, 3] = _entry(taken * weather.cap[at], 0.0, LARGEST_CAP * blocks[block].renewable)
    return calm.drop, calm.rise + carried * (windy.rise - calm.rise)


@compiled
def _loads(island: Island, whole: Any, at_root: Array) -> Array:
    """Per block. By the rule of thumb, most of what could be held to the end in the usual weather."""
    total, least_pickup = island.total[0], whole.min_pickup
    energy = total.fuel + total.charge + 0.5 * total.renewable_left
    affordable = (energy / (total.most_left + SMALL) - least_pickup) / (1 - least_pickup + SMALL)
    fill = 0.8 * min(max(affordable, -0.2), 1.3) + 0.25 * at_root[FILL]
    wanted = total.most * min(least_pickup + fill * (1 - least_pickup), 0.998)
    # A load falls only slowly, so it must leave room for the demand to grow.
    firm = (0.9 * total.turbine_max + total.charge) * total.most / (total.most_soon + SMALL)
    raised = max(min(wanted, firm) - total.least, 0.0) / (total.most - total.least + SMALL)
    least = island.blocks["least"].astype(np.float64)
    more, calm = raised * (island.blocks["most"] - least), np.zeros(len(least))
    if raised > 0:
        growth = max(total.most_soon / (total.most + SMALL), 1.0)
        at_least = of_load(strain(island, growth * least, calm), whole)
        at_most = of_load(strain(island, growth * (least + more), calm), whole)
        more *= share_within(at_least, at_most, math.exp(0.3 * at_root[LOAD_STRAIN]))
    return least + more


@compiled
def _stocks(blocks: Array, members: Array, island: Any, outputs: Array) -> Stocks:
    count = len(members)
    stocks = Stocks(np.empty(2 * count), np.empty(2 * count), np.empty(2 * count), np.empty(2 * count))
    for at, number in enumerate(members):
        block, battery = blocks[number], at + count
        stocks.low[at], stocks.high[at] = block.turbine_low, block.turbine_high
        stocks.low[battery], stocks.high[battery] = block.storage_low, block.storage_high
        stocks.response[at] = block.turbine_droop / droop(island)
        stocks.response[battery] = block.storage_droop / droop(island)
        stocks.weight[at] = (block.fuel + SMALL) * math.exp(0.5 * outputs[number, TURBINE])
        stocks.weight[battery] = (block.charge + SMALL) * math.exp(0.5 * outputs[number, STORAGE])
    return stocks


@compiled
def _weather(blocks: Array, members: Array, share: float, outputs: Array) -> Weather:
    weather = Weather(np.empty(len(members)), np.empty(len(members)), np.empty(len(members)))
    for at, number in enumerate(members):
        forecast = blocks[number].renewable
        cap = min(max(1.0 + 0.3 * outputs[number, CAP], 0.0), LARGEST_CAP)
        weather.cap[at] = min(cap * forecast, blocks[number].renewable_max)
        weather.counted[at] = share * forecast
        weather.worst[at] = min(max(0.15 + 0.2 * outputs[number, TRUST], 0.0), 1.0) * forecast
    return weather


@compiled
def _errors(weather: Weather, taken: float) -> tuple[float, float, float]:
    """With every cap scaled by `taken`: the power that is counted on, and by how much more or less may come."""
    counted, surplus, shortfall = 0.0, 0.0, 0.0
    for at in range(len(weather.cap)):
        own = min(weather.counted[at], taken * weather.cap[at])
        counted += own
        surplus += taken * weather.cap[at] - own
        shortfall += max(own - weather.worst[at], 0.0)
    return counted, surplus, shortfall


@compiled
def _share_to_take(stocks: Stocks, weather: Weather, needed: float, margin: float, band: float) -> float:
    """The largest share of the caps whose power has a use, and whose errors the ranges and the frequency allow."""
    room, least = math.inf, stocks.low.sum() + margin
    for at in range(len(stocks.low)):
        if stocks.response[at] > 0:
            room = min(room, (stocks.high[at] - stocks.low[at]) / stocks.response[at] - 2 * margin)
    allowed, refused, taken = 0.0, 1.0, 1.0
    while refused - allowed > 0.005:
        counted, surplus, shortfall = _errors(weather, taken)
        fits = surplus + shortfall <= room and max(surplus, shortfall) + margin <= band
        allowed, refused = (taken, refused) if fits and least + counted + surplus <= needed else (allowed, taken)
        taken = 0.5 * (allowed + refused)
    return allowed


@compiled
def _shared_out(stocks: Stocks, needed: float, below: float, above: float) -> Array:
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


@compiled
def _entry(value: float, low: float, high: float) -> float:
    return min(max(2 * (value - low) / (high - low) - 1, -1.0), 1.0) if high > low else 0.0
