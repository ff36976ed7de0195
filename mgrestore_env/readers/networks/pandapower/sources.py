"""The kind and the ratings of pandapower's generators and storage.

`p_mw` and `scaling` set an operating point, so `p_mw` stands for a size only where the file gives no other.
"""

import math

from mgrestore_env.readers.networks.draft import Generator
from mgrestore_env.readers.networks.kinds import kind_in
from mgrestore_env.readers.networks.pandapower.tables import Element

_NO_LIMIT_MW = 1e6  # pandapower writes "no limit" as infinity or as 1e9


def named_kind(element: Element) -> str | None:
    """The kind that a word of its `type` says, or else a word of its `name`."""
    return kind_in(str(element.get("type", ""))) or kind_in(str(element.get("name", "")))


def only_consumes(element: Element) -> bool:
    """Whether a generator stands for a load, as those converted from MATPOWER's dispatchable loads do."""
    most_mw = _limit(element, "max_p_mw")
    can_generate = most_mw > 0 if most_mw is not None else bool(_limit(element, "sn_mva"))
    return element.number("p_mw", 0) < 0 and not can_generate


def generator(element: Element, bus: str, usual_kind: str) -> Generator:
    """A `gen` or an `sgen`."""
    kind = named_kind(element)
    rating_mw = _size(element, "max_p_mw") or _size(element, "sn_mva")
    guessed = ("kind",) * (kind is None) + ("p_max_kw",) * (not rating_mw)
    p_max_kw = 1000 * (rating_mw or _size(element, "p_mw"))
    return Generator(
        kind or usual_kind, bus, p_max_kw, element.place, _reactive_limit(element), guessed, name=element.name
    )


def battery(storage: Element, bus: str) -> Generator:
    """Its power is positive when it charges, so `min_p_mw` limits the discharge and `max_p_mw` the charge."""
    least_mw, most_mw = _limit(storage, "min_p_mw"), _limit(storage, "max_p_mw")
    if not least_mw and not most_mw:  # zeros fill these columns where only other rows have limits
        least_mw = most_mw = None
    nominal_mw = _size(storage, "sn_mva")
    if least_mw is not None:
        discharge_mw = max(0.0, -least_mw)
    else:
        discharge_mw = nominal_mw or max(_size(storage, "max_p_mw"), _size(storage, "p_mw"))
    stated = _reactive_limit(storage) | _energies(storage)
    if most_mw is not None or nominal_mw:
        stated["charge_max_kw"] = 1000 * (nominal_mw if most_mw is None else max(0.0, most_mw))
    guessed = () if least_mw is not None or nominal_mw else ("p_max_kw",)
    return Generator("storage", bus, 1000 * discharge_mw, storage.place, stated, guessed, name=storage.name)


def _reactive_limit(element: Element) -> dict[str, float]:
    most_mvar = _limit(element, "max_q_mvar") or 0.0
    return {"q_max_kvar": 1000 * most_mvar} if most_mvar > 0 else {}


def _energies(storage: Element) -> dict[str, float]:
    kwh = 1000 * _size(storage, "max_e_mwh")
    if not kwh:
        return {}
    stated = {"energy_max_kwh": kwh}
    if (least_mwh := _limit(storage, "min_e_mwh")) is not None:
        stated["energy_min_kwh"] = 1000 * least_mwh
    if (percent := _limit(storage, "soc_percent")) is not None:
        stated["energy_start_kwh"] = kwh * percent / 100
    return stated


def _limit(element: Element, column: str) -> float | None:
    if element.get(column) in (None, math.inf, -math.inf):
        return None
    limit = element.number(column)
    return limit if abs(limit) < _NO_LIMIT_MW else None


def _size(element: Element, column: str) -> float:
    return abs(_limit(element, column) or 0.0)
