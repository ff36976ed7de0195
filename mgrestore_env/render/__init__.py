"""One-line diagrams of a microgrid, as pictures and as text. matplotlib is imported only for a picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.physics.layout import constraint_layout
from mgrestore_env.render.breaches import Breach, breaches, bus_title, load_title, source_title
from mgrestore_env.render.islands import ISLAND_COLOURS, PHASE_COLOURS
from mgrestore_env.render.placement import positions, routes
from mgrestore_env.render.status import kind
from mgrestore_env.render.text import describe
from mgrestore_env.simulation.operating_point import OperatingPoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

__all__ = [
    "ISLAND_COLOURS",
    "PHASE_COLOURS",
    "Breach",
    "breaches",
    "bus_title",
    "describe",
    "draw",
    "figure",
    "kind",
    "load_title",
    "positions",
    "routes",
    "source_title",
]


def figure(microgrid: Microgrid, point: OperatingPoint | None = None, into: "SubFigure | None" = None) -> "Figure":
    """A matplotlib figure of the network and its sources; with `point`, of its pickups, voltages and violations too.

    With switches it shows their states, each live island in a colour with its frequency, dead buses, and damage with
    the crews' estimate. An island has the colour in `ISLAND_COLOURS` at the rank of its first droop source.
    `into` is a part of your own figure to draw in.
    """
    from mgrestore_env.render.picture import diagram

    return diagram(microgrid, point, constraint_layout(microgrid), into)


def draw(microgrid: Microgrid, point: OperatingPoint, families: Mapping[str, slice]) -> Array:
    """The same as an RGB array, of one size for every step."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from mgrestore_env.render.picture import diagram

    canvas = FigureCanvasAgg(diagram(microgrid, point, families, None))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
