"""The paper's spaces: the state (15), the plan (16) and the plan's constraints."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mgrestore_env.arrays import Array
from mgrestore_env.description.abilities import ABILITIES
from mgrestore_env.physics import layout
from mgrestore_env.physics.layout import load_factors
from mgrestore_env.spaces.codec import Codec


class PlanCodec:
    """Between the environment's vectors and the paper's.

    A plan is `horizon` steps, one after the other, and so are its constraints. `plan_layout` and `constraint_layout`
    give the slices within one step: reshape to `(horizon, -1)` to use them.

    A step has the blocks of the environment's action, but `storage_charge` and `storage_discharge` (−1 idle, +1 full
    power) stand for `storage_p`. The battery carries out their difference (7c). A step's constraints are the
    environment's, then these, which judge the plan as given and not as clipped:

    | Family            | Equation    | Value                                                 |
    |-------------------|-------------|-------------------------------------------------------|
    | `complementarity` | (7b)        | charge × discharge, each as a share of its limit      |
    | `curtailment`     | κ ≥ 0 (9)   | (renewable setpoint − forecast) ÷ `p_max_kw`          |
    | `action_bounds`   |             | each entry − 1, then −1 − each entry                  |
    """

    def __init__(self, codec: Codec) -> None:
        codec.microgrid.require_fit(next(kind.__name__ for kind in type(self).__mro__ if kind.__name__ in ABILITIES))
        codec.require_setpoints("A plan")
        microgrid, self.codec, self.horizon = codec.microgrid, codec, codec.lookahead
        batteries, shared = len(microgrid.storage), dict(codec.action_layout)
        first = shared.pop("storage_p").start
        del shared["storage_q"]
        self.plan_layout = _extended(shared, storage_charge=batteries, storage_discharge=batteries, storage_q=batteries)
        self.width = first + 3 * batteries
        self.constraint_layout = _extended(
            codec.constraint_layout,
            complementarity=batteries,
            curtailment=len(microgrid.renewables),
            action_bounds=2 * self.width,
        )
        self.plan_space = Box(-1.0, 1.0, (self.horizon * self.width,), np.float32)
        self._charge_kw = np.array([battery.charge_max_kw for battery in microgrid.storage])
        self._discharge_kw = np.array([battery.p_max_kw for battery in microgrid.storage])
        demand = np.array([(load.p_kw, load.q_kvar) for load in microgrid.network.loads]).T
        self._demand = demand / np.abs(demand).max()
        ends = self.paper_state(np.stack([codec.observation_space.low, codec.observation_space.high]))
        # Constant demands have no range of their own, and Gymnasium wants one.
        self.state_space = Box(np.minimum(ends.min(axis=0), 0), np.maximum(ends.max(axis=0), 1), dtype=np.float32)

    def first_action(self, plan: ArrayLike) -> Array:
        """The environment's action for a plan's first step."""
        return self.actions(np.asarray(plan, np.float64)[..., : self.width]).astype(np.float32)

    def paper_state(self, observation: ArrayLike) -> Array:
        """State (15): stored energy, fuel and pickup, then for each step the loads' kW and kvar and the renewables.

        Demands are divided by the largest nominal one; the rest is scaled as in the observation.
        """
        observation, microgrid = np.asarray(observation, np.float32), self.codec.microgrid
        forecast, sites = self.forecast(observation), len(microgrid.renewables)
        factors = load_factors(microgrid, forecast[..., sites:])
        window = np.concatenate([factors * self._demand[0], factors * self._demand[1], forecast[..., :sites]], axis=-1)
        stocks = observation[..., : self.codec.observation_layout["pickup"].stop]
        return np.concatenate([stocks, window.reshape(*stocks.shape[:-1], -1)], axis=-1, dtype=np.float32)

    def forecast(self, observation: Array) -> Array:
        """An observation's forecast, with shape (..., horizon, renewables + load profiles)."""
        values = observation[..., self.codec.observation_layout["forecast"]]
        return values.reshape(*values.shape[:-1], self.horizon, values.shape[-1] // self.horizon)

    def actions(self, steps: Array) -> Array:
        """The environment's actions for plan steps of shape (..., width)."""
        clipped, blocks = np.clip(steps, -1.0, 1.0), self.plan_layout
        net_kw, limit_kw = self._net_kw(clipped)
        parts = clipped[..., : blocks["storage_charge"].start], net_kw / limit_kw, clipped[..., blocks["storage_q"]]
        return np.concatenate(parts, axis=-1)

    def own_constraints(self, steps: Array, forecast: Array) -> Array:
        """The families that the environment does not have, for plan steps and their forecasts."""
        charge, discharge, setpoint = self._shares(steps)
        curtailment = setpoint - forecast[..., : setpoint.shape[-1]]
        return np.concatenate([charge * discharge, curtailment, steps - 1, -1 - steps], axis=-1)

    def _pull_actions(self, steps: Array, seeds: Array) -> Array:
        """The backward pass of `actions`."""
        blocks = self.codec.action_layout
        per_kw = seeds[..., blocks["storage_p"]] / self._net_kw(np.clip(steps, -1.0, 1.0))[1]
        storage = -0.5 * self._charge_kw * per_kw, 0.5 * self._discharge_kw * per_kw
        parts = seeds[..., : blocks["storage_p"].start], *storage, seeds[..., blocks["storage_q"]]
        return np.concatenate(parts, axis=-1) * (np.abs(steps) <= 1)

    def _pull_own_constraints(self, steps: Array, seeds: Array) -> Array:
        """The backward pass of `own_constraints` to the steps. `seeds` covers all of a step's constraints."""
        rows, blocks, (charge, discharge, _) = self.constraint_layout, self.plan_layout, self._shares(steps)
        bounds, product = seeds[..., rows["action_bounds"]], seeds[..., rows["complementarity"]]
        gradient = bounds[..., : self.width] - bounds[..., self.width :]
        gradient[..., blocks["storage_charge"]] += 0.5 * product * discharge
        gradient[..., blocks["storage_discharge"]] += 0.5 * product * charge
        gradient[..., blocks["renewable_p"]] += 0.5 * seeds[..., rows["curtailment"]]
        return gradient

    def _shares(self, steps: Array) -> list[Array]:
        names = "storage_charge", "storage_discharge", "renewable_p"
        return [0.5 * (steps[..., self.plan_layout[name]] + 1) for name in names]

    def _net_kw(self, clipped: Array) -> tuple[Array, Array]:
        """(7c), and the limit on that side of zero."""
        charge, discharge, _ = self._shares(clipped)
        net_kw = discharge * self._discharge_kw - charge * self._charge_kw
        return net_kw, np.where(net_kw >= 0, self._discharge_kw, self._charge_kw)


def _extended(blocks: layout.Layout, **sizes: int) -> layout.Layout:
    blocks = dict(blocks)
    for name, size in sizes.items():
        blocks[name] = slice(layout.size(blocks), layout.size(blocks) + size)
    return blocks
