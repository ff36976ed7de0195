"""A batch of running episodes: the machinery under both the single and the vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mgrestore_env import layout
from mgrestore_env.arrays import Array
from mgrestore_env.codec import Codec
from mgrestore_env.episodes import EpisodeSampler, forecast_correction
from mgrestore_env.microgrid import Microgrid
from mgrestore_env.operating_point import OperatingPoint, solve_operating_point
from mgrestore_env.physics.lanes import LANES
from mgrestore_env.physics.model import build_model
from mgrestore_env.physics.play import TRUTH, Episodes, observe, play
from mgrestore_env.physics.powerflow import new_flow
from mgrestore_env.physics.step import Inputs
from mgrestore_env.workers import run_in_parts, thread_count


def start_state(microgrid: Microgrid) -> Array:
    """Full stocks, no load, turbines at rest, and nominal voltage and frequency."""
    _, unit = layout.state_scale(microgrid)
    stocks = [*(one.energy_start_kwh for one in microgrid.storage), *(one.fuel for one in microgrid.turbines)]
    return np.pad(stocks, (0, len(unit) - len(stocks))) / unit


class Simulator:
    """`count` episodes of one microgrid. It trusts its caller to have checked the actions."""

    def __init__(self, codec: Codec, split: str, count: int, threads: int | None = 1) -> None:
        microgrid = codec.microgrid
        self.codec, self.count = codec, count
        self._sampler = EpisodeSampler(microgrid, split)
        self._threads = thread_count(threads, count, len(microgrid.network.buses))
        self._start = start_state(microgrid)
        self._observations = (count, layout.size(codec.observation_layout))
        self._constraints = (count, layout.size(codec.constraint_layout))
        correction, states = forecast_correction(microgrid, codec.lookahead), (count, len(self._start))
        actions = (count, layout.size(codec.action_layout))
        self.episodes = Episodes(
            series=np.zeros((count, *self._sampler.shape)),
            correction=correction,
            step=np.zeros(count, np.int64),
            state=np.tile(self._start, (count, 1)),
            inputs=Inputs(np.zeros(states), np.zeros(actions), np.zeros((count, correction.shape[1]))),
        )
        self._allocate()

    def reset(
        self, rows: Array, generators: Sequence[np.random.Generator], renewable_factor: float | None, observation: Array
    ) -> None:
        """Start new episodes in `rows`, one generator each, and write their rows of `observation`."""
        episodes = self.episodes
        episodes.series[rows] = self._sampler.draw(generators, renewable_factor)
        episodes.step[rows], episodes.state[rows] = 0, self._start
        observe(episodes, rows, observation)

    def step(self, actions: Array) -> tuple[Array, Array, Array]:
        """New arrays of the observations, the constraints and the verdict (reward, cost, violated, blackout)."""
        self.episodes.inputs.action[:] = actions
        out = np.empty(self._observations, np.float32), np.empty(self._constraints), np.empty((4, self.count))
        if self._threads == 1:
            play(self._model, self._flows[0], self.episodes, *out, 0, self.count)
        else:
            run_in_parts(
                lambda part, first, last: play(self._model, self._flows[part], self.episodes, *out, first, last),
                self.count,
                self._threads,
            )
        return out

    def pass_time(self) -> tuple[Array, Array]:
        """Let a step's weather happen without its physics. Returns it, and the next forecast and time."""
        episodes = self.episodes
        weather = episodes.series[np.arange(self.count), TRUTH, episodes.step, :-1]
        episodes.step[:] += 1
        return weather, self.observation()[:, len(self._start) :]

    def observation(self) -> Array:
        """A new array of the present observations."""
        observation = np.empty(self._observations, np.float32)
        observe(self.episodes, np.arange(self.count), observation)
        return observation

    def blank_constraints(self) -> Array:
        """The constraints before the first step."""
        return np.zeros(self._constraints)

    def operating_point(self, row: int) -> OperatingPoint:
        """The full solution of one environment's last step. It is solved again here, to keep `step` lean."""
        episodes, rows = self.episodes, slice(row, row + 1)
        inputs = Inputs(*(array[rows] for array in episodes.inputs))
        step = int(episodes.step[row])
        return solve_operating_point(self.codec.microgrid, self._model, inputs, episodes.state[row], step)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_model", "_flows")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Some pools hand large arrays to their workers as read-only maps.
        *arrays, inputs = self.episodes
        self.episodes = Episodes._make([*map(np.array, arrays), Inputs(*map(np.array, inputs))])
        self._allocate()

    def _allocate(self) -> None:
        self._model = build_model(self.codec.microgrid)
        lanes = 1 if self.count == 1 else LANES
        self._flows = [new_flow(len(self._model.nodes), lanes) for _ in range(self._threads)]
