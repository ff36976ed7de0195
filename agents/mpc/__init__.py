"""`mpc`: the paper's M2, model predictive control on the convex relaxation of its section 3."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    from mgrestore_agents.mpc.agent import Mpc
    from mgrestore_env import Codec


def make(codec: Codec, checkpoint: str | Path | None = None) -> Mpc:
    """The controller for this microgrid. Its horizon H is the environment's `lookahead`."""
    if checkpoint is not None:
        raise ValueError("mpc is not trained, so it takes no checkpoint.")
    # cvxpy takes a second to import, and reading a cached bound needs only this package's `Plan`.
    from mgrestore_agents.mpc.agent import Mpc

    return Mpc(codec)
