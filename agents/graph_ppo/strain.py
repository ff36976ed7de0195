"""How near an island comes to its limits of voltage, current and reactive power."""

import math
from typing import Any, NamedTuple

from mgrestore_agents.graph_ppo.flow import HIGHEST, LOADING, LOWEST, REACTIVE, Powers, estimate, reactive_share
from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled
from mgrestore_agents.graph_ppo.stocks import Stocks, within_ranges
from mgrestore_env import Array

VOLTAGE_REACH = 0.9  # of the level's entry `voltage`, in half bands
USED_VOLTAGE, USED_CURRENT, USED_REACTIVE = 0.7, 0.75, 0.8  # the shares of each limit that the rule of thumb uses
WIDEST_VOLTAGE = 0.86  # the share of the band for the best and the worst weather together
RELIEFS, RELIEF_ABOVE = 4, 1.05


class Strain(NamedTuple):
    """The voltages are in half bands, from the level's `voltage`."""

    drop: float
    rise: float
    worst: float  # 1 at the rule of thumb's limit


@compiled
def strain(island: Island, whole: Any, powers: Powers) -> Strain:
    """The level can move the voltage only while it has kvar to spare."""
    rows, total, share = estimate(island, powers), island.total[0], reactive_share(island, powers.load)
    drop, rise, loading, reactive = 0.0, 0.0, 0.0, 0.0
    for number in island.members:
        row = rows[number]
        drop, rise = max(drop, -row[LOWEST]), max(rise, row[HIGHEST])
        loading, reactive = max(loading, row[LOADING]), max(reactive, row[REACTIVE])
    reach = total.reactive_forming / (total.reactive_droop + SMALL)
    below = 1 + min(max(whole.nominal + reach * (1 - share - whole.loss), -VOLTAGE_REACH), VOLTAGE_REACH)
    above = 1 - min(max(whole.nominal - reach * (1 + share), -VOLTAGE_REACH), VOLTAGE_REACH)
    voltage = max(drop / below, rise / above, (drop + rise) / 2)
    return Strain(drop, rise, max(voltage / USED_VOLTAGE, loading / USED_CURRENT, reactive / USED_REACTIVE))


@compiled
def either(one: Strain, other: Strain) -> Strain:
    """What one setting of the level's `voltage` must allow, if it is not known which will come."""
    drop, rise = max(one.drop, other.drop), max(one.rise, other.rise)
    return Strain(drop, rise, max(one.worst, other.worst, (drop + rise) / (2 * WIDEST_VOLTAGE)))


@compiled
def relieved(island: Island, stocks: Stocks, whole: Any, load: Array) -> Strain:
    """The strain without wind or sun. While it is too much, weight moves to the stocks where the voltage is low."""
    powers = within_ranges(island, stocks, load)
    best, count = strain(island, whole, powers), len(island.members)
    for _ in range(RELIEFS):
        if best.worst <= RELIEF_ABOVE:
            break
        rows, before = estimate(island, powers), stocks.weight.copy()
        for at in range(2 * count):
            stocks.weight[at] *= math.exp(
                -0.6 * rows[island.members[at % count], HIGHEST] / (best.drop + best.rise + SMALL)
            )
        powers = within_ranges(island, stocks, load)
        tried = strain(island, whole, powers)
        if tried.worst >= best.worst:
            stocks.weight[:] = before
            break
        best = tried
    return best


@compiled
def share_within(at_none: float, at_all: float, limit: float) -> float:
    """How far from none towards all the strain stays within the limit. It is convex, so this errs on the safe side."""
    return 1.0 if at_all <= max(limit, at_none) else max(limit - at_none, 0.0) / (at_all - at_none)
