"""A batch of running episodes: the machinery under both the single and the vector environment."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.physics import layout
from mgrestore_env.physics.injections import Inputs
from mgrestore_env.physics.model import build_model
from mgrestore_env.physics.solvers import new_solver
from mgrestore_env.simulation.action_mask import ActionMask
from mgrestore_env.simulation.episodes import EpisodeSampler, forecast_correction
from mgrestore_env.simulation.operating_point import OperatingPoint, solve_operating_point
from mgrestore_env.simulation.options import Options
from mgrestore_env.simulation.play import OUTLOOK, TRUTH, Episodes, observe, play
from mgrestore_env.simulation.workers import run_in_parts, thread_count
from mgrestore_env.solver.jit import compiled_for
from mgrestore_env.solver.lanes import LANES
from mgrestore_env.spaces.codec import Codec


def start_state(microgrid: Microgrid) -> Array:
    """Full stocks, no load, turbines at rest, and nominal voltage and frequency; with switches, all open and cold."""
    _, unit = layout.state_scale(microgrid)
    stocks = [*(one.energy_start_kwh for one in microgrid.storage), *(one.fuel for one in microgrid.turbines)]
    state = np.pad(stocks, (0, len(unit) - len(stocks))) / unit
    if microgrid.has_switches:
        state[layout.observation_layout(microgrid, 1)["cold"]] = 1.0
    return state


class Simulator:
    """`count` episodes of one microgrid. It trusts its caller to have checked the actions."""

    def __init__(self, codec: Codec, split: str, count: int, threads: int | None = 1) -> None:
        microgrid = codec.microgrid
        self._mask = ActionMask(codec) if microgrid.has_switches else None
        self.codec, self.count = codec.plain, count
        self._sampler = EpisodeSampler(microgrid, split)
        self._threads = thread_count(threads, count, len(microgrid.network.buses))
        self._start = start_state(microgrid)
        self._observations = (count, layout.size(self.codec.observation_layout))
        self._constraints = (count, layout.size(codec.constraint_layout))
        correction, states = forecast_correction(microgrid, codec.lookahead), (count, len(self._start))
        actions = (count, layout.size(self.codec.action_layout))
        weather = (count, layout.size(layout.weather_layout(microgrid)))
        self.episodes = Episodes(
            series=np.zeros((count, *self._sampler.shape)),
            correction=correction,
            step=np.zeros(count, np.int64),
            state=np.tile(self._start, (count, 1)),
            inputs=Inputs(np.zeros(states), np.zeros(actions), np.zeros(weather)),
        )
        self._allocate()

    def reset(
        self, rows: Array, generators: Sequence[np.random.Generator], options: Options, observation: Array
    ) -> None:
        """Start new episodes in `rows`, one generator each, and write their rows of `observation`."""
        episodes = self.episodes
        episodes.series[rows] = self._sampler.draw(generators, options)
        episodes.step[rows], episodes.state[rows] = 0, self._start
        observe(episodes, rows, observation)

    def step(self, actions: Array) -> tuple[Array, Array, Array]:
        """New arrays of the observations, the constraints and the verdict (reward, cost, violated, blackout)."""
        self.episodes.inputs.action[:] = actions
        return self._play()

    def pass_time(self) -> tuple[Array, Array]:
        """Let a step's weather happen without its physics. Returns it, and the rest of the next observation."""
        episodes = self.episodes
        weather = episodes.series[np.arange(self.count), TRUTH, episodes.step, :-1]
        episodes.step[:] += 1
        return weather, self.observation()[:, len(self._start) :]

    def observation(self) -> Array:
        """A new array of the present observations."""
        return self.full_observation()

    def full_observation(self) -> Array:
        """A new array of the present observations at the level `setpoints`."""
        observation = np.empty(self._observations, np.float32)
        observe(self.episodes, np.arange(self.count), observation)
        return observation

    def action_masks(self) -> Array | None:
        """A new array of `info["action_mask"]`, if the microgrid has switches."""
        return None if self._mask is None else self._mask(self.episodes)

    def blank_constraints(self) -> Array:
        """The constraints before the first step."""
        return np.zeros(self._constraints)

    def operating_point(self, row: int) -> OperatingPoint:
        """The full solution of one environment's last step. It is solved again here, to keep `step` lean."""
        episodes, rows = self.episodes, slice(row, row + 1)
        inputs = Inputs(*(array[rows] for array in episodes.inputs))
        step = int(episodes.step[row])
        microgrid = self.codec.microgrid
        repair = episodes.series[row, OUTLOOK, max(step - 1, 0), layout.weather_layout(microgrid)["damaged"]]
        return solve_operating_point(microgrid, self._model, inputs, episodes.state[row], step, repair)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_model", "_flows", "_kernel")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Some pools hand large arrays to their workers as read-only maps.
        *arrays, inputs = self.episodes
        self.episodes = Episodes._make([*map(np.array, arrays), Inputs(*map(np.array, inputs))])
        self._allocate()

    def _allocate(self) -> None:
        self._kernel: Callable[..., None] | None = None
        self._model = build_model(self.codec.microgrid)
        lanes = 1 if self.count == 1 else LANES
        self._flows = [new_solver(self.codec.microgrid, self._model, lanes) for _ in range(self._threads)]

    def _play(self) -> tuple[Array, Array, Array]:
        out = np.empty(self._observations, np.float32), np.empty(self._constraints), np.empty((4, self.count))
        if self._kernel is None:
            self._kernel = compiled_for(play, self._model, self._flows[0], self.episodes, *out, 0, self.count)
        kernel = self._kernel
        if self._threads == 1:
            kernel(self._model, self._flows[0], self.episodes, *out, 0, self.count)
        else:
            run_in_parts(
                lambda part, first, last: kernel(self._model, self._flows[part], self.episodes, *out, first, last),
                self.count,
                self._threads,
            )
        return out
