"""The policy's last layer: from the network's outputs to an action that keeps most limits by construction.

Each renewable gets a *firm* output, which the policy counts on, and an *exposure* above it, which it takes if the
weather gives it. Power is balanced at the firm outputs. Whatever arrives of the exposure lowers the droop sources, so
their ranges keep room for this *swing*. A limit on active power then breaks only if the renewables fall short of their
firm total, if the losses are misjudged, or if the load that cannot be dropped exceeds all that the sources can give.

In torch its hundred small operations would take most of the training time, so `kernels` has it and its derivative.
"""

from collections.abc import Callable

import numpy as np

from mgrestore_agents.apg import kernels
from mgrestore_agents.apg.tables import ITEM, LOAD, Given, Plant, new_tape
from mgrestore_env import Array, Codec, Microgrid, Ranges, Renewable, Turbine

DROOP_INSET = 0.004  # of a droop source's rating: how far inside its range it is planned
FREQUENCY_BAND_USED = 0.9


class Dispatch:
    """Maps outputs into their ranges, repairs the power balance in closed form, and shares reactive power.

    The outputs are a pickup per load; per source a power, an exposure and a reactive power; the losses; and the
    voltage level. Each goes through a sigmoid.
    """

    def __init__(self, codec: Codec) -> None:
        microgrid, loads = codec.microgrid, codec.microgrid.network.loads
        self._ranges, self._blocks, self._actions = Ranges(codec), codec.observation_layout, codec.action_space.shape[0]
        self._sites, profiles = len(microgrid.renewables), microgrid.weather.profiles
        column = [-1 if load.profile is None else profiles.index(load.profile) for load in loads]
        factor_at = [-1 if at < 0 else self._blocks["forecast"].start + self._sites + at for at in column]
        self._plant = Plant(
            loads=np.array([(at, one.p_kw, one.q_kvar) for at, one in zip(factor_at, loads, strict=True)], LOAD),
            items=_items(codec),
            pickup_at=self._blocks["pickup"].start,
            leeway=float(microgrid.limits.pickup_leeway),
            widest_kw=FREQUENCY_BAND_USED * _frequency_band_kw(microgrid),
        )
        self.size = len(loads) + 3 * len(microgrid.sources) + 2

    def initial_outputs(self) -> Array:
        """A cautious start: little load, two thirds of the renewables' expected output counted on, hardly any loss."""
        sources = len(self._plant.items) - 1
        sizes = len(self._plant.loads), sources - self._sites, self._sites, sources, sources, 1, 1
        return np.repeat(np.array([-2, 0, 0.7, -0.6, 0, -4, 0], np.float32), sizes)

    def __call__(
        self, observations: Array, outputs: Array, expected: Array
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """A batch's actions, not yet clipped to the box; and the map from their gradient to those of the arguments.

        `expected` is each renewable's expected share of its rating, which has no gradient.
        """
        shares = 0.5 + 0.5 * np.tanh(0.5 * outputs, dtype=np.float32)
        given = Given(observations, shares, expected, *self._ranges(observations))
        tape = new_tape(self._plant, len(outputs))
        actions = np.empty((len(outputs), self._actions))
        kernels.forward(self._plant, given, tape, actions)

        def pull_back(gradient: Array) -> tuple[Array, Array]:
            of_observations, of_shares = np.zeros_like(observations), np.zeros_like(shares)
            kernels.backward(self._plant, given, tape, np.ascontiguousarray(gradient), of_observations, of_shares)
            return of_observations, of_shares * shares * (1 - shares)

        return actions, pull_back


def _items(codec: Codec) -> Array:
    """The sources, and last of all the loads together, as a negative source."""
    microgrid, places = codec.microgrid, np.arange(codec.action_space.shape[0])
    sources, kinds = microgrid.sources, ("turbine", "storage", "renewable")
    items = np.zeros(len(sources) + 1, ITEM)
    own = items[:-1]
    for name in ("p", "q"):
        own[f"{name}_at"] = np.concatenate([places[codec.action_layout[f"{kind}_{name}"]] for kind in kinds])
    for name, action in (("p_min", -1), ("p_mid", 0), ("p_max", 1)):
        asked = codec.decode_action(np.full(len(places), action))
        own[name] = np.r_[asked.turbine_kw, asked.storage_kw, asked.renewable_kw]
    stiffness = np.array([1 / source.droop.hz_per_kw if source.droop else 0.0 for source in sources])
    capacity_kvar = sum(source.q_max_kvar for source in sources) or 1.0
    own["share"], own["inset"] = stiffness / stiffness.sum(), DROOP_INSET * own["p_max"] * (stiffness > 0)
    own["q_share"], own["per_kvar"] = [source.q_max_kvar / capacity_kvar for source in sources], 1 / capacity_kvar
    # A deficit raises the sources without droop, then sheds load, and only then uses the droop sources' reserve.
    items["raising"] = [2 if source.droop else 0 for source in sources] + [1]
    # A surplus picks up load, then saves fuel, then charges storage, and only then curtails.
    items["lowering"] = [
        1 if isinstance(one, Turbine) else 3 if isinstance(one, Renewable) else 2 for one in sources
    ] + [0]
    return items


def _frequency_band_kw(microgrid: Microgrid) -> float:
    """The swing that fills a band centred on the nominal frequency."""
    limits, nominal = microgrid.limits, microgrid.limits.frequency_nominal_hz
    band_hz = 2 * min(limits.frequency_max_hz - nominal, nominal - limits.frequency_min_hz)
    return band_hz * sum(1 / source.droop.hz_per_kw for source in microgrid.sources if source.droop)
