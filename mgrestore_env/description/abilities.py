"""What each built-in agent and wrapper can handle. Whatever is not listed handles everything."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from mgrestore_env.errors import MicrogridError


class Ability(NamedTuple):
    """Whether it handles a fixed tree, switches, three phases, and the levels `supply` and `balance`."""

    fixed_tree: bool = True
    switches: bool = True
    phases: bool = True
    levels: bool = True


_PAPER = Ability(switches=False, phases=False, levels=False)
_SWITCHING = Ability(fixed_tree=False, levels=False)
ABILITIES: Mapping[str, Ability] = MappingProxyType(
    {
        **dict.fromkeys(("mpc", "cpo", "bfl", "apg", "PlanAhead", "PlanCodec", "Planner"), _PAPER),
        "mpc_reserve": Ability(switches=False, levels=False),
        "mpc_switching": _SWITCHING,
        "rules": _SWITCHING,
        **dict.fromkeys(("graph_ppo", "BlockGraph", "parallel_env"), Ability(fixed_tree=False)),
        "Shield": Ability(switches=False, phases=False),
        "DifferentiableEnv": Ability(phases=False, levels=False),
        "Dynamics.pull_back": Ability(phases=False),
    }
)


def check_ability(user: str, microgrid: str, switches: int, has_phases: bool) -> None:
    """Refuse a microgrid in the name of `user`, and say what does work on it."""
    able = ABILITIES.get(user, Ability())
    if switches and not able.switches:
        raise MicrogridError(f"{user} cannot handle switches, and {microgrid} has {switches}.")
    if not switches and not able.fixed_tree:
        raise MicrogridError(
            f"{user} needs a microgrid with switches, and {microgrid} has none. Use mpc_reserve there, "
            "or give its network switches with `mgrestore new damage=true`."
        )
    if has_phases and not able.phases:
        raise MicrogridError(
            f"{user} cannot handle three phases, and {microgrid} has them. "
            f"{'mpc_switching, rules' if switches else 'mpc_reserve'}, ppo_lagrangian and constant act there. "
            "For its balanced equivalent, on which a phase's limits are not checked, "
            "set the override `network.balanced` to true."
        )
