"""MicrogridRestoration-v0."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.env_base import RENDER_MODES, MicrogridBase, MicrogridLike
from mgrestore_env.simulation.budget import spend
from mgrestore_env.simulation.level_simulator import new_simulator
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.spaces.codec import checked_action


class MicrogridEnv(MicrogridBase, gym.Env[Array, Array]):
    """Bring an islanded microgrid's loads back after a storm, without breaking a limit.

    ## Description

    The model is that of Bose and Zhang, *Load Restoration in Islanded Microgrids* (arXiv:2111.02054), whose equation
    numbers are used here. In each step the controller sends setpoints, the weather happens, and the physics settles.
    Loads take pickup × demand. Renewables deliver the lesser of their setpoint and what is available, of which the
    controller has seen only a forecast. There is no slack bus: droop sources take their setpoints as P* and Q* in (11)
    and absorb every imbalance, which moves frequency and voltage. DistFlow (2) and (11) are solved to 1e-9 pu.
    Limits are reported in `info`, never enforced.

    The spaces below are those of `controls="setpoints"`. docs/controls.md has the shorter ones of "supply" and
    "balance", on which model-free agents can learn.

    ## Action Space

    A float32 `Box(-1, 1)`; `action_layout` gives each block's slice, and `encode_action` builds one from kW and kvar.
    Values outside the box are clipped. NaN or a wrong shape raises `ValueError` and changes nothing.

    | Block         | One per   | -1            | +1               |
    |---------------|-----------|---------------|------------------|
    | `pickup`      | load      | off           | all its demand   |
    | `turbine_p`   | turbine   | `p_min_kw`    | `p_max_kw`       |
    | `turbine_q`   | turbine   | `-q_max_kvar` | `q_max_kvar`     |
    | `renewable_p` | renewable | 0             | `p_max_kw`       |
    | `renewable_q` | renewable | `-q_max_kvar` | `q_max_kvar`     |
    | `storage_p`   | battery   | full charge   | full discharge   |
    | `storage_q`   | battery   | `-q_max_kvar` | `q_max_kvar`     |

    A `storage_p` of 0 is idle.

    ## Observation Space

    A float32 `Box`; `observation_layout` gives the slices, and `decode_observation` the physical values. Blocks
    without a range are clipped to ±100, far beyond any limit.

    | Block            | Value                                                                       | Range  |
    |------------------|-----------------------------------------------------------------------------|--------|
    | `storage_energy` | stored energy ÷ capacity                                                    |        |
    | `fuel`           | fuel ÷ starting fuel                                                        |        |
    | `pickup`         | last pickup                                                                 | [0, 1] |
    | `turbine_p`      | last delivered power ÷ `p_max_kw`                                           |        |
    | `voltage`        | (magnitude − 1 pu) ÷ half the band, per bus                                 |        |
    | `frequency`      | (frequency − nominal) ÷ half the band                                       |        |
    | `forecast`       | `lookahead` rows from this step on: each renewable's share of its rating,   | [0, 1] |
    |                  | then each load profile's factor; past the end, the last step repeats        |        |
    | `time`           | share of the episode left; hour of day ÷ 24                                 | [0, 1] |

    ## Rewards

    (1): (Σ priority × served kW − Σ turbine cost) ÷ total nominal demand in kW.

    ## Information

    `reset` and `step` return the same keys. `constraints` is a signed vector in which ≤ 0 is safe, `cost` is the sum
    of its positive parts, and `violated` says whether any value exceeds 1e-3. `constraint_layout` gives the slices;
    a two-sided family has its upper rows first. Sources count as turbines, then batteries, then renewables.

    | Family           | Equation        | Sides | Divided by                                |
    |------------------|-----------------|-------|-------------------------------------------|
    | `voltage`        | (3)             | 2     | half the band                             |
    | `current`        | (4)             | 1     | the rating (rated lines only)             |
    | `frequency`      | (11c)           | 2     | half the band                             |
    | `active_power`   | (5a), (7a), (9) | 2     | `p_max_kw`                                |
    | `ramp`           | (5b), (5c)      | 2     | the ramp limit                            |
    | `fuel`           | (6b)            | 1     | one step's burn at full power             |
    | `storage_energy` | (8b)            | 2     | one step's energy at full discharge power |
    | `reactive_power` | (10)            | 2     | `q_max_kvar`                              |
    | `pickup_drop`    | (13)            | 1     | 1                                         |
    | `blackout`       |                 | 1     | -1, or `BLACKOUT_COST`                    |

    `blackout` is true when the equations have no solution. Then nothing is served, no energy moves, pickups and
    turbine outputs fall to zero, the cost is `BLACKOUT_COST` = 10,000, and the episode goes on.

    ## Switches

    A microgrid with switches, such as `case33-damaged`, starts dead and damaged; docs/damage.md has the model. It adds
    `info["action_mask"]`, the option `{"damage": {bus: hours}}`, a `frequency` for each block of buses, and these:

    | Block    | In the      | One per      | Value                                                                 |
    |----------|-------------|--------------|-----------------------------------------------------------------------|
    | `switch` | action      | switch       | above 0 closes it, highest first, but never into a loop or damage     |
    | `start`  | action      | droop source | above 0 energises its island                                          |
    | `live`   | observation | block        | 1 if it was energised                                                 |
    | `closed` | observation | switch       | 1 if it was closed                                                    |
    | `cold`   | observation | block        | the share of the cold load's surge that the next step draws           |
    | `repair` | observation | block        | the estimate of the time left ÷ the episode's length; 0 if undamaged  |

    ## Phases

    On a three-phase microgrid, such as `ieee37-3ph`, `voltage` and `current` hold for each phase; docs/three-phase.md
    has the model. It adds two constraint families, and observation blocks of the same names with each value ÷ its
    limit:

    | Name               | One per               | Value                                                      |
    |--------------------|-----------------------|------------------------------------------------------------|
    | `unbalance`        | three-phase bus       | V₂/V₁                                                      |
    | `source_unbalance` | droop source, four    | I₂, then the current in each phase, ÷ its rated current    |

    ## Starting State

    No load is served, turbines are at rest, and the stocks are those of the microgrid's file. The seed picks the
    weather. With `options={"renewable_factor": 0.8}` each renewable has exactly 0.8 × its forecast available, up to
    its rating, and the forecast is not corrected on the way; 1.0 is a perfect forecast.

    Options given to `gym.make` hold for every episode. One given to `reset` replaces its namesake for that episode,
    and the value None has it drawn as usual.

    ## Episode End

    Step number `microgrid.steps` returns `terminated=True`. Nothing ends an episode early.

    ## Arguments

    ```python
    import gymnasium as gym
    import mgrestore_env

    env = gym.make("MicrogridRestoration-v0", microgrid="ieee36", lookahead=5, split="train")
    ```

    | Argument      | Meaning                                                                                   |
    |---------------|-------------------------------------------------------------------------------------------|
    | `microgrid`   | a bundled name, as `mgrestore list` shows them, a path or a `Microgrid`                   |
    | `lookahead`   | steps of forecast in the observation                                                      |
    | `split`       | `"train"`, `"validation"` or `"test"` weather                                             |
    | `render_mode` | `"rgb_array"` or `"ansi"`: a one-line diagram                                             |
    | `controls`    | the level: `"supply"`, `"balance"` or `"setpoints"` (the default)                         |
    | `cost`        | `"excess"` (the default), or `"count"`: 1 on a violating step and 0 otherwise             |
    | `overrides`   | changes to the microgrid's file, such as `{"steps": 48, "turbines.fuel": 500}`            |
    | `options`     | `renewable_factor`, `forecast_error` and `damage` for every episode                       |
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        microgrid: MicrogridLike = "ieee36",
        lookahead: int = 5,
        split: str = "train",
        render_mode: str | None = None,
        controls: str = "setpoints",
        cost: str = "excess",
        overrides: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._describe(microgrid, lookahead, split, render_mode, controls, cost, overrides, options)
        self.action_space, self.observation_space = self.codec.action_space, self.codec.observation_space
        self._action_shape = self.codec.action_space.shape
        self._simulator = new_simulator(self.codec, split, 1)
        self._steps_left = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start an episode."""
        fixed = self._episode_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        observation = np.empty((1, *self.codec.observation_space.shape), np.float32)
        self._simulator.reset(np.zeros(1, np.int64), [self.np_random], fixed, observation)
        self._steps_left = self.microgrid.steps
        constraints = self._simulator.blank_constraints()[0]
        cost = np.float64(0.0)  # a float that also has the dtype which TorchRL reads from `info`
        info = {"cost": cost, "constraints": constraints, "violated": False, "blackout": False}
        if (masks := self._simulator.action_masks()) is not None:
            info["action_mask"] = masks[0]
        return observation[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Apply one step's action."""
        if not self._steps_left:
            raise gym.error.ResetNeeded("No episode is running; call reset() first.")
        action = checked_action(action, self._action_shape)
        spend(1, self.split, self.microgrid.name)
        observation, constraints, verdict = self._simulator.step(action)
        self._steps_left -= 1
        (reward,), (cost,), (violated,), (blackout,) = verdict.tolist()
        cost = np.float64(violated if self._counts else cost)
        info = {"cost": cost, "constraints": constraints[0], "violated": violated > 0, "blackout": blackout > 0}
        if (masks := self._simulator.action_masks()) is not None:
            info["action_mask"] = masks[0]
        return observation[0], reward, not self._steps_left, False, info

    def full_observation(self) -> Array:
        """The present observation at the level `setpoints`, whatever this environment's level is."""
        return self._simulator.full_observation()[0]

    def operating_point(self) -> OperatingPoint:
        """The last step's full solution."""
        return self._simulator.operating_point(0)

    def render(self) -> Any:
        """The one-line diagram of the last step, as an RGB array or as text."""
        return None if self.render_mode is None else self._frame(self.operating_point())
