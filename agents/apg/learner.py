"""Gradient ascent on the penalised return of whole episodes, through the differentiable environment."""

from dataclasses import dataclass, field

import numpy as np

from mgrestore_agents.apg.agent import ApgAgent
from mgrestore_agents.apg.guess import Guesser, SpreadGuesser
from mgrestore_agents.apg.nowcast import Nowcast
from mgrestore_agents.apg.scenarios import resampled
from mgrestore_agents.training import Run, check_range, family_costs, mlp_arrays
from mgrestore_agents.weather.present import PresentModel
from mgrestore_env import TOLERANCE, Array, Microgrid, import_extra

_WARM_UP = 20  # iterations
_ADAM_BETAS = (0.9, 0.99)
_LARGEST_OUTPUT = 6.0
_SATURATION_PRICE = 0.1
_CLIP_FACTOR = 3  # times the usual norm of the gradient
_NORM_KEPT, _NORM_GAINED = 0.9, 0.1
_LEAST_NORM = 1e-9
# Caution starts at this share of its value, and has all of it after this share of training: thrift is learned first.
_FIRST_CAUTION, _CAUTION_REACHED = 0.02, 0.6


@dataclass
class Config:
    iterations: int = 1500  # gradient steps
    envs: int = 128  # episodes in each
    hidden: list[int] = field(default_factory=lambda: [64, 64])  # the network's layers
    learning_rate: float = 1.5e-2  # Adam's; it falls linearly to zero
    margin: float = 0.02  # the penalty begins this far inside a limit, on the scale of the constraints
    multiplier: float = 2.0  # each family's at the start, and its least
    max_multiplier: float = 100.0  # a larger one buys more clean episodes with less load served
    memory: bool = True  # sharpen the forecast by comparing it with those of the last observations
    resample: bool = True  # train on resampled wind errors, where they are recorded ones
    spread: bool = True  # see the weather's spread, and pay for the risk of a drop; false sees only a linear guess
    caution: float = 3.0  # that risk costs this many times the episode's return

    def __post_init__(self) -> None:
        check_range(self, "iterations", "envs", "hidden", at_least=1)
        check_range(self, "learning_rate", "multiplier", "caution", above=0)
        check_range(self, "max_multiplier", at_least=self.multiplier)
        check_range(self, "margin", at_least=0, at_most=1)


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Play a batch of episodes, step up the gradient of their penalised return, and move the multipliers."""
    microgrid.require_fit("apg")
    torch = import_extra("torch", "learn")
    from mgrestore_agents.apg.penalty import Penalty
    from mgrestore_agents.apg.policy import TorchPolicy
    from mgrestore_agents.apg.risk import ShortfallRisk
    from mgrestore_agents.apg.rollout import play
    from mgrestore_env.differentiable import DifferentiableEnv

    rng = np.random.default_rng(run.seed)
    guesser: Guesser
    if config.spread:
        weather, residuals = PresentModel.fit(run.codec)
        guesser = SpreadGuesser(weather)
        # Bounded noise has no rare drops: the penalty meets its worst in every batch, and blurs no limit.
        risk = ShortfallRisk(run.codec, residuals) if _has_recorded_errors(microgrid) else None
    else:
        guesser = Nowcast.fit(run.codec)
        risk = None
    envs = DifferentiableEnv(config.envs, resampled(microgrid, rng) if config.resample else microgrid, run.lookahead)
    policy = TorchPolicy(run.codec, guesser, config.hidden)
    penalty = Penalty(run.codec, config.margin, config.multiplier, config.max_multiplier, risk.rows if risk else ())
    optimiser = torch.optim.Adam(policy.network.parameters(), betas=_ADAM_BETAS, fused=True)
    usual = {"norm": np.inf}

    def arrays() -> dict[str, Array]:
        return mlp_arrays(policy.network) | guesser.arrays()

    state = {"network": policy.network, "adam": optimiser, "penalty": penalty.state, "usual": usual, "rng": rng}
    for iteration in run.loop("iteration", config.iterations, **state):
        done = iteration / config.iterations
        optimiser.param_groups[0]["lr"] = config.learning_rate * min((iteration + 1) / _WARM_UP, 1) * (1 - done)
        played = play(envs, policy, penalty, config.memory, rng)
        # An output deep in its sigmoid's flat part would get no gradient to come back by.
        saturation = torch.nn.functional.softshrink(played.outputs, _LARGEST_OUTPUT).square().mean()
        loss = penalty(played.rows) + _SATURATION_PRICE * saturation - played.returns.mean()
        if risk:
            chance = risk(played.decisions, rng)
            caution = config.caution * _FIRST_CAUTION ** max(1 - done / _CAUTION_REACHED, 0)
            loss = loss + caution * (played.returns.detach().abs() * chance).mean()
            run.log((iteration + 1) * config.envs, shortfall_risk=chance.detach().mean())
        optimiser.zero_grad()
        loss.backward()
        # A rare deep violation would otherwise undo many steps of progress.
        norm = float(torch.nn.utils.clip_grad_norm_(policy.network.parameters(), _CLIP_FACTOR * usual["norm"]))
        usual["norm"] = norm if iteration == 0 else _next_usual_norm(usual["norm"], norm)
        optimiser.step()
        penalty.update(played.rows.detach().numpy(), played.returns.detach().numpy(), done)
        run.log(
            (iteration + 1) * config.envs,
            episode_return=played.returns.detach().mean(),
            cost=played.excess.sum(),
            clean_episodes=(played.worst <= TOLERANCE).mean(),
            cost_by_family=family_costs(run.codec, played.excess),
            multiplier=dict(zip(penalty.families, penalty.state["multipliers"], strict=True)),
        )
        if run.scores_due:
            run.log_scores((iteration + 1) * config.envs, ApgAgent(run.codec, arrays(), config.memory))
    run.save(arrays())


def _has_recorded_errors(microgrid: Microgrid) -> bool:
    weather = microgrid.weather
    rows = weather.train_starts[:, None] + np.arange(microgrid.steps)
    return bool((weather.actual[rows] != weather.forecast[rows]).any())


def _next_usual_norm(usual: float, norm: float) -> float:
    """A running mean of the clipped gradients' norms."""
    return _NORM_KEPT * usual + _NORM_GAINED * min(norm, _CLIP_FACTOR * usual) + _LEAST_NORM
