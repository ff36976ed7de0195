"""One-line diagrams of a microgrid, as pictures and as text. matplotlib is imported only for a picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.layout import constraint_layout
from mgrestore_env.microgrid import Microgrid
from mgrestore_env.operating_point import OperatingPoint
from mgrestore_env.render.placement import positions, routes
from mgrestore_env.render.text import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

__all__ = ["describe", "draw", "figure", "positions", "routes"]


def figure(microgrid: Microgrid, point: OperatingPoint | None = None, into: "SubFigure | None" = None) -> "Figure":
    """A matplotlib figure of the network and its sources; with `point`, of its pickups, voltages and violations too.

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
