"""The one-line diagram of a plan: its shapes, and their states in each step, which the page's script applies."""

from typing import Any

import numpy as np

from mgrestore_agents.restoration.plan import Plan
from mgrestore_env import TOLERANCE, Array, Microgrid, OperatingPoint, render

WIDTH, MARGIN = 1000, 40
_NAMED_BUSES = 60  # beyond this, names would hide the diagram


def shapes(microgrid: Microgrid) -> dict[str, Any]:
    """In the units of the picture's view box."""
    network = microgrid.network
    places, routes = render.positions(network), render.routes(network)
    corners = np.vstack([places, *routes])
    low, span = corners.min(axis=0), np.ptp(corners, axis=0)
    has_coordinates = all(bus.x is not None for bus in network.buses)
    inner = np.array([WIDTH - 2 * MARGIN, np.clip(64 * len(np.unique(places[:, 1])), 120, 620)])
    scale = inner / np.where(span > 0, span, 1)
    scale = np.full(2, (inner / span.clip(1e-9)).min()) if has_coordinates and span.any() else scale
    height = span[1] * scale[1] + 2 * MARGIN

    def placed(points: Array) -> list[Any]:
        x, y = np.moveaxis((points - low) * scale, -1, 0)
        return np.stack([x + (WIDTH - span[0] * scale[0]) / 2, height - MARGIN - y], -1).round(1).tolist()

    at, ways = placed(places), placed(routes)
    size = float(np.clip(70 / len(places) ** 0.5, 1.5, 9))
    sources = {source.bus: [one for one in microgrid.sources if one.bus == source.bus] for source in microgrid.sources}
    return {
        "width": WIDTH,
        "height": round(height),
        "size": round(size, 1),
        "is_named": len(places) <= _NAMED_BUSES,
        "lines": [
            {"points": way, "middle": np.mean(way[1:], axis=0).round(1).tolist(), "name": line.title, "line": line}
            for line, way in zip(network.lines, ways, strict=True)
        ],
        "buses": [
            {"at": xy, "name": render.bus_title(microgrid, bus.name)} for bus, xy in zip(network.buses, at, strict=True)
        ],
        "loads": [{"at": at[network.bus_index[bus]], "name": names} for bus, names in _load_names(microgrid).items()],
        "sources": [
            {
                "at": at[network.bus_index[bus]],
                "letters": "".join(dict.fromkeys(render.kind(one)[0].upper() for one in own)),
                "name": ", ".join(render.source_title(microgrid, one) for one in own),
            }
            for bus, own in sources.items()
        ],
    }


def states(plan: Plan) -> list[dict[str, Any]]:
    """Per step: a digit for each line and each loaded bus, which the style sheet colours, and some sentences."""
    microgrid, network = plan.microgrid, plan.microgrid.network
    ends = np.array([[network.bus_index[one.from_bus], network.bus_index[one.to_bus]] for one in network.lines], int)
    ends, loaded = ends.reshape(-1, 2), {bus: at for at, bus in enumerate(_load_names(microgrid))}
    group, kw = [loaded[load.bus] for load in network.loads], np.array([load.p_kw for load in network.loads])
    steps = []
    for point, time in zip(plan.points, plan.times, strict=True):
        is_fed = point.closed & point.live[ends].all(axis=1)
        lines = np.select([~point.closed, point.damaged[ends].all(axis=1), is_fed], [0, 1, 3], 2)
        served = np.bincount(group, point.pickup * kw) / np.bincount(group, kw)
        is_damaged = point.damaged[[network.bus_index[bus] for bus in loaded]]
        loads = np.select([is_damaged, served <= TOLERANCE, served < 1 - TOLERANCE], [0, 1, 2], 3)
        steps.append(
            {
                "time": time,
                "lines": "".join(map(str, lines)),
                "loads": "".join(map(str, loads)),
                "facts": _facts(point),
                "broken": " ".join(one.text for one in render.breaches(microgrid, point)),
            }
        )
    return steps


def _load_names(microgrid: Microgrid) -> dict[str, str]:
    names: dict[str, list[str]] = {}
    for load in microgrid.network.loads:
        names.setdefault(load.bus, []).append(render.load_title(microgrid, load))
    return {bus: ", ".join(own) for bus, own in names.items()}


def _facts(point: OperatingPoint) -> str:
    voltages = point.point_voltage_pu[point.point_voltage_pu > 0]
    if not len(voltages):
        return "Nothing is live."
    kinds = {"turbines": point.turbine_kva, "batteries": point.storage_kva, "wind and sun": point.renewable_kva}
    given = ", ".join(f"{name} {round(kva.real.sum()):,} kW" for name, kva in kinds.items() if len(kva))
    return (
        f"The loads draw {point.load_kva.real.sum():,.0f} kW. Sources: {given}. "
        f"Voltages lie from {voltages.min():.3f} to {voltages.max():.3f} pu."
    )
