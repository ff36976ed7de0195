"""The controller's loop."""

from dataclasses import replace

import numpy as np

from mgrestore_agents.mpc_switching.horizon import Horizon, horizon_of
from mgrestore_agents.mpc_switching.schedule import Plan, Schedule
from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_agents.optimisation.correction.settling import Decision
from mgrestore_agents.optimisation.correction.step import Known
from mgrestore_agents.optimisation.tables import with_whole_states
from mgrestore_agents.weather.lookout import Lookout
from mgrestore_agents.weather.outlook import RISKS
from mgrestore_agents.weather.trust import Trust
from mgrestore_env import Array, Codec

FIRM = int(np.searchsorted(RISKS, 3e-5))  # the chance that a site has less than its reserve allows for
# The steps in each period but the last: when blocks are chosen, and when they are given
SEARCH_PERIODS, PERIODS = (1, 2, 4, 7), (1, 1, 2, 3, 4, 6)
SEARCH_EVERY = 3  # steps, unless a repair comes sooner


class SwitchingMpc:
    """Schedules the blocks to the episode's end, and has the first step dispatched on the exact physics."""

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self._dispatcher = Dispatcher(codec)
        self._plant = self._dispatcher.plant
        self._lookout = Lookout(codec)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._lookout.reset()
        self._trust = Trust()
        self._last: Decision | None = None
        self._failures = 0
        self._due = np.full(self._plant.blocks.count, np.inf)  # the step in which each block is to be energised
        # A block that could not be taken on is left out of the plans, for twice as long each time.
        self._refusals = np.zeros(self._plant.blocks.count)
        self._barred_until = np.zeros(self._plant.blocks.count)
        self._next_search = 0
        self._usable = np.zeros(self._plant.blocks.count, bool)

    def act(self, observation: Array) -> Array:
        """The action for this observation."""
        plant = self._plant
        observation = with_whole_states(self.codec, observation)
        now = self.codec.decode_observation(observation)
        if now.step == 0:
            self.reset()
        if self._last is not None:
            self._trust.observe(self._dispatcher.shortfall(self._last, now), plant.allowed_imbalance)
        outlook = self._lookout.outlook(observation, now)
        trusted = self._trust.discount(outlook)
        alone = trusted.subsets.sum(axis=1) == 1
        firm = trusted.firm[FIRM, alone] @ trusted.subsets[alone]
        known = self._dispatcher.known(observation, firm, most_asked=outlook.scenarios.max(axis=0))
        step = int(now.step)
        barred_hours = (self._barred_until - step) * self.codec.microgrid.step_hours * ~known.live
        now = replace(now, repair_hours=np.maximum(now.repair_hours, barred_hours))
        if step >= self._next_search or (known.usable != self._usable).any():
            self._search(known, horizon_of(plant, now, trusted, firm, SEARCH_PERIODS), step)
        decision = self._decide(known, horizon_of(plant, now, trusted, firm, PERIODS), step)
        self._trust.expect(outlook, plant.split(decision.setpoints).p[plant.renewables])
        self._last = decision
        return self._dispatcher.action(decision)

    def diagnostics(self) -> dict[str, float]:
        """The decisions in this episode for which no clean action was found."""
        return {"solver_failures": self._failures}

    def _search(self, known: Known, horizon: Horizon, step: int) -> None:
        """Choose anew when each block is due."""
        guess = self._planned(known, horizon, step)
        live = Schedule(self._plant, horizon, known.live).search(guess)
        steps = horizon.expected.steps
        begins = step + steps.cumsum() - steps
        self._due = np.where(live[-1], begins[live.argmax(axis=0)], np.inf)
        self._next_search = step + SEARCH_EVERY
        self._usable = known.usable

    def _planned(self, known: Known, horizon: Horizon, step: int) -> Array:
        """Per period, the blocks that are live or due by its middle, and can be reached."""
        steps = horizon.expected.steps
        middles = step + steps.cumsum() - (steps + 1) / 2
        wanted = known.live | ((self._due <= middles[:, None]) & ~horizon.expected.damaged)
        return self._plant.blocks.reachable(~wanted)

    def _decide(self, known: Known, horizon: Horizon, step: int) -> Decision:
        """If the blocks that are due cannot all be taken on, they are tried one by one, and the others wait."""
        planned = self._planned(known, horizon, step)
        waiting = planned[0] & ~known.live
        if waiting.any() and (decision := self._take_on(known, horizon, planned, planned[0])):
            return decision
        decision = None
        live = known.live
        while (joinable := self._joinable(live, waiting)).size:
            block = joinable[0]
            waiting[block] = False
            more = live | (np.arange(len(live)) == block)
            self._next_search = step + 1
            if not np.array_equal(more, planned[0]) and (trial := self._take_on(known, horizon, planned, more)):
                live, decision = more, trial
            else:
                self._barred_until[block] = step + 2 ** self._refusals[block]
                self._refusals[block] += 1
        if decision is None:
            decision = self._dispatch(known, self._plan(horizon, planned, live))
            self._failures += not decision.is_clean
        return decision

    def _joinable(self, live: Array, waiting: Array) -> Array:
        blocks = self._plant.blocks
        touching = np.isin(np.arange(blocks.count), blocks.ends[live[blocks.ends].any(axis=1)])
        return np.flatnonzero(waiting & (blocks.has_droop | touching))

    def _take_on(self, known: Known, horizon: Horizon, planned: Array, live: Array) -> Decision | None:
        """None unless the adverse course and the network can carry these blocks."""
        plan = self._plan(horizon, planned, live)
        if plan is None or plan.is_short:
            return None
        decision = self._dispatch(known, plan)
        return decision if decision.is_clean else None

    def _plan(self, horizon: Horizon, planned: Array, live: Array) -> Plan | None:
        return Schedule(self._plant, horizon.confined(np.vstack([live, planned[1:]])), live).solve()

    def _dispatch(self, known: Known, plan: Plan | None) -> Decision:
        """Without a plan, the live blocks shed what they may."""
        plant = self._plant
        if plan is None:
            return self._dispatcher.nearest(known, known.live, known.floor, known.low.clip(0))
        return self._dispatcher.nearest(known, plan.live, plant.group_mean(plan.pickup), plan.p)
