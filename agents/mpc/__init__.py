"""`mpc`: the paper's M2, model predictive control on the convex relaxation of its section 3."""

from mgrestore_agents.mpc.agent import Mpc
from mgrestore_env import Codec


def make(codec: Codec) -> Mpc:
    """The controller for this microgrid. Its horizon H is the environment's `lookahead`."""
    codec.microgrid.require_fit("mpc")
    return Mpc(codec)
