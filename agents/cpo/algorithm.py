"""Algorithm 1: the episodes."""

from typing import Any

import numpy as np

from mgrestore_agents.cpo.agent import Policy
from mgrestore_agents.cpo.config import Config
from mgrestore_agents.cpo.learner import Learner, Report
from mgrestore_agents.cpo.network import PolicyNetwork
from mgrestore_agents.training import Run, family_costs
from mgrestore_env import Microgrid, MicrogridEnv, episode_weather


def train(microgrid: Microgrid, config: Config, run: Run) -> None:
    """Train a policy on the training split, and save it in `run`."""
    microgrid.require_fit("cpo")
    settings: Any = config.resolved(microgrid)
    env, rng = MicrogridEnv(microgrid, run.lookahead, "train"), np.random.default_rng(run.seed)
    learner = Learner(env.codec, settings, rng)
    network, decorrelation, average = learner.network, learner.decorrelation, PolicyNetwork(learner.network.layers)
    state = {"weights": network.layers, "moments": decorrelation.moments, "metrics": decorrelation.metrics}
    boost = max(settings.delta_start / settings.delta, 1.0)
    for episode in run.loop("episode", settings.episodes, rng=rng, average=average.layers, **state):
        delta = settings.delta * boost ** (1 - (episode + 1) / settings.episodes)
        network.refresh()
        run.log(episode, **_play_episode(env, learner, int(rng.integers(2**63)), delta))
        decorrelation.end_episode(episode)
        average.approach(network, 1 / (1 + settings.averaging * episode))
        if run.scores_due:
            run.log_scores(episode, Policy(run.codec, run.checkpoint(average.arrays()), sample=False, seed=0))
    run.save(average.arrays())


def _play_episode(env: MicrogridEnv, learner: Learner, seed: int, delta: float) -> dict[str, Any]:
    """One update per step. Returns the episode's points on the training curves."""
    microgrid, planner = env.microgrid, learner.planner
    observation, info = env.reset(seed=seed)
    # As in PlanAhead, a plan's first step is judged on the weather that it meets. The policy never sees it.
    shares = episode_weather(microgrid, seed, "train").available_kw / [site.p_max_kw for site in microgrid.renewables]
    earned, excess, reports = 0.0, np.zeros_like(info["constraints"]), []
    for step, available in enumerate(shares):
        weather = np.concatenate([available, planner.forecast(observation)[0, len(available) :]])
        plan, report = learner.update(observation, weather, step, delta)
        observation, reward, _, _, info = env.step(planner.first_action(plan))
        earned, excess = earned + reward, excess + np.maximum(info["constraints"], 0)
        reports.append(report)
    outcome = {"episode_return": earned, "cost": excess.sum(), "cost_by_family": family_costs(env.codec, excess)}
    return outcome | dict(zip(Report._fields, np.mean(reports, axis=0), strict=True))
