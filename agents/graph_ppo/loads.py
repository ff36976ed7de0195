"""How much of its load an island serves."""

from typing import Any

import numpy as np

from mgrestore_agents.graph_ppo import energy
from mgrestore_agents.graph_ppo.graph import SMALL, Island, compiled
from mgrestore_agents.graph_ppo.outputs import COMMITMENT, FILL, FIRMNESS, LOAD_STRAIN, Choice, limit_on
from mgrestore_agents.graph_ppo.stocks import Stocks, within_ranges
from mgrestore_agents.graph_ppo.strain import share_within, strain
from mgrestore_env import Array


@compiled
def loads_of(island: Island, stocks: Stocks, whole: Any, choice: Choice) -> Array:
    """Per block. By the rule of thumb, the pickup that could be held to the end in the usual weather.

    It is no less than the renewables' forecast.
    """
    total, root = island.total[0], island.members[0]
    pickup = min(energy.likely(total, whole) / (total.most_left + SMALL), 1.15) - 0.05
    pickup += 0.12 * choice.outputs[root, FILL]
    # A load falls only slowly, so it must leave room for the demand to grow.
    growth = max(total.most_ahead / (total.most + SMALL), 1.0)
    wanted = min(max(pickup * total.most, total.renewable), 0.998 * total.most)
    firm = _firm(island, whole) / growth**1.25 + SMALL
    wanted = min(wanted, firm * limit_on(choice, root, FIRMNESS, wanted / firm)) - total.least
    least = np.zeros(len(island.blocks))
    for number in island.members:
        least[number] = island.blocks[number].least
    if wanted <= 0:
        choice.used[root, FILL] = wanted > -0.1 * total.most
        return least
    choice.used[root, FILL] = True
    more = _by_priority(island, whole, _affordable(wanted, growth, total, whole, choice, root))
    at_least = strain(island, whole, within_ranges(island, stocks, growth * least)).worst
    at_most = strain(island, whole, within_ranges(island, stocks, growth * (least + more))).worst
    return least + more * share_within(at_least, at_most, limit_on(choice, root, LOAD_STRAIN, at_most))


@compiled
def _firm(island: Island, whole: Any) -> float:
    """The load that it can carry for some steps without wind or sun."""
    power = 0.85 * island.total[0].charge
    for number in island.members:
        power += min(0.9 * island.blocks[number].turbine_max, 2 * island.blocks[number].fuel)
    return power / (1 + 0.5 * whole.loss)


@compiled
def _by_priority(island: Island, whole: Any, rise: float) -> Array:
    """Where a rise of the load goes, if the important loads are filled first."""
    total, more, least = island.total[0], np.zeros(len(island.blocks)), whole.min_pickup
    filled = ((total.least + rise) / (total.most + SMALL) - least) / (1 - least + SMALL)
    first = min(filled / (total.important + SMALL), 1.0)
    rest = max(filled - total.important, 0.0) / (1 - total.important + SMALL)
    for number in island.members:
        block = island.blocks[number]
        pickup = least + (1 - least) * (block.important * first + (1 - block.important) * rest)
        more[number] = max(pickup * block.most - block.least, 0.02 * (block.most - block.least))
    return more * (rise / (more.sum() + 1e-9))


@compiled
def _affordable(rise: float, growth: float, island: Any, whole: Any, choice: Choice, root: int) -> float:
    """As much of it as leaves the energy to bring the load down again."""
    binding = 1.15 * growth * min(whole.step_share * max((1 - whole.min_pickup) / (whole.leeway + SMALL), 1.0), 1.0)
    sure = energy.sure(island, whole) + SMALL
    limit = limit_on(choice, root, COMMITMENT, (island.least_left + binding * rise) / sure)
    return min(rise, max(limit * sure - island.least_left, 0.0) / binding)
