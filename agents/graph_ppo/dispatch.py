"""One island's entries for its sources. The grid-forming ones keep room for the renewables' errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled, droop
from mgrestore_agents.graph_ppo.loads import loads_of
from mgrestore_agents.graph_ppo.outputs import MARGIN, RENEWABLE_STRAIN, SHARE, Choice, limit_on
from mgrestore_agents.graph_ppo.renewables import (
    LARGEST_CAP,
    Weather,
    errors,
    share_to_count_on,
    share_to_take,
    weather_of,
)
from mgrestore_agents.graph_ppo.stocks import Stocks, by_block, shared_out, stocks_of
from mgrestore_agents.graph_ppo.strain import Strain, either, relieved, share_within, strain
from mgrestore_env import Array

PASSING_STRAIN = 1.1  # renewables may cause more than loads, since they can be cut again in the next step


class Need(NamedTuple):
    """What the sources must give."""

    loads: Array  # per block
    power: float  # with the losses
    margin: float  # for errors in both


@compiled
def dispatch(island: Island, whole: Any, share: float, choice: Choice, actions: Array) -> tuple[float, Strain]:
    """Write the island's rows of `actions`. Returns the level's `forecast_share`, and the strain to be ready for.

    All islands have the same `share`. While it is NaN, this one chooses it.
    """
    blocks, members, total, outputs = island.blocks, island.members, island.total[0], choice.outputs
    stocks, root = stocks_of(island, outputs), members[0]
    loads = loads_of(island, stocks, whole, choice)
    load, calm = loads.sum(), relieved(island, stocks, whole, loads)
    loss = whole.loss * load**2 / (total.demand + SMALL)
    margin = 0.015 * droop(total) + (0.01 + 0.03 * (calm.drop + whole.step_share)) * load + loss
    need = Need(loads, load + loss, margin * math.exp(0.5 * outputs[root, MARGIN]))
    if math.isnan(share):
        share, choice.used[root, SHARE] = share_to_count_on(island, need.margin, outputs), total.renewable > 0
    weather = weather_of(island, share, outputs)
    taken = share_to_take(stocks, weather, need.power, need.margin, droop(total))
    power, windy = _tried(island, whole, stocks, weather, need, taken)
    limit = PASSING_STRAIN * limit_on(choice, root, RENEWABLE_STRAIN, windy.worst / PASSING_STRAIN)
    carried = share_within(calm.worst, windy.worst, limit)
    if carried < 1:
        taken *= carried
        power, windy = _tried(island, whole, stocks, weather, need, taken)
    for at, block in enumerate(members):
        for kind in range(2):
            one = at + kind * len(members)
            actions[block, 1 + kind] = _entry(power[one], stocks.low[one], stocks.high[one])
        actions[block, 3] = _entry(taken * weather.cap[at], 0.0, LARGEST_CAP * blocks[block].renewable)
    return share, windy


@compiled
def _tried(
    island: Island, whole: Any, stocks: Stocks, weather: Weather, need: Need, taken: float
) -> tuple[Array, Strain]:
    """Each stock's power, and the worse of the strains with the most and the least that the renewables may give."""
    counted, surplus, shortfall = errors(weather, taken)
    power = shared_out(stocks, need.power - counted, need.margin + surplus, need.margin + shortfall)
    most, least = np.zeros((2, len(need.loads)))
    for at, number in enumerate(island.members):
        most[number] = taken * weather.cap[at]
        least[number] = min(most[number], weather.counted[at], weather.worst[at])
    scale = need.power / (need.loads.sum() + 1e-9)  # the losses are drawn where the loads are
    high = strain(island, whole, by_block(island, scale * need.loads, most, power - surplus * stocks.response))
    low = strain(island, whole, by_block(island, scale * need.loads, least, power + shortfall * stocks.response))
    return power, either(high, low)


@compiled
def _entry(value: float, low: float, high: float) -> float:
    return min(max(2 * (value - low) / (high - low) - 1, -1.0), 1.0) if high > low else 0.0
