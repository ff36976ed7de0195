"""Switch states, reactive power and an exact balance for the blocks that a plan wants live."""

from collections.abc import Iterator

import numpy as np

from mgrestore_agents.optimisation.correction.physics import LinearModel, Physics, Topology
from mgrestore_agents.optimisation.correction.plant import Islands, Plant
from mgrestore_agents.optimisation.correction.routing import Router
from mgrestore_agents.optimisation.correction.settling import Decision, settle, stay_near, stiffness
from mgrestore_agents.optimisation.correction.step import Known, Present, Step
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_agents.optimisation.tables import forecast_rows, steps_to_go
from mgrestore_env import Array, Codec, Ranges, Reading

MOST_PLANS = 2
LOSS_PRICE = 20.0  # high enough that the surplus of a plan is not burnt in the lines
LEAST_CURVATURE = 0.005  # as a share of the stiffness; no voltage is driven to its limit to save a few watts


class Dispatcher:
    """It has no memory. `groups` numbers the loads that share a pickup."""

    def __init__(self, codec: Codec, groups: Array | None = None) -> None:
        self.codec = codec
        self.plant = Plant(codec.microgrid, groups)
        self.physics = Physics(codec, self.plant)
        self.router = Router(self.plant)
        self._ranges = Ranges(codec)
        self._ranges(np.zeros(codec.observation_space.shape))  # compiling is no part of a decision

    def known(self, observation: Array, firm: Array, most_asked: Array) -> Known:
        """What an observation tells of the next step, with what is assumed of the renewables."""
        plant, now = self.plant, self.codec.decode_observation(observation)
        weather = forecast_rows(self.codec, observation)[0]
        floor = np.full(plant.group_count, plant.min_pickup)
        np.maximum.at(floor, plant.groups, now.pickup - plant.microgrid.limits.pickup_leeway)
        low, high = plant.p_min.copy(), plant.p_max.copy()
        low[plant.stocked], high[plant.stocked] = self._ranges(observation).kw / plant.base_kw
        margin = np.minimum(plant.margin, (high - low) / 2)
        has_switches = plant.microgrid.has_switches
        return Known(
            conditions=self.physics.conditions(observation, weather[len(firm) :]),
            weather=weather,
            floor=floor,
            low=low + margin,
            high=high - margin,
            fuel=plant.usable_fuel(now.fuel, steps_to_go(self.codec, now)),
            energy=now.storage_kwh / plant.base_kwh,
            firm=firm,
            most_asked=most_asked,
            live=now.live > 0 if has_switches else np.ones(1, bool),
            closed=now.closed > 0,
            usable=now.repair_hours == 0 if has_switches else np.ones(1, bool),
            cold=now.cold if has_switches else np.zeros(1),
        )

    def nearest(self, known: Known, live: Array, pickup: Array, p: Array) -> Decision:
        """The decision nearest to these pickups and powers at the first route that is clean, or else the least bad."""
        islands = self.plant.islands(live & known.usable)
        start = self.plant.join(pickup, p, self._shared_kvar(known, islands, pickup))
        decisions = []
        for closed in self._routes(known, islands, start):
            step = Step(self.plant, known, Topology(islands, closed))
            decisions.append(Decision(step.topology, start.clip(step.low, step.high), 0 * islands.per_hz, np.inf))
            if not islands.live.any():
                return decisions[-1]._replace(margins_missed=0.0)
            if decision := self._settle_near(step, start):
                if decision.is_clean:
                    return decision
                decisions.append(decision)
        return min(decisions, key=lambda decision: decision.margins_missed)

    def action(self, decision: Decision) -> Array:
        """Each island's droop setpoints are raised in step: no power moves, but a shortfall has the whole band."""
        islands = decision.topology.islands
        setpoints = decision.setpoints.copy()
        self.plant.split(setpoints).p[:] += islands.share * (self._raised(decision) @ islands.sources)
        return self.physics.action(decision.topology, setpoints)

    def shortfall(self, decision: Decision, after: Reading) -> float:
        """What the renewables failed to deliver under `action`, by (11a) from each island's frequency."""
        islands = decision.topology.islands
        frequency_hz = np.atleast_1d(after.frequency_hz)[islands.blocks.argmax(axis=1)]
        surplus = (frequency_hz - self.codec.microgrid.limits.frequency_nominal_hz) * islands.per_hz
        return float((self._raised(decision) - surplus).sum())

    def _raised(self, decision: Decision) -> Array:
        limits = self.codec.microgrid.limits
        band = limits.frequency_max_hz - limits.frequency_min_hz
        return decision.reserve * (limits.frequency_max_hz - limits.frequency_nominal_hz) / band

    def _settle_near(self, step: Step, start: Array) -> Decision | None:
        """Keep to the pickups and powers of `start`, with the kvar that lose least."""
        curvature = LOSS_PRICE * self.router.loss_curvature(*step.topology) + LEAST_CURVATURE * np.diag(stiffness(step))

        def plan(program: QuadraticProgram, present: Present, model: LinearModel, _attempt: int) -> None:
            stay_near(program, present, start, stiffness(step, reactive=0.0))
            program.pay(present.q, -LOSS_PRICE * self.plant.split(model.surplus_slopes).q.sum(axis=0))
            program.pull(present.setpoints, model.point, curvature)

        return settle(step, self.physics, start.clip(step.low, step.high), 0 * step.known.firm, plan, MOST_PLANS)

    def _routes(self, known: Known, islands: Islands, setpoints: Array) -> Iterator[Array]:
        """The last step's switch states, extended if need be, and fresh ones: first, if the blocks have changed."""
        choices = (known.closed, None) if np.array_equal(islands.live, known.live) else (None, known.closed)
        first = self.router.route(islands, setpoints, kept=choices[0])
        yield first
        second = self.router.route(islands, setpoints, kept=choices[1])
        if not np.array_equal(first, second):
            yield second

    def _shared_kvar(self, known: Known, islands: Islands, pickup: Array) -> Array:
        """Each island's reactive demand, shared by the sources' limits."""
        plant = self.plant
        drawn = (pickup + plant.surge * known.cold[plant.group_block]) * plant.demand(known.weather).q
        capacity = islands.sources @ plant.q_max
        used = np.divide(islands.groups @ drawn, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
        return plant.q_max * (used.clip(-1, 1) @ islands.sources)
