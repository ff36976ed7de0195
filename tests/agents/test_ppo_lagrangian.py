import csv

import numpy as np
import pytest

from mgrestore_agents import evaluate
from mgrestore_agents.ppo_lagrangian import Config
from mgrestore_agents.training import train


def curves(out, **settings):
    train("ppo_lagrangian", out=out, config=Config(envs=32, hidden=[16], **settings), score_episodes=0)
    rows = list(csv.DictReader((out / "curves.csv").read_text().splitlines()))
    return {name: [float(row["value"]) for row in rows if row["name"] == name] for name in ("cost", "multiplier")}


def test_the_shipped_weights_meet_their_target():
    result = evaluate("ppo_lagrangian", episodes=10, split="train", workers=1)
    assert result.score >= 0.95
    assert result.cost <= 0.5


def test_training_cuts_the_cost(tmp_path):
    cost = curves(tmp_path, steps=40_000, learning_rate=3e-3, final_noise=0.1)["cost"]
    assert np.mean(cost[-3:]) < cost[0] / 3


@pytest.mark.parametrize(("limit", "factor"), [(1e-3, 4), (1e12, 1 / 4)])
def test_the_multiplier_rises_above_the_cost_limit_and_falls_below_it(tmp_path, limit, factor):
    multiplier = curves(tmp_path, steps=2_000, cost_limit=limit, multiplier=2, multiplier_growth=4)["multiplier"]
    assert multiplier[-1] == pytest.approx(2 * factor)


def test_groups_must_fill_the_batch():
    with pytest.raises(ValueError, match="envs must be a multiple of group"):
        Config(envs=12, group=8)
