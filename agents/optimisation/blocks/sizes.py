"""How large a microgrid with switches may be for branch and bound, and for a bound at all."""

from mgrestore_env import Microgrid, MicrogridError

# Block-steps are blocks × steps. Beyond either of the first two, branch and bound takes ever longer for each of them.
SEARCHED_BLOCKS, SEARCHED_BLOCK_STEPS = 30, 600
MOST_BLOCKS, MOST_BLOCK_STEPS = 1_000, 100_000


def is_large(microgrid: Microgrid) -> bool:
    """Whether it has switches and is too large for branch and bound, so that its bound is the looser one."""
    blocks = len(microgrid.network.blocks)
    return microgrid.has_switches and (blocks > SEARCHED_BLOCKS or blocks * microgrid.steps > SEARCHED_BLOCK_STEPS)


def check_size(microgrid: Microgrid) -> None:
    """Refuse a microgrid with switches that is too large for any bound."""
    blocks = len(microgrid.network.blocks)
    if blocks > MOST_BLOCKS:
        raise MicrogridError(
            f"{microgrid.name} has {blocks:,} blocks, and the bound takes at most {MOST_BLOCKS:,}. "
            "Make fewer of its lines switches."
        )
    if microgrid.has_switches and blocks * microgrid.steps > MOST_BLOCK_STEPS:
        raise MicrogridError(
            f"{microgrid.name} has {blocks:,} blocks and {microgrid.steps:,} steps, and the bound takes at most "
            f"{MOST_BLOCK_STEPS:,} blocks × steps. Set `steps` to {MOST_BLOCK_STEPS // blocks:,} or less, "
            "or make fewer of its lines switches."
        )
