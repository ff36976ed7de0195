"""With phases: pickups that an island's droop sources can carry without too much negative sequence."""

import numpy as np

from mgrestore_agents.optimisation.blocks.model import BlockModel
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.unbalance import SIDES, allowed_negative_sequence, negative_sequence
from mgrestore_env import Array

USED = 0.85  # of what is allowed, since the sources nearest to a load take more than their share


def keep_balance(model: BlockModel, island: Array, periods: Array, demand_factor: Array, price: float) -> Array:
    """In these periods, for the blocks of `island` at this demand per load. Returns each period's excess."""
    blocks, loads, program = model.blocks, model.loads, model.program
    microgrid, members = blocks.microgrid, np.eye(len(blocks.of_group))[blocks.group_of_load]
    negative = demand_factor * negative_sequence(microgrid) * island[blocks.of_load] @ members
    per_pickup = (negative[:, None] * SIDES[:, None]).real
    excess = program.variables(periods.shape, 0.0)
    program.pay(excess, price)
    terms = [
        (per_pickup, loads.extra[periods, None]),
        (per_pickup * blocks.group_least, loads.live[periods, None]),
        (per_pickup * blocks.group_least * microgrid.cold_load.surge, loads.cold[periods, None][..., blocks.of_group]),
        each(-1.0, excess[:, None]),
    ]
    allowed = USED * allowed_negative_sequence(microgrid) @ island[blocks.of_source]
    program.constrain(terms, np.full((len(periods), len(SIDES)), allowed))
    return excess
