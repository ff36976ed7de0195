"""`mpc_switching`: a rolling mixed-integer MPC with reserves, corrected on the exact step."""

from mgrestore_agents.mpc_switching.agent import SwitchingMpc
from mgrestore_agents.mpc_switching.by_area import MpcByArea
from mgrestore_agents.optimisation.blocks.sizes import SEARCHED_BLOCKS
from mgrestore_env import Codec


def make(codec: Codec) -> SwitchingMpc | MpcByArea:
    """The controller for this microgrid, which must have switches. It is fitted to the training weather."""
    return MpcByArea(codec) if len(codec.microgrid.network.blocks) > SEARCHED_BLOCKS else SwitchingMpc(codec)
