"""The controller's loop."""

import numpy as np

from mgrestore_agents.mpc.tables import checked_reading, hold_action
from mgrestore_agents.mpc_reserve.decision import Decision, decide
from mgrestore_agents.mpc_reserve.linear import Physics
from mgrestore_agents.mpc_reserve.outlook import Forecaster
from mgrestore_agents.mpc_reserve.plant import Plant
from mgrestore_agents.mpc_reserve.present import Step
from mgrestore_agents.mpc_reserve.record import MEMORY
from mgrestore_agents.mpc_reserve.study import study
from mgrestore_agents.mpc_reserve.trust import Trust
from mgrestore_env import Array, Codec


class ReserveMpc:
    """MPC to the episode's end that holds reserves against forecast error.

    It remembers the episode's last few observations, so it must be given them in order.
    """

    def __init__(self, codec: Codec, caution: float) -> None:
        self.codec = codec
        self._forecaster = Forecaster(codec.microgrid, codec.lookahead)
        self._plant = Plant(codec.microgrid, study(codec.microgrid), caution)
        self._physics = Physics(codec, self._plant)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._forecasts: list[Array] = []
        self._decision = Decision(np.zeros(self._plant.group_count + 2 * len(self._plant.p_max)), 0.0)
        self._trust, self._full_hz, self._failures = Trust(), 0.0, 0

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        codec, plant, now = self.codec, self._plant, checked_reading(self.codec, observation)
        if now.step == 0:
            self.reset()
        self._trust.observe((self._full_hz - float(now.frequency_hz)) * plant.per_hz, plant.slip)
        forecast = np.array(observation, np.float64)[codec.observation_layout["forecast"]]
        forecast = forecast.reshape(codec.lookahead, len(forecast) // codec.lookahead)
        self._forecasts = [forecast, *self._forecasts[:MEMORY]]
        steps = max(codec.microgrid.steps - int(now.step), 1)
        outlook = self._forecaster.outlook(self._forecasts, float(now.hour), steps)
        step = Step(plant, plant.situation(now, steps), self._trust.discount(outlook))
        decision = decide(step, self._physics, self._decision)
        if decision is None:
            self._failures += 1
            return hold_action(codec, now)
        self._decision = decision
        self._trust.expect(outlook, plant.split(decision.setpoints)[1][plant.renewables])
        return self._physics.action(self._centre_frequency(decision))

    def diagnostics(self) -> dict[str, float]:
        """The decisions in this episode for which no schedule was found."""
        return {"solver_failures": self._failures}

    def _centre_frequency(self, decision: Decision) -> Array:
        """Raise all droop setpoints in step: no power moves, but a shortfall has the whole band to fall through."""
        plant, limits, setpoints = self._plant, self.codec.microgrid.limits, decision.setpoints.copy()
        band = limits.frequency_max_hz - limits.frequency_min_hz
        lift = decision.reserve * (limits.frequency_max_hz - limits.frequency_nominal_hz) / band
        plant.split(setpoints)[1][:] += plant.share * lift
        self._full_hz = limits.frequency_nominal_hz + lift / plant.per_hz
        return setpoints
