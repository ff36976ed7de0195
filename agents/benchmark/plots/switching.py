"""The timeline of an episode with switches, and its animation."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from mgrestore_agents.benchmark.plots.common import INK
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.trace import SwitchingTrace, block_names, island_names, switch_names
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import Array, Microgrid
from mgrestore_env.render import ISLAND_COLOURS

_OFF, _DAMAGED = "#e1e4ec", "#fbc9a3"
_NAMED_ROWS = 45  # more names would overlap
_FRAME_MS, _LAST_FRAME_MS = 600, 2500


def island_colour(rank: int) -> str:
    """As in the diagram."""
    return ISLAND_COLOURS[rank % len(ISLAND_COLOURS)]


def timeline(blocks: Axes, switches: Axes, microgrid: Microgrid, trace: SwitchingTrace) -> None:
    """A row per block, which is damaged, dead or in an island; and a row per switch, which is open or closed."""
    names = island_names(microgrid)
    colours = np.array([*(to_rgb(island_colour(rank)) for rank in range(len(names))), to_rgb(_OFF)])
    key = {names[rank]: island_colour(rank) for rank in np.unique(trace.island) if rank >= 0}
    cells = np.where(trace.damaged[..., None], to_rgb(_DAMAGED), colours[trace.island])
    _rows(blocks, microgrid, "Blocks", block_names(microgrid), cells, {"damaged": _DAMAGED, "dead": _OFF} | key)
    cells = np.where(trace.closed[..., None], to_rgb(INK), to_rgb(_OFF))
    _rows(switches, microgrid, "Switches", switch_names(microgrid), cells, {"closed": INK, "open": _OFF})


def save_animation(result: Result, frames: Sequence[Array], path: Path) -> None:
    """A GIF of the first episode's `frames`, one from the reset and one per step, beside the timeline so far."""
    microgrid, episode = result.task.microgrid, next(iter(result.runs.values()))[0]
    assert isinstance(episode.trace, SwitchingTrace), "the first episode is always traced"
    dpi = 80
    figure = Figure(figsize=(5.2, len(frames[0]) / dpi), dpi=dpi, layout="constrained")
    canvas, panels = FigureCanvasAgg(figure), figure.subplots(2)
    timeline(panels[0], panels[1], microgrid, episode.trace)
    figure.suptitle(f"{printable(result.agent)[-30:]}, seed {episode.seed}", fontweight="bold", parse_math=False)
    canvas.draw()
    figure.set_layout_engine("none")
    whole = np.array(canvas.buffer_rgba())[..., :3]
    for axes in panels:
        axes.collections[0].set_visible(False)
    canvas.draw()
    blank = np.array(canvas.buffer_rgba())[..., :3]
    edges = np.linspace(panels[0].bbox.x0, panels[0].bbox.x1, len(frames)).round().astype(int)
    pictures = [np.hstack([frame, whole[:, :now], blank[:, now:]]) for frame, now in zip(frames, edges, strict=True)]
    write_atomically(path, _gif(pictures))


def _gif(pictures: list[Array]) -> bytes:
    # With one palette for all frames, colours do not flicker, and only what changes is stored.
    height, width, _ = pictures[0].shape
    strip = Image.fromarray(np.vstack(pictures)).quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (strip.crop((0, top, width, top + height)) for top in range(0, strip.height, height))
    file = io.BytesIO()
    first.save(
        file, "GIF", save_all=True, append_images=rest, duration=[*[_FRAME_MS] * len(rest), _LAST_FRAME_MS], loop=0
    )
    return file.getvalue()


def _rows(axes: Axes, microgrid: Microgrid, title: str, names: list[str], cells: Array, key: dict[str, str]) -> None:
    """`cells` holds a colour for each step and name."""
    hours, edges = microgrid.step_hours * np.arange(microgrid.steps + 1), np.arange(len(names) + 1) - 0.5
    axes.pcolormesh(hours, edges, cells.swapaxes(0, 1))
    if len(names) <= _NAMED_ROWS:
        axes.hlines(edges, 0, hours[-1], color="white", lw=1.5)
    shown = range(0, len(names), -(-len(names) // _NAMED_ROWS))
    labels = [printable(names[row]) for row in shown]
    axes.set_yticks(shown, labels, fontsize=8.5 if len(names) < 25 else 7, parse_math=False)
    axes.set(xlabel="hour", xlim=(0, hours[-1]), ylim=(edges[-1], edges[0]), title=title)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    handles = [Patch(color=colour, label=printable(name)) for name, colour in key.items()]
    legend = axes.legend(handles=handles, frameon=False, fontsize=8.5, handlelength=1, loc=2, bbox_to_anchor=(1, 1))
    for text in legend.get_texts():
        text.set_parse_math(False)
