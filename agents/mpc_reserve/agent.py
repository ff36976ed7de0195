"""The controller's loop: schedule the episode on a linear model, then settle its first step on the exact physics."""

import numpy as np

from mgrestore_agents.mpc_reserve.calibration import calibrate
from mgrestore_agents.mpc_reserve.future import Schedule, least_worth
from mgrestore_agents.mpc_reserve.risk import RiskyStep
from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_agents.optimisation.correction.physics import LinearModel, Topology
from mgrestore_agents.optimisation.correction.settling import Decision, settle
from mgrestore_agents.optimisation.correction.step import Present
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_agents.optimisation.tables import checked_reading, hold_action
from mgrestore_agents.weather.lookout import Lookout
from mgrestore_agents.weather.trust import Trust
from mgrestore_env import Array, Codec

MOST_SCHEDULES = 3
LOSS_PRICE = 1.5  # a first guess at the worth of a unit of losses, in units of the least priority
LOSS_PRICE_GROWTH = 10.0  # per attempt
LEAST_CURVATURE = 1e-4  # it keeps a setpoint that causes no losses near the linear model's point


class ReserveMpc:
    """MPC to the episode's end that holds reserves against forecast error.

    It keeps the last three forecasts, its last decision and its trust in the renewables, which depend on the whole
    episode so far. So it must be given an episode's observations in order.
    """

    def __init__(self, codec: Codec, caution: float) -> None:
        self.codec = codec
        self._lookout = Lookout(codec)
        calibration = calibrate(codec.microgrid)
        self._dispatcher = Dispatcher(codec, calibration.groups)
        self._plant = plant = self._dispatcher.plant
        self._stake = caution * max(calibration.episode_return / plant.top_priority, 1.0)
        self._topology = Topology(plant.islands(np.ones(1, bool)), closed=np.zeros(0, bool))
        self._loss_curvature = self._dispatcher.router.loss_curvature(*self._topology)
        self._loss_price = min(1.0, LOSS_PRICE * least_worth(plant))
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._lookout.reset()
        self._last = Decision(self._topology, np.zeros(self._plant.setpoint_count), np.zeros(1), 0.0)
        self._trust = Trust()
        self._failures = 0

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        plant = self._plant
        now = checked_reading(self.codec, observation)
        if now.step == 0:
            self.reset()
        self._trust.observe(self._dispatcher.shortfall(self._last, now), plant.allowed_imbalance)
        outlook = self._lookout.outlook(observation, now)
        most = outlook.scenarios.max(axis=0)
        known = self._dispatcher.known(observation, firm=most, most_asked=most)
        step = RiskyStep(plant, known, self._topology, self._trust.discount(outlook), self._stake)
        decision = self._decide(step, self._last.setpoints) or self._decide(step, 0 * self._last.setpoints)
        if decision is None:
            self._failures += 1
            return hold_action(self.codec, now)
        self._last = decision
        self._trust.expect(outlook, plant.split(decision.setpoints).p[plant.renewables])
        return self._dispatcher.action(decision)

    def diagnostics(self) -> dict[str, float]:
        """The decisions in this episode for which no schedule was found."""
        return {"solver_failures": self._failures}

    def _decide(self, step: RiskyStep, start: Array) -> Decision | None:
        physics = self._dispatcher.physics

        def schedule(program: QuadraticProgram, present: Present, model: LinearModel, attempt: int) -> None:
            later = Schedule(program, step, present, model)
            later.add(physics.lasting(later.limits_at_peak(), self._topology.islands), physics.unbalance(model.limits))
            # Losses curve, at a price that is not known beforehand. An attempt that overshot had set it too low.
            price = self._loss_price * LOSS_PRICE_GROWTH ** min(attempt, MOST_SCHEDULES)
            curvature = price * self._loss_curvature + LEAST_CURVATURE * np.eye(len(model.point))
            program.pull(present.setpoints, model.point, curvature)

        return settle(step, physics, start, self._last.reserve, schedule, MOST_SCHEDULES)
