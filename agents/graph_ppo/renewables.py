"""How much of its renewables an island takes, and how much of that it counts on."""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled, droop
from mgrestore_agents.graph_ppo.outputs import CAP, SHARE, TRUST
from mgrestore_agents.graph_ppo.stocks import Stocks
from mgrestore_env import Array

LARGEST_CAP, LEAST_SHARE, LARGEST_SHARE = 1.5, 0.5, 1.25  # of the forecast, at the level `supply`
FREQUENCY_RESERVE = 0.13  # of what is counted on, beyond its expected shortfall


class Weather(NamedTuple):
    """The renewables of each of the island's blocks."""

    cap: Array
    counted: Array  # what the level counts on, if the cap allows
    worst: Array


@compiled
def weather_of(island: Island, share: float, outputs: Array) -> Weather:
    """With this `forecast_share` of the level."""
    caps, counted, worst = np.empty((3, len(island.members)))
    for at, number in enumerate(island.members):
        block, cap = island.blocks[number], min(max(1.1 + 0.3 * outputs[number, CAP], 0.0), LARGEST_CAP)
        caps[at], counted[at] = min(cap * block.renewable, block.renewable_max), share * block.renewable
        worst[at] = min(max(0.15 + 0.2 * outputs[number, TRUST], 0.0), 1.0) * block.renewable
    return Weather(caps, counted, worst)


@compiled
def share_to_count_on(island: Island, margin: float, outputs: Array) -> float:
    """Where the frequency cannot bear the shortfall, less is counted on, so that both halves of its band are used."""
    total, worst = island.total[0], weather_of(island, 1.0, outputs).worst.sum()
    bearable = (droop(total) - margin + worst) / ((1 + FREQUENCY_RESERVE) * total.renewable + SMALL)
    return min(max(min(0.9 + 0.15 * outputs[island.members[0], SHARE], bearable), LEAST_SHARE), LARGEST_SHARE)


@compiled
def errors(weather: Weather, taken: float) -> tuple[float, float, float]:
    """With every cap scaled by `taken`: the power that is counted on, and by how much more or less may come."""
    counted, surplus, shortfall = 0.0, 0.0, 0.0
    for at in range(len(weather.cap)):
        own = min(weather.counted[at], taken * weather.cap[at])
        counted += own
        surplus += taken * weather.cap[at] - own
        shortfall += max(own - weather.worst[at], 0.0)
    return counted, surplus, shortfall


@compiled
def share_to_take(stocks: Stocks, weather: Weather, needed: float, margin: float, band: float) -> float:
    """The largest share of the caps whose power has a use, and whose errors the ranges and the frequency allow."""
    room, least = math.inf, stocks.low.sum() + margin
    for at in range(len(stocks.low)):
        if stocks.response[at] > 0:
            room = min(room, (stocks.high[at] - stocks.low[at]) / stocks.response[at] - 2 * margin)
    allowed, refused, taken = 0.0, 1.0, 1.0
    while refused - allowed > 0.005:
        counted, surplus, shortfall = errors(weather, taken)
        fits = surplus + shortfall <= room and max(surplus, shortfall + FREQUENCY_RESERVE * counted) + margin <= band
        allowed, refused = (taken, refused) if fits and least + counted + surplus <= needed else (allowed, taken)
        taken = 0.5 * (allowed + refused)
    return allowed
