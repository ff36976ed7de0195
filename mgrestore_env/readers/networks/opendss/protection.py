"""Fuses, reclosers and relays. They act in a snapshot, and one that trips there leaves a circuit that nobody meant."""

from collections.abc import Iterator
from typing import Any

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError


def each_of(dss: Any, kind: str) -> Iterator[str]:
    """Make each element of a class the active one in turn, enabled or not."""
    dss.Circuit.SetActiveClass(kind)
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        yield dss.CktElement.Name()


def closed_protection(dss: Any) -> list[str]:
    """The enabled devices whose terminal is closed, but for those whose element a SwtControl may open."""
    operated = {dss.Properties.Value("switchedobj") for _ in each_of(dss, "swtcontrol")}
    closed = []
    for name in (name for kind in ("fuse", "recloser", "relay") for name in each_of(dss, kind)):
        element, terminal = dss.Properties.Value("switchedobj"), int(dss.Properties.Value("switchedterm"))
        if dss.CktElement.Enabled() and element not in operated:
            dss.Circuit.SetActiveElement(element)
            if not dss.CktElement.IsOpen(terminal, 0):
                closed.append(name)
    return closed


def refuse_trips(dss: Any, closed_before: list[str]) -> None:
    still_closed = set(closed_protection(dss))
    if tripped := [name for name in closed_before if name not in still_closed]:
        raise MicrogridError(
            f"{listing(tripped, 3)}: this protection trips at the circuit's own load, in OpenDSS too. "
            f"Correct its settings, whose default is 1 A, or add `Disable {tripped[0].partition('.')[0]}.*` "
            "after the last such device and before any Solve."
        )
