"""Why a microgrid restores nothing: the limits that it breaks with its least load, and their causes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.entry import entry_of_name
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.protocol import AgentError
from mgrestore_agents.restoration.planning import best_agent
from mgrestore_agents.restoration.storm import play_storms
from mgrestore_env import TOLERANCE, Array, Microgrid, MicrogridEnv, OperatingPoint, render

_VOLTAGE_ENTRIES = (0.0, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1.0, -1.0)


def idle_faults(microgrid: Microgrid, split: str = "train") -> list[str]:
    """Sentences on the try that breaks its limits least. There are none if any try keeps them all.

    A fixed tree is run without load to the end. With switches, each grid-forming source starts its own block alone.
    """
    if microgrid.has_switches:
        env = MicrogridEnv(microgrid, split=split, controls="supply", options={"damage": {}})
        starts = range(len(np.r_[env.action_layout["start"]]))
    else:
        env, starts = MicrogridEnv(microgrid, split=split, controls="balance"), range(1)
    tries = []
    for start, voltage in product(starts, _VOLTAGE_ENTRIES):
        if (point := _first_violation(env, _idle_action(env, start, voltage))) is None:
            return []
        tries.append(point)
    point = min(tries, key=lambda point: (-point.step, point.constraints.clip(0).sum()))
    found = render.breaches(microgrid, _without_own_faults(env, point))
    causes = dict.fromkeys(cause for one in found for cause in _causes(microgrid, point, one.family))
    load = "its least load" if microgrid.has_switches else "no load"
    return [f"Even with {load}, a limit breaks in step {point.step}.", *(one.text for one in found), *causes]


def serves_cleanly(microgrid: Microgrid, split: str = "train") -> bool:
    """Whether the built-in controller serves any load in one undamaged episode, and keeps every limit."""
    options: dict[str, Any] | None = {"damage": {}} if microgrid.has_switches else None
    task = make_task(microgrid, 1, 0, options, split, DEFAULT_LOOKAHEAD)
    try:
        (storm,) = play_storms(entry_of_name(best_agent(microgrid)), task, task.seeds)
    except AgentError:
        return False
    return storm.is_clean and bool(storm.pickup.max() > TOLERANCE)


def _idle_action(env: MicrogridEnv, start: int, voltage: float) -> Array:
    places, action = env.action_layout, np.full(env.codec.action_space.shape, -1.0, np.float32)
    action[places["voltage"]], action[places["storage"]] = voltage, 0.0
    action[places.get("phase", slice(0))] = 0.0
    if "start" in places:
        action[places["turbine"]], action[places["start"].start + start] = -0.9, 1.0
    return action


def _first_violation(env: MicrogridEnv, action: Array) -> OperatingPoint | None:
    """A block may be started late, so with switches it need last only one step."""
    env.reset(seed=0)
    for _ in range(1 if env.microgrid.has_switches else env.microgrid.steps):
        if env.step(action)[4]["violated"]:
            return env.operating_point()
    return None


def _without_own_faults(env: MicrogridEnv, point: OperatingPoint) -> OperatingPoint:
    """An idle turbine goes below 0 by any error in the level's estimate of the losses, which says nothing new."""
    rows, others = env.constraint_layout["active_power"], point.constraints.copy()
    others[(rows.start + rows.stop) // 2 : rows.stop] = 0.0
    has_floor = any(turbine.p_min_kw for turbine in env.microgrid.turbines)
    return point if has_floor or others.max() <= TOLERANCE else replace(point, constraints=others)


def _causes(microgrid: Microgrid, point: OperatingPoint, family: str) -> Iterator[str]:
    network = microgrid.network
    live = [bus for bus, is_live in zip(network.buses, point.live, strict=True) if is_live] or list(network.buses)
    names = {bus.name for bus in live}
    lines = [line for line in network.lines if {line.from_bus, line.to_bus} <= names]
    tapped = sorted((line for line in lines if abs(line.ratio - 1) > 0.004), key=lambda x: -abs(math.log(x.ratio)))
    if family in ("voltage", "unbalance") and tapped:
        taps = ", ".join(f"{line.title} by {1 / line.ratio - 1:+.1%}" for line in tapped[:4])
        advice = (
            "For regulators, set network.taps to neutral." if network.opendss else "Change them in the network's file."
        )
        yield f"Taps move the voltage: {taps}. {advice}"
    elif (
        family in ("voltage", "reactive_power", "current")
        and (bus := max(live, key=lambda x: abs(x.shunt_kvar))).shunt_kvar
    ):
        yield f"The largest shunt is that of bus {bus.name}, with {bus.shunt_kvar:,.1f} kvar."
    if family in ("active_power", "ramp", "fuel", "frequency", "storage_energy", "blackout"):
        yield from _active_causes(microgrid, point, names)


def _active_causes(microgrid: Microgrid, point: OperatingPoint, live: set[str]) -> Iterator[str]:
    network = microgrid.network
    if running := [one for one in microgrid.turbines if one.p_min_kw and one.bus in live]:
        turbine = max(running, key=lambda one: one.p_min_kw)
        yield f"The p_min_kw of {render.source_title(microgrid, turbine)} is {turbine.p_min_kw:,.1f} kW."
    if point.loss_kw > 0.01 * microgrid.demand_kw:
        bus = max((bus for bus in network.buses if bus.name in live), key=lambda bus: bus.shunt_kw)
        into = [line.title for line in network.lines if line.to_bus == bus.name and not line.normally_open]
        yield f"The network itself draws {point.loss_kw:,.1f} kW."
        if bus.shunt_kw > 0:
            yield (
                f"Its largest iron loss is {bus.shunt_kw:,.1f} kW at 1.0 pu, at bus {bus.name}"
                f"{f', behind {into[0]}' if into else ''}. To leave a bulk substation out, set network.head to the bus "
                "at which the feeder begins."
            )
