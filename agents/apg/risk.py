"""The chance that the renewables fall further than the droop sources can rise. It needs the `learn` extra.

Such a drop spoils a few episodes in a hundred, so a gradient that waits for one is mostly noise. The weather model
gives its chance in every step instead, as a smooth function of the action and of the state.
"""

from collections.abc import Sequence

import numpy as np
import torch

from mgrestore_agents.apg.guess import LOW_SPREADS
from mgrestore_agents.apg.rollout import Decision
from mgrestore_agents.optimisation.tables import column
from mgrestore_env import Array, Codec, Dynamics, Storage, Turbine
from mgrestore_env.differentiable import differentiable_step

DRAWS = 24  # of the weather, for each step of each episode
BLUR = 0.15  # the edge between enough power and too little is this wide, in standard deviations of the renewables
LEAST_BLUR = 0.002  # and at least this share of the demand
_EVEN_RANKS = 3  # about this many of a site's worst errors are drawn equally often


class ShortfallRisk:
    """`rows` are the constraints whose risk it measures. `residuals` are the weather model's."""

    def __init__(self, codec: Codec, residuals: Array) -> None:
        microgrid = codec.microgrid
        self._codec = codec
        self._dynamics = Dynamics(microgrid)
        shortfall_kw = _shortfall_per_unit(codec)
        self.rows = list(shortfall_kw)
        self._kw_per_unit = torch.tensor(list(shortfall_kw.values()))
        # A renewable with droop gives what is asked of it, and breaks a limit of its own if the weather has less.
        capped = np.array([site.droop is None for site in microgrid.renewables], bool)
        self._ratings = column(microgrid.renewables, "p_max_kw") * capped
        # Errors are drawn about equally often from each decade of rarity, and weighted back.
        ranks = residuals.argsort(axis=0, kind="stable").argsort(axis=0)
        odds = (1 / (ranks + _EVEN_RANKS)).sum(axis=1) + 1 / len(ranks)
        order = np.argsort(odds, kind="stable")
        self._residuals = residuals[order].astype(np.float32)
        self._weights = (odds.mean() / odds[order] / DRAWS).astype(np.float32)
        self._cumulative = np.cumsum(odds[order]) / odds.sum()

    def __call__(self, decisions: Sequence[Decision], rng: np.random.Generator) -> torch.Tensor:
        """Each episode's chances, summed over its steps."""
        microgrid = self._codec.microgrid
        observations = torch.cat([one.observations for one in decisions])
        actions = torch.cat([one.actions for one in decisions]).clamp(-1, 1)
        mean = np.concatenate([one.guess.output for one in decisions])
        spread = np.concatenate([one.guess.spread for one in decisions])
        deviation = np.hypot(spread, mean * microgrid.weather.noise / np.sqrt(3))

        caps_kw = (actions[:, self._codec.action_layout["renewable_p"]] + 1) / 2 * torch.from_numpy(self._ratings)
        needed_kw = self._needed_kw(observations, actions, caps_kw, (mean - LOW_SPREADS * deviation).clip(0))
        available_kw, weights = self._draw(mean, spread, rng)
        delivered_kw = torch.minimum(caps_kw.float().T[..., None], torch.from_numpy(available_kw)).sum(dim=0)
        blur_kw = BLUR * np.linalg.norm(deviation * self._ratings, axis=1) + LEAST_BLUR * microgrid.demand_kw
        short = (needed_kw.float()[:, None] - delivered_kw) / torch.from_numpy(blur_kw).float()[:, None]
        chances = (short.sigmoid() * torch.from_numpy(weights)).sum(dim=1)
        return chances.reshape(len(decisions), -1).sum(dim=0)

    def _needed_kw(
        self, observations: torch.Tensor, actions: torch.Tensor, caps_kw: torch.Tensor, low: Array
    ) -> torch.Tensor:
        """The least that the renewables must deliver. The step is played again at a `low` output, for its losses."""
        forecast = self._codec.observation_layout["forecast"].start
        first_profile = forecast + len(self._ratings)
        demand = observations[:, first_profile : first_profile + len(self._codec.microgrid.weather.profiles)]
        weather = torch.cat([torch.from_numpy(low), demand.detach()], dim=1)
        *_, constraints = differentiable_step(self._dynamics, observations[:, :forecast], actions, weather)
        delivered_kw = torch.minimum(caps_kw, torch.from_numpy(low * self._ratings)).sum(dim=1)
        return delivered_kw + (constraints[:, self.rows] * self._kw_per_unit).amax(dim=1)

    def _draw(self, mean: Array, spread: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Stratified draws of the available kW, with shape (sites, steps, draws), and their weights."""
        strata = (np.arange(DRAWS) + rng.random((len(mean), 1))) / DRAWS
        drawn = np.searchsorted(self._cumulative[:-1], strata)
        shares = mean.T[..., None] + spread.T[..., None].astype(np.float32) * self._residuals.T[:, drawn]
        if noise := self._codec.microgrid.weather.noise:
            shares = shares.clip(max=1.0) * rng.uniform(1 - noise, 1 + noise, shares.shape)
        return (shares.clip(0, 1) * self._ratings[:, None, None]).astype(np.float32), self._weights[drawn]


def _shortfall_per_unit(codec: Codec) -> dict[int, float]:
    """The rows that stop a droop turbine or battery from rising, each with the shortfall in kW that raises it by 1."""
    microgrid = codec.microgrid
    layout = codec.constraint_layout
    kw_per_hz = sum(1 / source.droop.hz_per_kw for source in microgrid.sources if source.droop)
    rows: dict[int, float] = {}
    for number, source in enumerate((*microgrid.turbines, *microgrid.storage)):
        if not source.droop:
            continue
        own_kw = {layout["active_power"].start + number: source.p_max_kw}
        if isinstance(source, Turbine):
            own_kw[layout["ramp"].start + number] = source.ramp_up_kw
            if source.fuel_per_kwh:
                own_kw[layout["fuel"].start + number] = source.p_max_kw
        if isinstance(source, Storage):
            emptying = layout["storage_energy"].start + len(microgrid.storage) + number - len(microgrid.turbines)
            own_kw[emptying] = source.p_max_kw * source.discharge_efficiency
        rows |= {row: kw * source.droop.hz_per_kw * kw_per_hz for row, kw in own_kw.items()}
    return rows
