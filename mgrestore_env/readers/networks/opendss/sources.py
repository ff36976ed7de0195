"""A circuit's generators, PV systems and storage, with what the file states kept apart from OpenDSS's defaults."""

import math
from typing import Any

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Generator
from mgrestore_env.readers.networks.kinds import kind_in
from mgrestore_env.readers.networks.opendss.values import is_yes, number


def read_source(dss: Any, name: str, bus: str, given: set[str]) -> Generator:
    """The active element, of whose properties the file has `given` some."""
    kind = name.partition(".")[0].lower()
    if kind == "generator":
        return _generator(dss, name, bus, given)
    rating = "pmpp" if kind == "pvsystem" else "kwrated"
    kw = min(number(dss, rating), number(dss, "kva"))
    is_stated = any(number(dss, limit) == kw for limit in given & {rating, "kva"})
    stated = {"q_max_kvar": abs(number(dss, "kvarmax"))} if "kvarmax" in given else {}
    if kind == "storage":
        stated |= _battery(dss, given) | ({"charge_max_kw": kw} if is_stated else {})
    guessed = () if is_stated else ("p_max_kw",)
    return Generator("solar" if kind == "pvsystem" else "storage", bus, kw, name, stated, guessed)


def _generator(dss: Any, name: str, bus: str, given: set[str]) -> Generator:
    kw, kva, max_kvar = (number(dss, key) for key in ("kw", "kva", "maxkvar"))
    if kw < 0:
        raise MicrogridError(f"{name} has negative kW; give it as a Load.")
    stated = {}
    # A later kW or PF overwrites MaxKvar with twice the kvar.
    if "maxkvar" in given and not math.isclose(max_kvar, 2 * number(dss, "kvar")):
        stated["q_max_kvar"] = abs(max_kvar)
    elif "kw" in given and given & {"kva", "mva"} and 0 < kw < kva:
        stated["q_max_kvar"] = math.sqrt(kva**2 - kw**2)
    if "fuelkwh" in given and is_yes(dss.Properties.Value("usefuel")):
        stated["fuel_kwh"] = number(dss, "fuelkwh") * max(number(dss, "%fuel") - number(dss, "%reserve"), 0) / 100
    kind = kind_in(name.partition(".")[2])
    is_sized = kw > 0 and bool(given & {"kw", "daily", "yearly", "duty"})
    guessed = ("kind",) * (kind is None) + ("p_max_kw",) * (not is_sized)
    return Generator(kind or "turbine", bus, kw or kva, name, stated, guessed)


def _battery(dss: Any, given: set[str]) -> dict[str, float]:
    efficiencies = {"charge_efficiency": "%effcharge", "discharge_efficiency": "%effdischarge"}
    stated = {key: number(dss, percent) / 100 for key, percent in efficiencies.items() if percent in given}
    if "kwhrated" in given and (kwh := number(dss, "kwhrated")):
        stated["energy_max_kwh"] = kwh
        if given & {"kwhstored", "%stored"}:
            stated["energy_start_kwh"] = number(dss, "kwhstored")
        if "%reserve" in given:
            stated["energy_min_kwh"] = kwh * number(dss, "%reserve") / 100
    return stated
