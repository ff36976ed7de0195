"""The levels on a microgrid with switches: the rules of `level_rules`, applied to each live island by itself."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.physics import layout
from mgrestore_env.physics.model import build_model
from mgrestore_env.physics.solvers import build_reach, build_switchgear
from mgrestore_env.solver.islands import solve_islands
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.solver.phases.solvers import Reach
from mgrestore_env.solver.switchgear import Switchgear, resolve
from mgrestore_env.spaces.codec import Codec
from mgrestore_env.spaces.level_rules import fill_island
from mgrestore_env.spaces.level_tables import LevelTables

# `switch_at` and `start_at` index the setpoints, which end in them as the short action does from `switch_choice_at`.
PLACES = record("switch_choice_at switch_at start_at cold_at repair_at", "surge")
SHUNT = record("", "kw kvar")


class Islands(NamedTuple):
    """`places` has one row, and `shunts` one per block. `members` is room for one island's rows of the tables."""

    places: Array
    shunts: Array
    gear: Switchgear
    members: LevelTables
    reach: Reach | None  # with phases


def build_islands(codec: Codec, tables: LevelTables) -> Islands:
    """What `fill_by_island` needs beside the level's `tables`."""
    microgrid, network = codec.microgrid, codec.microgrid.network
    model, full = build_model(microgrid), codec.plain.observation_layout
    places = np.zeros(1, PLACES)
    places["switch_choice_at"] = codec.action_layout["switch"].start
    places["repair_at"] = full["repair"].start
    for name in ("switch_at", "start_at", "cold_at", "surge"):
        places[name] = model.plant[name]
    shunts, blocks = np.zeros(len(network.blocks), SHUNT), layout.block_numbers(microgrid, network.bus_index)
    shunts["kw"] = np.bincount(blocks, [bus.shunt_kw for bus in network.buses])
    shunts["kvar"] = np.bincount(blocks, [bus.shunt_kvar for bus in network.buses])
    reach = build_reach(microgrid, model) if microgrid.has_phases else None
    gear = build_switchgear(microgrid, model) if reach is None else reach.gear
    return Islands(places, shunts, gear, deepcopy(tables), reach)


@entry_point
def fill_by_island(tables: LevelTables, islands: Islands, full: Array, choices: Array, out: Array) -> None:
    """One action of the level `setpoints` per row. `switch` and `start` pass through; dead devices get 0."""
    places = islands.places[0]
    for row in range(len(choices)):
        observation, choice, action = full[row], choices[row], out[row]
        for at in range(places.switch_at):
            action[at] = 0.0
        for offset, wish in enumerate(choice[places.switch_choice_at :]):
            action[places.switch_at + offset] = min(max(wish, -1.0), 1.0)
        resolve(islands.gear, action[places.switch_at :], action[places.start_at :], observation[places.repair_at :])
        _find_phases(islands.reach)
        for number, block in enumerate(islands.gear.blocks):
            if block.live and block.leader == number:
                fill_island(_members(tables, islands, number, observation), observation, choice, action)


@kernel
def _find_phases(reach: Reach | None) -> None:
    if reach is not None:
        solve_islands(reach, reach)


@kernel
def _has_its_phases(reach: Reach | None, device: Any) -> bool:
    if reach is None:
        return True
    return reach.live[device.node] & device.phases == device.phases


@kernel
def _members(tables: LevelTables, islands: Islands, leader: int, observation: Array) -> LevelTables:
    """The tables of the island that block `leader` leads."""
    places, blocks, members = islands.places[0], islands.gear.blocks, islands.members
    whole, rules = tables.rules[0], members.rules[0]
    rules.capacity_kvar, rules.shunt_kw, rules.shunt_kvar = 0.0, 0.0, 0.0
    sources, loads, demand_kw = 0, 0, 0.0
    for number, source in enumerate(tables.sources):
        if blocks[source.block].leader == leader and _has_its_phases(islands.reach, source):
            members.sources[sources], members.outputs[sources] = source, tables.outputs[number]
            rules.capacity_kvar += source.q_max
            sources += 1
    for load in tables.loads:
        if blocks[load.block].leader == leader and _has_its_phases(islands.reach, load):
            members.loads[loads] = load
            members.loads[loads].cold = places.surge * observation[places.cold_at + load.block]
            demand_kw += load.p_kw
            loads += 1
    for number, shunt in enumerate(islands.shunts):
        if blocks[number].leader == leader:
            rules.shunt_kw += shunt.kw
            rules.shunt_kvar += shunt.kvar
    # At its own full load, an island is taken to lose the same share of it as the whole network does.
    scale = whole.demand_kw / demand_kw if loads else 0.0
    rules.loss_kw, rules.loss_kvar = scale * whole.loss_kw, scale * whole.loss_kvar
    return LevelTables(
        members.rules,
        members.sources[:sources],
        members.outputs[:sources],
        members.loads[:loads],
        members.groups,
        members.phases,
    )
