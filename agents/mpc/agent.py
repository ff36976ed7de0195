"""The receding-horizon loop."""

from functools import cached_property

import numpy as np

from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_agents.optimisation.cone.relaxation import Relaxation, Start
from mgrestore_agents.optimisation.cone.solver import NoPlanError
from mgrestore_agents.optimisation.tables import (
    checked_reading,
    hold_action,
    reactive_setpoints,
    source_blocks,
    steps_to_go,
)
from mgrestore_env import Array, Codec

GAPS = ("distflow_gap_pu", "droop_gap_pu", "complementarity_gap_kw")


class Mpc:
    """Plans over the observation's look-ahead as if the forecast were certain, and applies the plan's first step.

    `plans` holds the plan of each decision since `reset`, or None where the solver failed.
    """

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.plans: list[Plan | None] = []

    @cached_property
    def relaxation(self) -> Relaxation:
        """The problem of every decision."""
        microgrid = self.codec.microgrid
        return Relaxation(microgrid, min(self.codec.lookahead, microgrid.steps), control=True)

    def reset(self) -> None:
        """Start an episode."""
        self.plans = []

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        now = checked_reading(self.codec, observation)
        if now.step == 0:
            self.reset()
        rows = slice(min(self.relaxation.steps, steps_to_go(self.codec, now)))
        start = Start(now.pickup, now.turbine_kw, now.fuel, now.storage_kwh)
        try:
            plan = self.relaxation.solve(start, now.renewable_forecast_kw[rows], now.demand_factor[rows])
        except NoPlanError:
            plan = None
        self.plans.append(plan)
        for age, latest in enumerate(reversed(self.plans)):
            if latest is not None and age < len(latest.reward):
                return self._action(latest, age)
        return hold_action(self.codec, now)

    def diagnostics(self) -> dict[str, float]:
        """The solver's failures in this episode, and each relaxation's largest gap in the steps that were applied."""
        plans = [plan for plan in self.plans if plan is not None]
        figures: dict[str, float] = {"solver_failures": len(self.plans) - len(plans)}
        for name in GAPS:
            first_steps = [getattr(plan, name)[0] for plan in plans]
            figures[name] = float(np.max(first_steps, initial=0.0))
        return figures

    def __getstate__(self) -> dict[str, object]:
        # The solver cannot be pickled; a copy compiles its own.
        return {"codec": self.codec, "plans": list(self.plans)}

    def _action(self, plan: Plan, row: int) -> Array:
        microgrid = self.codec.microgrid
        delivered = np.concatenate([plan.turbine_kvar[row], plan.storage_kvar[row], plan.renewable_kvar[row]])
        kvar = reactive_setpoints(microgrid, delivered, plan.voltage_pu[row])
        turbines, storage, renewables = source_blocks(microgrid)
        return self.codec.encode_action(
            pickup=plan.pickup[row],
            turbine_kw=plan.turbine_kw[row],
            turbine_kvar=kvar[turbines],
            renewable_kw=plan.renewable_kw[row],
            renewable_kvar=kvar[renewables],
            storage_kw=plan.storage_kw[row],  # the netting of Lemma 3.2
            storage_kvar=kvar[storage],
        )
