"""The power that live blocks send each other through their switches."""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.blocks.layout import Blocks
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_agents.optimisation.tolerances import Tolerances
from mgrestore_env import Array


class Capacity(NamedTuple):
    """The most that each block can give and take in each period, in per unit."""

    supply: Array
    demand: Array


class Exchange(NamedTuple):
    """A flow is the power that arrives, so a switch's loss is the sender's."""

    pairs: Array  # of neighbouring blocks
    rating: Array  # per pair, in per unit
    flow: Array  # variables, per period and pair
    sent: list[Term]  # per period and block


def add_exchange(
    program: MixedProgram,
    blocks: Blocks,
    live: Array | None,
    reachable: Array,
    capacity: Capacity,
    allowed: Tolerances,
) -> Exchange:
    """Power passes only the blocks that are `live`, or without those variables, all that are reachable."""
    ratings = _ratings(blocks, allowed)
    pairs = np.array(list(ratings), np.int64).reshape(-1, 2)
    rating = np.array(list(ratings.values()))
    if live is None:
        total = np.minimum(capacity.supply.sum(axis=1), capacity.demand.sum(axis=1))
        most = np.minimum(total[:, None], rating) * reachable[:, pairs].all(axis=2)
        flow = program.variables(most.shape, -most, most)
    else:
        forwards = np.minimum(_most_flow(blocks, pairs, reachable, capacity), rating)
        backwards = np.minimum(_most_flow(blocks, pairs[:, ::-1], reachable, capacity), rating)
        flow = program.variables(forwards.shape, -backwards, forwards)
        for end in pairs.T:
            program.constrain([each(1.0, flow), each(-forwards, live[:, end])], np.zeros(flow.shape))
            program.constrain([each(-1.0, flow), each(-backwards, live[:, end])], np.zeros(flow.shape))
    ones = np.ones(len(pairs))
    sent = [blocks.total(pairs[:, 0], ones, flow), blocks.total(pairs[:, 1], -ones, flow)]
    return Exchange(pairs, rating, flow, sent)


def _ratings(blocks: Blocks, allowed: Tolerances) -> dict[tuple[int, int], float]:
    """By (4), the most power between two blocks. Only one of their switches can be closed."""
    microgrid = blocks.microgrid
    network = microgrid.network
    highest_pu = microgrid.limits.voltage_max_pu + allowed.voltage_pu
    ratings: dict[tuple[int, int], float] = {}
    for number, ends in zip(network.switches, blocks.ends.tolist(), strict=True):
        line = network.lines[number]
        kv = network.buses[network.bus_index[line.to_bus]].kv * highest_pu * max(1.0, 1 / line.ratio)
        rating = math.sqrt(3) * kv * line.max_a * (1 + allowed.current) / microgrid.demand_kw
        if network.has_phases:  # a line's own `max_a` is then only an estimate
            rating = math.inf
        if ends[0] != ends[1]:
            pair = (min(ends), max(ends))
            ratings[pair] = max(rating, ratings.get(pair, 0.0))
    return ratings


def _most_flow(blocks: Blocks, arcs: Array, reachable: Array, capacity: Capacity) -> Array:
    """Per period and arc, the lesser of the supply that can lie behind it and the demand that can lie beyond it."""
    most = np.zeros((len(reachable), len(arcs)))
    numbers = np.arange(blocks.count)
    for usable in np.unique(reachable, axis=0):
        steps = (reachable == usable).all(axis=1)
        for arc, (sender, receiver) in enumerate(arcs):
            behind = blocks.reach([sender], usable & (numbers != receiver))
            beyond = blocks.reach([receiver], usable & (numbers != sender))
            most[steps, arc] = np.minimum(capacity.supply[steps] @ behind, capacity.demand[steps] @ beyond)
    return most
