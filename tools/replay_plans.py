"""Measure how loose the bound is with switches or phases, by playing perfect-foresight plans in the simulator.

    python tools/replay_plans.py case33-damaged [--episodes 8] [--split test]

The block model, with a share for losses, chooses when each block comes alive. At every step the dispatch is planned
again from the true state, and `Dispatcher` finds radial switch states and setpoints that keep every limit on the exact
step. A plan that breaks a limit all the same is made again, with the losses and the curtailment that it met and a
larger margin. The best clean return lies between the replay's and the bound.
"""

import argparse
from typing import NamedTuple

import numpy as np

import mgrestore_env as mg
from mgrestore_agents.bounds.cache import bound_value
from mgrestore_agents.bounds.with_switches import known_course
from mgrestore_agents.optimisation.blocks.balance import keep_balance
from mgrestore_agents.optimisation.blocks.layout import Blocks, Course, State, black_start
from mgrestore_agents.optimisation.blocks.model import BlockModel
from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_agents.optimisation.tables import bus_numbers

FIRST_LOSSES = 0.02  # as a share of the load
MARGINS = (0.0, 0.005, 0.02, 0.05, 0.1, 0.2)  # on top of the losses, one per attempt
AT_LIMIT_PU = 0.002
GAP = 0.01
NODES = 100
IMBALANCE_PRICE = 100.0


class Replay(NamedTuple):
    """An episode as it was played, and what the next plan can learn from it."""

    episode_return: float
    clean: bool
    losses: mg.Array  # per step, as a share of the load
    deliverable_kw: mg.Array  # per step and renewable: what was available, less what the voltage limit curtailed


def replay(microgrid: mg.Microgrid, seed: int, split: str) -> float:
    """The return of the first clean replay. If there is none it is 0, that of leaving everything dead."""
    course = known_course(mg.episode_weather(microgrid, seed, split))
    env = mg.MicrogridEnv(microgrid, split=split)
    losses = np.full(microgrid.steps, FIRST_LOSSES)
    for margin in MARGINS:
        played = _play(env, seed, course, losses + margin)
        if played.clean:
            return played.episode_return
        losses = played.losses
        course = course._replace(available_kw=played.deliverable_kw)
    return 0.0


def _with_losses(blocks: Blocks, start: State, course: Course, losses: mg.Array) -> BlockModel:
    model = BlockModel(MixedProgram(), blocks, start, course)
    lost = [(losses[:, None, None] * coefficients, variables) for coefficients, variables in model.loads.drawn]
    model.program.constrain([*model.deficit, *lost], np.zeros(model.live.shape), True, IMBALANCE_PRICE)
    return model


def _play(env: mg.MicrogridEnv, seed: int, course: Course, losses: mg.Array) -> Replay:
    microgrid = env.microgrid
    blocks = Blocks(microgrid)
    dispatcher = Dispatcher(env.codec, groups=blocks.group_of_load)
    whole = _with_losses(blocks, black_start(microgrid), course, losses)
    values = whole.program.search(GAP, NODES).values
    live = np.zeros(whole.live.shape, bool) if values is None else values[whole.live] > 0.5

    observation, _ = env.reset(seed=seed)
    episode_return, clean = 0.0, True
    measured, deliverable_kw = losses.copy(), course.available_kw.copy()
    for step in range(microgrid.steps):
        now = env.codec.decode_observation(observation)
        start = State(*(getattr(now, name) for name in State._fields))
        if not microgrid.has_switches:
            start = start._replace(live=np.ones(1, bool), cold=np.zeros(1))
        model = _with_losses(blocks, start, _from(step, course), losses[step:])
        model.program.fix(model.live, live[step:])
        model.program.whole[:] = False
        if microgrid.has_phases and not microgrid.has_switches:
            later = np.arange(microgrid.steps - step)
            keep_balance(model, np.ones(1), later, course.demand_factor[step:], IMBALANCE_PRICE)
        values = model.program.search(GAP, NODES).values
        if values is None:
            return Replay(episode_return, False, measured, deliverable_kw)
        available = course.available_kw[step] / microgrid.demand_kw
        plan = dispatcher.plant.group_mean(model.pickup(values)[0]), model.source_kw(values)[0] / microgrid.demand_kw
        known = dispatcher.known(observation, firm=available, most_asked=available)
        action = dispatcher.action(dispatcher.nearest(known, live[step], *plan))
        observation, reward, _, _, info = env.step(action)
        episode_return += reward
        clean &= info["constraints"].max() <= mg.TOLERANCE
        point = env.operating_point()
        if (drawn_kw := point.load_kva.real.sum()) > 0:
            measured[step] = point.loss_kw / drawn_kw
        site_pu = point.voltage_pu[bus_numbers(microgrid, microgrid.renewables)]
        curtailed = site_pu > microgrid.limits.voltage_max_pu - AT_LIMIT_PU
        deliverable_kw[step, curtailed] = point.renewable_kva.real[curtailed]
    return Replay(episode_return, clean, measured, deliverable_kw)


def _from(step: int, course: Course) -> Course:
    return Course(course.available_kw[step:], course.demand_factor[step:], course.damaged[step:], course.steps[step:])


def main() -> None:
    """Print each episode, and the ratio of the means."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("microgrid")
    parser.add_argument("--episodes", type=int, default=8)
    parser.add_argument("--split", default="test", choices=("train", "validation", "test"))
    arguments = parser.parse_args()
    microgrid = mg.load_microgrid(arguments.microgrid)
    returns, bounds = [], []
    for seed in range(arguments.episodes):
        returns.append(replay(microgrid, seed, arguments.split))
        bounds.append(bound_value(microgrid, mg.episode_weather(microgrid, seed, arguments.split)))
        print(f"seed {seed}: bound {bounds[-1]:.3f}, replay {returns[-1]:.3f}", flush=True)
    shares = np.divide(returns, bounds, out=np.ones(len(bounds)), where=np.array(bounds) > 0)
    print(
        f"{microgrid.name}: replays earn {sum(returns) / sum(bounds):.3f} of the bound, and at least {shares.min():.3f}"
    )


if __name__ == "__main__":
    main()
