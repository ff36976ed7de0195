"""What the single and the vector environment offer alike."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.readers import load_microgrid
from mgrestore_env.simulation.level_simulator import Guard
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.simulation.options import Options, read_options
from mgrestore_env.spaces.codec import Codec, Reading

MicrogridLike = str | PathLike[str] | Microgrid
RENDER_MODES = ("rgb_array", "ansi")
COSTS = ("excess", "count")


class MicrogridBase:
    """The microgrid, the layouts and the unit helpers of an environment."""

    render_mode: str | None
    _simulator: Any

    def _describe(
        self,
        microgrid: MicrogridLike,
        lookahead: int,
        split: str,
        render_mode: str | None,
        controls: str = "setpoints",
        cost: str = "excess",
        overrides: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise ValueError(f"render_mode must be 'rgb_array', 'ansi' or None, not {render_mode!r}.")
        if not isinstance(cost, str) or cost not in COSTS:
            raise ValueError(f"cost must be 'excess' or 'count', not {cost!r:.80}.")
        self.codec = Codec(load_microgrid(microgrid, overrides), lookahead, controls)
        self._counts = cost == "count"  # whether the cost counts violating steps
        self._options = read_options(options, self.microgrid)
        self.lookahead, self.split, self.render_mode = self.codec.lookahead, split, render_mode
        self.action_layout = dict(self.codec.action_layout)
        self.observation_layout = dict(self.codec.observation_layout)
        self.constraint_layout = dict(self.codec.constraint_layout)

    @property
    def microgrid(self) -> Microgrid:
        """The immutable description."""
        return self.codec.microgrid

    def encode_action(self, **setpoints: ArrayLike) -> Array:
        """The action for setpoints in physical units; see `Codec.encode_action`."""
        return self.codec.encode_action(**setpoints)

    def decode_observation(self, observation: ArrayLike) -> Reading:
        """An observation in physical units."""
        return self.codec.decode_observation(observation)

    def guarded(self, guard: Guard) -> AbstractContextManager[None]:
        """For the shield: while this is open, a level's setpoints pass through `guard` before the physics."""
        return self._simulator.guarded(guard)

    def _episode_options(self, options: Mapping[str, Any] | None) -> Options:
        """The environment's own options, with those of one `reset` laid over them."""
        return read_options(options, self.microgrid, self._options)

    def _frame(self, point: OperatingPoint) -> Array | str:
        from mgrestore_env import render

        show = render.draw if self.render_mode == "rgb_array" else render.describe
        return show(self.microgrid, point, self.constraint_layout)
