"""A solution of the relaxed problem, in physical units."""

from dataclasses import dataclass

import numpy as np

from mgrestore_env import Array


@dataclass(frozen=True, eq=False)
class Plan:
    """One row per step; columns are loads, devices, buses or lines in the order of the `Microgrid`.

    Stocks are those at the end of the step. Powers are delivered ones, so a plan holds the nominal frequency.
    """

    reward: Array  # (steps,): (1)
    pickup: Array
    load_kw: Array  # served
    turbine_kw: Array
    turbine_kvar: Array
    renewable_kw: Array
    renewable_kvar: Array
    charge_kw: Array  # as planned in the hull of Lemma 3.2, before netting
    discharge_kw: Array
    storage_kvar: Array
    storage_kwh: Array  # (8a) before netting, which can only add to it
    fuel: Array
    voltage_pu: Array
    distflow_gap_pu: Array  # per line: l·v − |S|² of (2c), in per unit of the nominal demand
    droop_gap_pu: Array  # per droop source: √v less the right side of (11b) at the planned Q*

    @property
    def storage_kw(self) -> Array:
        """Net discharge (7c). Its positive and negative parts are the discharge and the charge after netting."""
        return self.discharge_kw - self.charge_kw

    @property
    def complementarity_gap_kw(self) -> Array:
        """How far the plan is from (7b): the power that netting takes off both charge and discharge."""
        return np.minimum(self.charge_kw, self.discharge_kw)
