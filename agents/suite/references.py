"""The reference algorithms and their settings. docs/leaderboard.md says how validation chose them."""

from typing import Any, NamedTuple

MODEL_BASED = "model_based"  # `mpc_reserve`, or with switches `mpc_switching`


class Reference(NamedTuple):
    """A built-in learner or a function, and its settings. Those under a level's name hold at that level alone."""

    source: str
    settings: dict[str, Any]


_AT_BALANCE = {"envs": 128, "epochs": 3, "entropy": 0.004, "gae_lambda": 0.8}
_PID_AT_SUPPLY = {"multiplier_rate": 0.005, "multiplier_p": 2.0, "multiplier_d": 2.0}
_PID_AT_BALANCE = {"multiplier": 5.0, "multiplier_rate": 0.05, "multiplier_p": 20.0, "multiplier_d": 20.0}
_SB3 = {"log_std_init": -1.0, "learning_rate": 1e-3, "batch_size": 1536, "n_epochs": 2}
REFERENCES = {
    "ppo_lagrangian": Reference(
        "ppo_lagrangian", {"balance": _AT_BALANCE | {"multiplier": 5.0, "multiplier_rate": 0.15}}
    ),
    "ppo_pid": Reference("ppo_lagrangian", _PID_AT_SUPPLY | {"balance": _AT_BALANCE | _PID_AT_BALANCE}),
    "ppo_penalty": Reference(
        "ppo_lagrangian", {"multiplier": 1.0, "multiplier_rate": 0.0, "balance": _AT_BALANCE | {"multiplier": 12.0}}
    ),
    "sb3_ppo": Reference(
        "mgrestore_agents.suite.sb3_ppo:train",
        _SB3 | {"penalty": 1.0, "balance": {"penalty": 5.0}},
    ),
}
