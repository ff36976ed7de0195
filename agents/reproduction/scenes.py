"""One episode under a known shortfall, with all that the paper's figures show of it."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_env import Array, Codec, Microgrid, MicrogridEnv, OperatingPoint, episode_weather
from mgrestore_env.plans import PlanCodec

# What the renewables give, as a multiple of their forecast. The last is the edge of the training weather.
FACTORS = (1.0, 0.9, 0.75)


@dataclass(frozen=True, eq=False)
class Scene:
    """Arrays have one row per step. Charge, discharge and the gaps are the controller's own, before any repair."""

    score: float  # return ÷ bound
    cpu_seconds: float  # spent on deciding
    cost: Array
    violated: Array
    served_kw: Array
    available_kw: Array
    charge_kw: Array  # (steps, batteries)
    discharge_kw: Array
    droop_gap_pu: Array  # the largest over the droop sources
    distflow_gap_pu: Array  # (steps, lines)

    @property
    def overlap_kw(self) -> Array:
        """The most that any battery is told to charge and discharge at once, against (7b)."""
        return np.minimum(self.charge_kw, self.discharge_kw).max(axis=1)


def play(agent: Any, microgrid: Microgrid, factor: float) -> Scene:
    """The episode in which every renewable has `factor` times its forecast."""
    env, options = MicrogridEnv(microgrid, split="test"), {"renewable_factor": factor}
    observation, _ = env.reset(seed=0, options=options)
    agent.reset()
    earned, seconds, rows = 0.0, 0.0, []
    for _ in range(microgrid.steps):
        started = time.process_time()
        action = agent.act(observation)
        seconds += time.process_time() - started
        observation, reward, _, _, info = env.step(action)
        point, earned = env.operating_point(), earned + reward
        outcome = info["cost"], info["violated"], point.load_kva.real.sum(), point.available_kw.sum()
        rows.append((*outcome, *_intentions(agent, env.codec, action, point)))
    bound = episode_bound(microgrid, episode_weather(microgrid, 0, "test", options)).value
    return Scene(earned / bound, seconds, *map(np.array, zip(*rows, strict=True)))


def _intentions(agent: Any, codec: Codec, action: Array, point: OperatingPoint) -> tuple[Array, Array, float, Array]:
    """MPC's come from its relaxed plan. A policy sends only setpoints, so its gaps are the environment's residuals."""
    if (plan := getattr(agent, "plans", [None])[-1]) is not None:
        return plan.charge_kw[0], plan.discharge_kw[0], abs(plan.droop_gap_pu[0]).max(), abs(plan.distflow_gap_pu[0])
    gaps = _droop_gap(codec, action, point), _distflow_gap(codec.microgrid, point)
    if not hasattr(agent, "plan"):
        net_kw = codec.decode_action(action).storage_kw
        return np.maximum(-net_kw, 0), np.maximum(net_kw, 0), *gaps
    shares, blocks = (np.clip(agent.plan, -1, 1) + 1) / 2, PlanCodec(codec).plan_layout
    limits_kw = np.array([(battery.charge_max_kw, battery.p_max_kw) for battery in codec.microgrid.storage]).T
    return shares[blocks["storage_charge"]] * limits_kw[0], shares[blocks["storage_discharge"]] * limits_kw[1], *gaps


def _droop_gap(codec: Codec, action: Array, point: OperatingPoint) -> float:
    """(11b)."""
    asked, microgrid = codec.decode_action(action), codec.microgrid
    setpoints = np.concatenate([asked.turbine_kvar, asked.storage_kvar, asked.renewable_kvar])
    excess = point.source_kva.imag - setpoints
    return max(
        abs(point.voltage_pu[point.bus.index(source.bus)] - 1 + source.droop.pu_per_kvar * kvar)
        for source, kvar in zip(microgrid.sources, excess, strict=True)
        if source.droop
    )


def _distflow_gap(microgrid: Microgrid, point: OperatingPoint) -> Array:
    """(2c) on each line of a network without transformers, in per unit of the nominal demand."""
    tree = microgrid.network.tree
    sending = tree.parent[np.argsort(tree.line)[1:]]
    kv = point.voltage_pu[sending] * [microgrid.network.buses[bus].kv for bus in sending]
    return abs(3 * (kv * point.line_a) ** 2 - abs(point.line_kva) ** 2) / microgrid.demand_kw**2
