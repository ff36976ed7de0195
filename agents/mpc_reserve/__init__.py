"""`mpc_reserve`: MPC that holds ramp and energy reserves against forecast error, and plans to the episode's end."""

from numbers import Real

from mgrestore_agents.mpc_reserve.agent import ReserveMpc
from mgrestore_env import Codec


def make(codec: Codec, caution: float = 2.0) -> ReserveMpc:
    """The controller for this microgrid, fitted to its training weather.

    It prices the risk of a violation at `caution` times a whole episode's return. More gives up load for safety.
    """
    codec.microgrid.require_fit("mpc_reserve")
    if isinstance(caution, bool) or not isinstance(caution, Real) or not 0 < caution <= 1e6:
        raise ValueError(f"caution must be a number above 0 and at most 1e6, not {caution!r}.")
    return ReserveMpc(codec, float(caution))
