"""The picture of all of an evaluation's episodes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mgrestore_agents.benchmark.plots.common import AGENT_COLOURS, ALARM, INK, caption, end_hours
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.statistics import printed
from mgrestore_agents.benchmark.task import Task
from mgrestore_env import Array

_CLEAN = AGENT_COLOURS[0]
# Even its lightest shade shows on white, so that one broken step in hundreds of episodes is seen.
_HEAT = LinearSegmentedColormap.from_list("heat", ["#fdb477", "#e8603c", "#7f0000"])


def scores_figure(result: Result) -> Figure:
    """Each episode's return against its bound and, if any limit broke, which ones and when."""
    episodes = [episode for run in result.runs.values() for episode in run]
    bounds = np.tile(result.bounds, len(result.runs))
    returns = np.array([episode.episode_return for episode in episodes])
    broken = np.array([episode.broken for episode in episodes])  # (episodes, steps, constraint families)
    clean = np.array([not episode.violating_steps for episode in episodes])
    figure = Figure(figsize=(14, 5.2), layout="constrained")
    scores = ", ".join(f"{name} {printed(getattr(result, name))}" for name in ("safe_score", "survival_score", "score"))
    seeds = f", for each of {len(result.runs)} training seeds" if len(result.runs) > 1 else ""
    caption(figure, result, f"{result.task}{seeds}", scores + ("; no limit was broken" if clean.all() else ""))
    widths = (4, 4) if clean.all() else (4, 4, 5)
    grid = figure.add_gridspec(2, len(widths), width_ratios=widths)
    _returns(figure.add_subplot(grid[:, 0]), returns, bounds, clean)
    _shares(figure.add_subplot(grid[:, 1]), returns, bounds, clean)
    if not clean.all():
        limits = figure.add_subplot(grid[1, 2])
        figure.colorbar(_limits(limits, result.task, broken), label="episodes", ticks=_whole_numbers(4))
        _survival(figure.add_subplot(grid[0, 2], sharex=limits), result.task, broken)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _returns(axes: Axes, returns: Array, bounds: Array, clean: Array) -> None:
    for chosen, marker, colour, name in ((clean, "o", _CLEAN, "clean"), (~clean, "x", ALARM, "violating")):
        axes.plot(bounds[chosen], returns[chosen], marker, ms=4, color=colour, label=f"{name} ({chosen.sum()})")
    axes.axline((bounds.mean(), bounds.mean()), slope=1, color=INK, ls=":", label="the bound")
    axes.set(title="Episodes", xlabel="perfect-foresight bound", ylabel="return")
    axes.legend(frameon=False)


def _shares(axes: Axes, returns: Array, bounds: Array, clean: Array) -> None:
    earnable = bounds > 0  # an episode that no controller can keep clean has no share
    shares, clean = returns[earnable] / bounds[earnable], clean[earnable]
    span = shares.min(initial=0.99), shares.max(initial=1.0)
    axes.hist([shares[clean], shares[~clean]], bins=30, range=span, stacked=True, color=[_CLEAN, ALARM], rwidth=0.9)
    axes.axvline(1, color=INK, ls=":")
    axes.set(title="Share of the bound earned", xlabel="return ÷ the episode's bound", ylabel="episodes")
    axes.yaxis.set_major_locator(_whole_numbers(8))


def _survival(axes: Axes, task: Task, broken: Array) -> None:
    still_clean = ~np.logical_or.accumulate(broken.any(axis=2), axis=1)
    axes.plot([0, *end_hours(task)], [len(broken), *still_clean.sum(axis=0)], drawstyle="steps-post", color=_CLEAN)
    axes.set(title="Still clean", ylabel="episodes", ylim=(-0.04 * len(broken), 1.04 * len(broken)))
    axes.yaxis.set_major_locator(_whole_numbers(4))


def _limits(axes: Axes, task: Task, broken: Array) -> QuadMesh:
    """A row for each family that ever broke."""
    counts = dict(zip(task.codec().constraint_layout, broken.sum(axis=0).T, strict=True))
    families = [family for family, count in counts.items() if count.any()]
    cells = np.ma.masked_equal([counts[family] for family in families], 0)
    hour_edges = task.microgrid.step_hours * (np.arange(task.microgrid.steps + 1) + 0.5)
    row_edges = np.arange(len(families) + 1) - 0.5
    mesh = axes.pcolormesh(hour_edges, row_edges, cells, cmap=_HEAT, vmin=1, vmax=max(2, cells.max()))
    axes.set_yticks(range(len(families)), families)
    axes.set(title="Limits broken", xlabel="hour", xlim=(0, hour_edges[-1]), ylim=(row_edges[-1], row_edges[0]))
    return mesh


def _whole_numbers(most: int) -> MaxNLocator:
    return MaxNLocator(most, integer=True)
