"""What the network decides for each block. Each output is a change to a rule of thumb, which is what 0 gives."""

import math
from typing import NamedTuple

from mgrestore_agents.graph_ppo.graph import compiled
from mgrestore_env import Array

ADMIT = 0  # what it is worth to take in this block; the one that is worth most is tried first
TURBINE, STORAGE = 1, 2  # the weight of its stock when the island's load is shared out
CAP, TRUST = 3, 4  # the most of its renewables' forecast to take, and the least to expect
FILL, MARGIN = 5, 6  # at an island's root: the load beyond the least, and the reserve for errors in the losses
SHARE, VOLTAGE = 7, 8  # the level's `forecast_share` at the root with most renewables, and `voltage` at the largest
LOAD_STRAIN = 9  # the voltage drop and current that loads may cause: to admit this block, or at a root to serve more
RENEWABLE_STRAIN = 10  # at a root: the same for the renewables
COMMITMENT = 11  # the energy that loads may be promised: to admit this block, or at a root to serve more
FIRMNESS = 12  # at a root: the load that it may serve, against the power that needs no wind or sun
OUTPUTS = 13

NEAR = 1.2  # a threshold that is farther off, in units of its output, has had no say


class Choice(NamedTuple):
    """The network's outputs in one environment, and which of them have had a say. Both are (block, output)."""

    outputs: Array
    used: Array


@compiled
def allows(choice: Choice, block: int, output: int, ratio: float) -> bool:
    """Whether a ratio, whose limit is 1 by the rule of thumb, is within what the output makes of that limit."""
    slack = choice.outputs[block, output] - math.log(max(ratio, 1e-9)) / _scale(output)
    choice.used[block, output] |= abs(slack) < NEAR
    return slack >= 0


@compiled
def limit_on(choice: Choice, block: int, output: int, wanted: float) -> float:
    """What the output makes of a limit of 1, on a ratio that would otherwise be `wanted`."""
    limit = math.exp(_scale(output) * choice.outputs[block, output])
    choice.used[block, output] |= wanted * math.exp(_scale(output) * NEAR) > limit
    return limit


@compiled
def _scale(output: int) -> float:
    return 0.08 if output in (COMMITMENT, FIRMNESS) else 0.3 if output == ADMIT else 0.2
