"""Figures 3, 4 and 5."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mgrestore_agents.benchmark.statistics import interquartile_mean
from mgrestore_agents.reproduction.scenes import FACTORS, Scene
from mgrestore_agents.reproduction.study import Study
from mgrestore_agents.reproduction.summary import OVERLAP_KW
from mgrestore_env import Array, render

_METHODS = {"CPO": "#0072b2", "plain CPO": "#56b4e9", "MPC": "#444444", "BFL": "#e69f00"}
_GAMMAS = {0.8: "#cc79a7", 0.9: "#009e73", 1.0: "#0072b2"}
_SMALLEST_GAP = 1e-18  # so that an exact zero has a place on a logarithmic axis


def figures(study: Study) -> dict[str, Figure]:
    """The paper's figures of this microgrid, by file name."""
    if study.microgrid.name == "ieee36":
        return {"figure3.png": render.figure(study.microgrid), "figure4.png": _figure_4(study)}
    return {"figure5.png": _figure_5(study)}


def _figure_4(study: Study) -> Figure:
    figure = Figure(figsize=(14, 8), layout="constrained")
    top, (storage, droop, curves) = figure.subplots(2, 3)
    for axes, factor in zip(top, FACTORS, strict=True):
        _restoration(axes, study, factor)
    _storage(storage, study)
    _droop_gaps(droop, study)
    _curves(curves, study)
    return _lettered(figure)


def _figure_5(study: Study) -> Figure:
    figure = Figure(figsize=(14, 4.2), layout="constrained")
    restoration, curves, gaps = figure.subplots(1, 3)
    _restoration(restoration, study, FACTORS[1])
    _curves(curves, study)
    _distflow_gaps(gaps, study)
    return _lettered(figure)


def _lettered(figure: Figure) -> Figure:
    for letter, axes in zip("abcdef", figure.axes, strict=False):
        axes.set_title(f"({letter}) {axes.get_title()}", fontsize=11)
        axes.grid(alpha=0.25)
    return figure


def _hours(scene: Scene) -> Array:
    return np.arange(1, len(scene.cost) + 1)


def _restoration(axes: Axes, study: Study, factor: float) -> None:
    perfect, short = study.scenes["MPC"][1.0], study.scenes["MPC"][factor]
    hours = _hours(perfect)
    axes.axhline(study.microgrid.demand_kw, color="black", linewidth=0.8, linestyle=":", label="demand")
    axes.fill_between(hours, short.available_kw, color="#009e73", alpha=0.12, linewidth=0, label="renewables")
    axes.plot(hours, perfect.available_kw, color="#009e73", linewidth=0.8, linestyle="--", label="their forecast")
    for label, scenes in study.scenes.items():
        scene, width = scenes[factor], 1.0 if label == "MPC" else 2.2  # MPC would hide BFL, which follows it closely
        legend = f"{label}, cost {scene.cost.sum():.2f}"
        axes.plot(hours, scene.served_kw, color=_METHODS[label], linewidth=width, label=legend)
        axes.plot(hours[scene.violated], scene.served_kw[scene.violated], "x", color=_METHODS[label])
    axes.plot([], [], "x", color="black", label="breaks a limit")
    title = "perfect forecast" if factor == 1 else f"renewables at {factor:g} of their forecast"
    axes.set(title=f"Load served: {title}", xlabel="hour", ylabel="kW", ylim=(0, None))
    axes.legend(fontsize=8, loc="lower right", ncols=2)


def _storage(axes: Axes, study: Study) -> None:
    for row, (label, scenes) in enumerate(study.scenes.items()):
        scene, colour = scenes[FACTORS[-1]], _METHODS[label]
        axes.plot(_hours(scene), scene.discharge_kw.sum(axis=1), color=colour, label=label)
        axes.plot(_hours(scene), -scene.charge_kw.sum(axis=1), "--", color=colour)
        for hour in _hours(scene)[scene.overlap_kw > OVERLAP_KW]:
            axes.axvspan(hour - 0.5, hour + 0.5, 0.03 * row, 0.03 * (row + 1), color=colour, alpha=0.5, linewidth=0)
    low, high = axes.get_ylim()
    title = f"Batteries: renewables at {FACTORS[-1]:g} of their forecast"
    axes.set(title=title, xlabel="hour", ylabel="kW: charge (dashed) below, discharge above")
    axes.set_ylim(low - 0.15 * (high - low), high)
    both = Patch(color="grey", alpha=0.5, label="bars: both at once")
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], both], fontsize=8)


def _droop_gaps(axes: Axes, study: Study) -> None:
    for label, scenes in study.scenes.items():
        gaps = np.maximum(scenes[1.0].droop_gap_pu, _SMALLEST_GAP)
        axes.semilogy(_hours(scenes[1.0]), gaps, ".-", color=_METHODS[label], label=label)
    axes.set(title="Gap in the droop law (11b)", xlabel="hour", ylabel="pu")
    axes.legend(fontsize=8, title="a policy's is rounding only", title_fontsize=8)


def _distflow_gaps(axes: Axes, study: Study) -> None:
    for label, scenes in study.scenes.items():
        gaps = np.max([scene.distflow_gap_pu for scene in scenes.values()], axis=(0, 1), initial=_SMALLEST_GAP)
        axes.semilogy(np.arange(1, len(gaps) + 1), gaps, ".", color=_METHODS[label], label=label)
    axes.set(title="Largest gap in DistFlow (2c), over three episodes", xlabel="line", ylabel="pu")
    axes.legend(fontsize=8, title="a policy's is rounding only", title_fontsize=8)


def _curves(axes: Axes, study: Study) -> None:
    for curve in study.curves:
        run, (seeds, length) = curve.training, curve.returns.shape
        edges = np.unique(np.geomspace(1, length + 1, 50).round().astype(int)) - 1
        returns = np.add.reduceat(curve.returns, edges[:-1], axis=1) / np.diff(edges)
        episodes, colour = (edges[:-1] + 1 + edges[1:]) / 2, _GAMMAS[run.gamma or 1.0]
        label = f"γ = {run.gamma}{', plain' if run.plain else ''}: {seeds} × {length} episodes"
        dashes = "--" if run.plain else "-" if length == study.curves[0].training.episodes else ":"
        axes.plot(episodes, interquartile_mean(returns.T), dashes, color=colour, label=label)
        axes.fill_between(episodes, returns.min(axis=0), returns.max(axis=0), color=colour, alpha=0.25, linewidth=0)
    axes.set(
        title="Training CPO: interquartile mean and range over seeds", xlabel="episode", ylabel="undiscounted return"
    )
    axes.set_xscale("log")  # the runs differ in length
    axes.legend(fontsize=8)
