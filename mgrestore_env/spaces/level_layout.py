"""Where each block stands in the short action and observation of the levels `supply` and `balance`."""

from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.phases import PHASES
from mgrestore_env.physics.layout import Layout, stack, switching_entries

CONTROLS = ("supply", "balance", "setpoints")
SUMMARY_BOUND = 10.0


def check_controls(controls: object) -> None:
    """Refuse what is not the name of a level."""
    if not isinstance(controls, str) or controls not in CONTROLS:
        raise ValueError(f"controls must be 'supply', 'balance' or 'setpoints', not {controls!r:.80}.")


def action_layout(microgrid: Microgrid, controls: str, groups: int) -> Layout:
    """The blocks of an action. At `balance` the sources with droop have no entry."""
    kinds = {"turbine": microgrid.turbines, "storage": microgrid.storage, "renewable": microgrid.renewables}
    switching = switching_entries(microgrid)
    if controls == "supply":
        chosen = {name: len(sources) for name, sources in kinds.items()}
        phases = {"phase": len(PHASES)} if microgrid.has_phases else {}
        return stack(**chosen, forecast_share=1, voltage=1, **phases, **switching)
    chosen = {name: sum(source.droop is None for source in sources) for name, sources in kinds.items()}
    return stack(pickup=groups, **chosen, voltage=1, **switching)


def observation_layout(full: Layout, controls: str, groups: int) -> Layout:
    """The blocks of the `full` observation, with a pickup per group and only the lowest and the highest voltage.

    With phases, `unbalance` is the highest of the buses'.
    `balance` adds the load that the agent has to match, so no policy fits the spaces of both levels.
    """
    sizes = {name: block.stop - block.start for name, block in full.items()}
    added = {"load": 1} if controls == "balance" else {}
    if "unbalance" in sizes:
        sizes["unbalance"] = 1
    return stack(**sizes | {"pickup": groups, "voltage": 2} | added)
