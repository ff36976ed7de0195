"""The voltages along the feeder, under its diagram."""

import numpy as np
from matplotlib.axes import Axes

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.render.islands import PHASE_COLOURS
from mgrestore_env.render.status import BROKEN, Violation
from mgrestore_env.simulation.operating_point import OperatingPoint

_UNBALANCE = "#c9ced4"


def draw_voltages(
    axes: Axes, microgrid: Microgrid, point: OperatingPoint, colours: Array | None, broken: list[Violation]
) -> None:
    """A dot per bus, in its island's colour if there are `colours`. With phases, a dot per phase over the unbalance."""
    limits, order = microgrid.limits, microgrid.network.tree.order
    axes.axhspan(limits.voltage_min_pu, limits.voltage_max_pu, color="#e8f3e8")
    if microgrid.has_phases:
        voltage_pu = _phases(axes, microgrid, point)
    else:
        outside = np.isin(order, [one.bus for one in broken if one.family == "voltage" and one.bus is not None])
        shown = np.arange(len(order)) if colours is None else np.flatnonzero(point.live[order])
        voltage_pu = point.voltage_pu[order][shown]
        shades = np.where(outside, BROKEN, "#2b2d42" if colours is None else colours[order])
        axes.scatter(shown, voltage_pu, s=10, c=shades[shown].tolist(), lw=0)
    margin = (limits.voltage_max_pu - limits.voltage_min_pu) / 8
    low, high = voltage_pu.min(initial=limits.voltage_min_pu), voltage_pu.max(initial=limits.voltage_max_pu)
    axes.set(ylim=(low - margin, high + margin), xlim=(-1, len(order)), ylabel="voltage (pu)")
    ticks = range(0, len(order), -(-len(order) // 36))
    names = [microgrid.network.buses[order[tick]].name[:6] for tick in ticks]
    axes.set_xticks(ticks, names, fontsize=7, rotation=45 * (max(map(len, names)) > 3), parse_math=False)
    axes.tick_params(axis="y", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _phases(axes: Axes, microgrid: Microgrid, point: OperatingPoint) -> Array:
    """Returns the voltages that it drew. Each one between two phases has the colour of the first."""
    network, limit = microgrid.network, 100 * microgrid.limits.unbalance_max
    place = np.argsort(network.tree.order)
    buses, legs = map(np.array, zip(*network.voltage_points, strict=True))
    is_live = point.point_voltage_pu > 0
    for phase, colour in PHASE_COLOURS.items():
        own = np.char.startswith(legs, phase)
        label = ", ".join(sorted({leg.rstrip("gn") for leg in legs[own]}))
        axes.scatter(
            place[buses[own & is_live]], point.point_voltage_pu[own & is_live], s=9, c=colour, lw=0, label=label
        )
    beside = axes.twinx()
    percent = 100 * point.unbalance[network.tree.order]
    beside.stairs(percent, np.arange(len(place) + 1) - 0.5, fill=True, color=_UNBALANCE, alpha=0.45, label="V₂/V₁")
    beside.axhline(limit, color="#8d949c", ls=":", lw=0.8)
    beside.set_ylim(0, 3 * max(limit, percent.max()))
    beside.set_yticks([0, limit], ["0", f"{limit:g}%"], fontsize=8)
    beside.spines[["top", "right"]].set_visible(False)
    handles = [*axes.get_legend_handles_labels()[0], *beside.get_legend_handles_labels()[0]]
    axes.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 0.92),
        ncols=4,
        frameon=False,
        fontsize=8,
        handletextpad=0.2,
    )
    return point.point_voltage_pu[is_live]
