"""The one-line diagram in matplotlib, without pyplot, so that it needs no screen and leaves no state behind."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.render import switching
from mgrestore_env.render.islands import live_islands
from mgrestore_env.render.placement import positions, routes
from mgrestore_env.render.status import BROKEN, Violation, bus_loads, headline, kind, verdict, violations
from mgrestore_env.render.ties import AXES_POINTS, SOURCE_OFFSET_POINTS
from mgrestore_env.render.voltages import draw_voltages
from mgrestore_env.simulation.operating_point import OperatingPoint

_PICKUP = LinearSegmentedColormap.from_list("pickup", ["#2b2d42", "#b8862d", "#ffe14d"])
_SYMBOLS = {
    "turbine": ("s", "#8c6bb1"),
    "battery": ("D", "#2ca25f"),
    "wind": ("^", "#3a9ad9"),
    "solar": ("h", "#f58518"),
}
_WIRE = "#8d949c"
# Beyond these counts, labels would hide the diagram.
_NAMED_BUSES, _LISTED_SOURCES = 150, 22
_SWITCHING_KEY_ROWS = 6  # of the list of sources, which the longer key takes


def diagram(
    microgrid: Microgrid, point: OperatingPoint | None, families: Mapping[str, slice], into: SubFigure | None
) -> Figure:
    """The feeder, and under it the voltages if there is an operating point. The axes stay put from frame to frame."""
    page = Figure(figsize=(12, 7.2), dpi=80) if into is None else into
    network, places = microgrid.network, positions(microgrid.network)
    height = 0.61 if microgrid.has_switches else 0.64  # the islands are listed above it
    axes = page.add_axes((0.02, 0.02, 0.78, 0.88) if point is None else (0.02, 0.24, 0.78, height))
    islands = [] if point is None else live_islands(microgrid, point)
    colours = switching.bus_colours(len(places), islands) if microgrid.has_switches else None
    broken = [] if point is None else violations(microgrid, point, families)
    size = float(np.clip(9000 / len(places), 3, 130))
    _wires(axes, microgrid, point, places, colours, broken)
    _loads(axes, microgrid, point, places, size)
    _sources(axes, microgrid, point, places)
    marked = places[[one.bus for one in broken if one.bus is not None and one.family != "current"]]
    axes.scatter(
        marked[:, 0], marked[:, 1], s=1.5 * size + 20, facecolors="none", edgecolors=BROKEN, linewidths=1.5, zorder=4
    )
    if len(places) <= _NAMED_BUSES:
        _names(axes, microgrid, places)
    _key(page, point is not None, microgrid.has_switches)
    switching.island_list(page, islands)
    if point is None:
        title = f"{microgrid.name}: {len(network.buses):,} buses, {microgrid.demand_kw:,.0f} kW of demand"
    else:
        title, text = headline(microgrid, point), textwrap.shorten(verdict(microgrid, broken), 170)
        page.text(0.02, 0.925, text, color=BROKEN if broken else "#1b7837", fontsize=9.5, va="center", parse_math=False)
        draw_voltages(page.add_axes((0.07, 0.07, 0.72, 0.16)), microgrid, point, colours, broken)
    page.text(0.02, 0.968, title, fontsize=13, fontweight="bold", va="center", parse_math=False)
    return page.figure


def _wires(
    axes: Axes,
    microgrid: Microgrid,
    point: OperatingPoint | None,
    places: Array,
    colours: Array | None,
    broken: list[Violation],
) -> None:
    network = microgrid.network
    paths = routes(network)
    overloaded = [one.line for one in broken if one.line is not None]
    if colours is None:
        axes.add_collection(LineCollection(list(paths), colors=_WIRE, linewidths=1.2, zorder=1))
    else:
        switching.switched_wires(axes, network, point, paths, colours)
        if point is not None:
            switching.damage(axes, microgrid, point, places, paths)
    axes.add_collection(LineCollection(list(paths[overloaded]), colors=BROKEN, linewidths=3.5, zorder=1))
    dots = _WIRE if colours is None else colours.tolist()
    axes.scatter(places[:, 0], places[:, 1], s=9 if len(places) <= _NAMED_BUSES else 0, color=dots, zorder=2)
    axes.margins(0.03, 0.07)
    axes.set_axis_off()


def _names(axes: Axes, microgrid: Microgrid, places: Array) -> None:
    """A name that would cover another is left out."""
    points = 8 if len(places) < 60 else 6.5
    taken: list[tuple[float, float, float]] = []
    beside = offset_copy(axes.transData, axes.figure.figure, 4, -3, "points")
    spots = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9) * AXES_POINTS
    for bus, (x, y), (across, up) in zip(microgrid.network.buses, places, spots, strict=True):
        name = bus.name[:12]
        end = across + 0.6 * points * len(name)
        if not any(across < right and left < end and abs(up - level) < points for left, right, level in taken):
            taken.append((across, end, up))
            axes.text(x, y, name, transform=beside, fontsize=points, color="#555", va="top", parse_math=False)


def _loads(axes: Axes, microgrid: Microgrid, point: OperatingPoint | None, places: Array, size: float) -> None:
    buses, demand, pickup = bus_loads(microgrid, np.zeros(1) if point is None else point.pickup)
    at = places[buses]
    areas = size * (0.4 + 0.9 * demand / (demand.max() or 1))
    edge = 0.5 * (len(places) < 1000)
    if point is None:
        axes.scatter(at[:, 0], at[:, 1], s=areas, color=_PICKUP(0.0), linewidths=0, zorder=3)
        return
    live = point.live[buses] if microgrid.has_switches else np.ones(len(buses), bool)
    axes.scatter(at[~live, 0], at[~live, 1], s=areas[~live], color="white", ec=switching.DEAD, lw=2 * edge, zorder=3)
    shades: dict[str, Any] = {"c": pickup[live], "cmap": _PICKUP, "vmin": 0, "vmax": 1}
    dots = axes.scatter(at[live, 0], at[live, 1], s=areas[live], ec="#333", lw=edge, zorder=3, **shades)
    scale = axes.figure.add_axes((0.825, 0.085, 0.14, 0.018))
    axes.figure.colorbar(dots, scale, orientation="horizontal", ticks=[0, 0.5, 1], format="{x:.0%}", label="pickup")


def _sources(axes: Axes, microgrid: Microgrid, point: OperatingPoint | None, places: Array) -> None:
    """A symbol over each source's bus, and a list of their powers beside the diagram."""
    sources, stacked, entries = microgrid.sources, Counter[str](), []
    left, up = SOURCE_OFFSET_POINTS
    powers = [source.p_max_kw for source in sources] if point is None else point.source_kva.real
    for source, kw in zip(sources, powers, strict=True):
        x, y = places[microgrid.network.bus_index[source.bus]]
        above = offset_copy(axes.transData, axes.figure.figure, left, up + 10 * stacked[source.bus], "points")
        stacked[source.bus] += 1
        label = f"{kind(source)} at {source.bus[:10]}: {round(kw):,} kW"
        entries.append(_symbol(*_SYMBOLS[kind(source)], "black" if source.droop else "white", label))
        entries[-1].set(data=([x], [y]), transform=above, zorder=5)
        axes.add_artist(entries[-1])
    listed = _LISTED_SOURCES - _SWITCHING_KEY_ROWS * microgrid.has_switches
    title = ("Ratings" if point is None else "Delivered") + (f", first {listed}" if len(sources) > listed else "")
    style: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "handletextpad": 0.2, "alignment": "left"}
    legend = axes.legend(handles=entries[:listed], title=title, loc=2, bbox_to_anchor=(1, 1.02), **style)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _symbol(marker: str, face: Any, edge: str, label: str) -> Line2D:
    return Line2D([], [], ls="", marker=marker, ms=9, mfc=face, mec=edge, mew=1.2, label=label, clip_on=False)


def _key(page: Figure | SubFigure, running: bool, switches: bool) -> None:
    handles = [
        _symbol("o", _PICKUP(1.0 * running), "#333", "load, sized by demand"),
        _symbol("s", _SYMBOLS["turbine"][1] if switches else "white", "black", "source with droop"),
        *[_symbol("o", "white", BROKEN, "violation")] * running,
        *switching.key_entries(running) * switches,
    ]
    page.legend(handles=handles, loc="lower left", bbox_to_anchor=(0.8, 0.12 * running), frameon=False, fontsize=8.5)
