"""The bound with switches or phases: what branch and bound proves of the block model, with everything known.

The model sums power over the phases. That is a true bound, since no line, winding or shunt can give active power.
A large one gets what a fixed amount of work per block and step proves of the model's linear relaxation.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mgrestore_agents.optimisation.blocks.layout import Blocks, Course, black_start
from mgrestore_agents.optimisation.blocks.model import BlockModel
from mgrestore_agents.optimisation.blocks.sizes import check_size, is_large
from mgrestore_agents.optimisation.programs.first_order import relax
from mgrestore_agents.optimisation.programs.mixed import LEAN_SEARCH, MixedProgram, Options
from mgrestore_env import TOLERANCE, Array, EpisodeWeather, Microgrid

GAP = 0.005
NODES = 100
OPTIONS: Options = {"mip_heuristic_effort": 0.0} | LEAN_SEARCH  # only the dual bound counts


def known_course(weather: EpisodeWeather) -> Course:
    """What really happens, step by step."""
    steps = len(weather.demand_factor)
    damaged = weather.damaged if weather.damaged.size else np.zeros((steps, 1), bool)
    return Course(weather.available_kw, weather.demand_factor, damaged, np.ones(steps, np.int64))


def relaxation(microgrid: Microgrid, weather: EpisodeWeather, routed: bool = True) -> BlockModel:
    """A model that admits every clean episode, at no less than its return. Losses may be anything but negative."""
    check_size(microgrid)
    blocks = Blocks(microgrid, every_tie=True)
    if not np.allclose(blocks.group_mean(weather.demand_factor)[:, blocks.group_of_load], weather.demand_factor, 1e-12):
        raise ValueError(f"demand_factor must be the same for the loads of {microgrid.name} that have one profile.")
    model = BlockModel(MixedProgram(), blocks, black_start(microgrid), known_course(weather), TOLERANCE, routed=routed)
    model.program.constrain(model.deficit, np.zeros(model.live.shape))
    return model


def dual_bound(microgrid: Microgrid, weather: EpisodeWeather) -> float:
    """No clean episode returns more. It is at least 0, the return of leaving everything dead.

    It is 0 too for a fixed tree on which no episode can be clean.
    """
    if is_large(microgrid):
        proved = _relax(relaxation(microgrid, weather, routed=False))
    else:
        proved = relaxation(microgrid, weather).program.search(GAP, NODES, OPTIONS).dual_bound
    if not np.isfinite(proved) and (microgrid.has_switches or proved != np.inf):
        raise _unsolved(microgrid)
    return max(0.0, -proved)


def restorable_pickup(microgrid: Microgrid, weather: EpisodeWeather) -> Array | None:
    """A quick estimate of the best pickups per step and load: those of the relaxation with blocks partly live.

    None for a fixed tree on which no episode can be clean.
    """
    model = relaxation(microgrid, weather, routed=not is_large(microgrid))
    model.program.whole[:] = False
    solution = model.program.search(GAP, NODES)
    if solution.values is not None:
        return model.pickup(solution.values)
    if microgrid.has_switches or solution.dual_bound != np.inf:
        raise _unsolved(microgrid)
    return None


def _relax(model: BlockModel) -> float:
    """Prices spread slowly from block to block, so blocks that can exchange any power share one balance.

    If ratings stand between them, it is also solved without those, and the tighter of the two bounds counts.
    """
    program, exchange = model.program, model.exchange
    # Only the squares of the turbines' outputs have no upper limit.
    program.high[np.isinf(program.high)] = model.sources.ceiling.max() ** 2
    typical = program.high - program.low
    typical[exchange.flow] = typical[exchange.flow].clip(max=1 / model.blocks.count)  # about one block's demand
    usable = program.high[exchange.flow] > 0
    unlimited = usable & (program.high[exchange.flow] < exchange.rating)
    choices = [usable] if np.array_equal(usable, unlimited) else [usable, unlimited]
    return max(relax(program, typical, _pools(model, joined)) for joined in choices)


def _pools(model: BlockModel, joined: Array) -> Array:
    """For each step's blocks in turn, a number that those share which are `joined` in that step."""
    steps, pairs = np.nonzero(joined)
    first, second = model.exchange.pairs[pairs].T + steps * model.blocks.count
    links = sparse.coo_array((np.ones(len(steps)), (first, second)), (model.live.size, model.live.size))
    return connected_components(links, directed=False)[1]


def _unsolved(microgrid: Microgrid) -> ValueError:
    return ValueError(
        f"{microgrid.name}: an episode's bound could not be solved. "
        "Look for ratings that are many orders of magnitude away from the others."
    )
