"""The pictures of one episode, hour by hour."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mgrestore_agents.benchmark.plots.common import AGENT_COLOURS, ALARM, INK, caption, end_hours
from mgrestore_agents.benchmark.plots.switching import island_colour, timeline
from mgrestore_agents.benchmark.rollout import Episode
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.trace import (
    SwitchingTrace,
    Trace,
    demand_kw,
    island_names,
    phase_voltages,
    trace_of_plan,
)
from mgrestore_agents.bounds.cache import episode_bound, has_plan
from mgrestore_env import OperatingPoint, render

_PLAN = "perfect foresight"


def restoration_figure(result: Result) -> Figure:
    """The first episode hour by hour, beside the perfect-foresight plan or, with switches, above their timeline."""
    task, limits, played = result.task, result.task.microgrid.limits, _trace(result)
    figure = Figure(figsize=(14 + 3 * task.microgrid.has_phases, 7), layout="constrained")
    curves_part: Figure | SubFigure = figure
    if isinstance(played, SwitchingTrace):
        inches = float(np.clip(1 + 0.12 * played.closed.shape[1], 3, 6.4))
        figure.set_figheight(7 + inches)
        curves_part, timeline_part = figure.subfigures(2, height_ratios=(7, inches), squeeze=False).flat
        blocks, switches = timeline_part.subplots(1, 2)
        timeline(blocks, switches, task.microgrid, played)
    caption(figure, result, f"{result.microgrid}, seed {task.seeds[0]}")
    panels = curves_part.subplots(2, 3 + task.microgrid.has_phases, sharex=True, squeeze=False)
    served, energy, frequency, dispatch, fuel, voltage = panels[:, :3].flat
    _served(served, [result], [AGENT_COLOURS[0]])
    _dispatch(dispatch, result)
    for trace, colour, dashes in ((played, AGENT_COLOURS[0], "-"), (_plan(task), INK, ":")):
        if trace is not None:
            curves = [(energy, trace.storage_kwh.sum(axis=1)), (fuel, trace.fuel.sum(axis=1))]
            for phase, voltage_pu in phase_voltages(task.microgrid, trace).items():
                shade = render.PHASE_COLOURS.get(phase, colour)
                voltage.plot(end_hours(task), np.fmin.reduce(voltage_pu, axis=1), dashes, color=shade, label=phase)
                voltage.plot(end_hours(task), np.fmax.reduce(voltage_pu, axis=1), dashes, color=shade)
            if isinstance(trace, SwitchingTrace):
                _island_frequencies(frequency, task, trace)
            else:
                curves.append((frequency, trace.frequency_hz))
            for axes, values in curves:
                axes.plot(end_hours(task), values, dashes, color=colour)
    _label(energy, "Stored energy", "kWh")
    _label(fuel, "Fuel left", "fuel")
    _label(frequency, "Frequency", "Hz", limits.frequency_min_hz, limits.frequency_max_hz)
    _label(voltage, "Lowest and highest voltage", "pu", limits.voltage_min_pu, limits.voltage_max_pu)
    if task.microgrid.has_phases:
        voltage.legend(title="phase", frameon=False, fontsize=8.5, ncols=3)
        _unbalance(panels[0, 3], panels[1, 3], task, played)
    return figure


def demo_figure(rows: Sequence[tuple[Sequence[Result], OperatingPoint]]) -> Figure:
    """A row per microgrid: every agent's first episode, and the best one's dispatch and feeder at one step."""
    figure = Figure(figsize=(18, 6.6 * len(rows)))
    names = dict.fromkeys(result.agent for results, _ in rows for result in results)
    colours = dict(zip(names, cycle(AGENT_COLOURS)))
    parts = figure.subfigures(len(rows), 2, width_ratios=(1, 2), squeeze=False)
    for (results, point), (curves, feeder) in zip(rows, parts, strict=True):
        served, dispatch = curves.subplots(2, 1, sharex=True, gridspec_kw={"top": 0.94, "bottom": 0.08, "right": 0.98})
        _served(served, results, [colours[result.agent] for result in results])
        served.set(title=f"Load served on {results[0].microgrid}, seed {results[0].task.seeds[0]}", xlabel="")
        _dispatch(dispatch, results[0])
        render.figure(results[0].task.microgrid, point, into=feeder)
        feeder.text(0.8, 0.968, f"under {results[0].agent}", fontsize=13, va="center")
    return figure


def _served(axes: Axes, results: Sequence[Result], colours: Sequence[str]) -> None:
    task = results[0].task
    hours = end_hours(task)
    plan = _plan(task)
    axes.plot(hours, demand_kw(task.microgrid, task.weather(task.seeds[0])), color="#9aa3af", lw=1, label="demand")
    if plan is not None:
        axes.plot(hours, plan.served_kw, ":", color=INK, label=_PLAN, zorder=3)
    for result, colour in zip(results, colours, strict=True):
        served = _trace(result).served_kw
        broken = _first(result).broken.any(axis=1)
        # matplotlib hides a label that starts with an underscore.
        axes.plot(hours, served, color=colour, label=printable(result.agent).lstrip("_")[-30:])
        axes.plot(hours[broken], served[broken], "x", color=colour if len(results) > 1 else ALARM, ms=6, zorder=4)
    axes.plot([], [], "x", color=INK if len(results) > 1 else ALARM, label="violating step")
    axes.set_ylim(bottom=0)
    _label(axes, "Load served", "kW")
    for text in axes.legend(frameon=False, fontsize=8.5, ncols=2).get_texts():
        text.set_parse_math(False)


def _island_frequencies(axes: Axes, task: Task, trace: SwitchingTrace) -> None:
    """A curve per island, with a gap wherever it is dead or part of another."""
    for rank, name in enumerate(island_names(task.microgrid)):
        if (members := trace.island == rank).any():
            hz = np.fmax.reduce(np.where(members, trace.frequency_hz, np.nan), axis=1)
            axes.plot(end_hours(task), hz, ".-", color=island_colour(rank), label=printable(name))
    if axes.lines:
        for text in axes.legend(frameon=False, fontsize=8.5, ncols=2, borderaxespad=1.5).get_texts():
            text.set_parse_math(False)


def _unbalance(buses: Axes, sources: Axes, task: Task, trace: Trace) -> None:
    limits, formers = task.microgrid.limits, [source for source in task.microgrid.sources if source.droop]
    buses.plot(end_hours(task), 100 * trace.unbalance.max(axis=1), color=AGENT_COLOURS[0])
    _label(buses, "Highest voltage unbalance", "V₂/V₁, %", 100 * limits.unbalance_max)
    for rank, (source, share) in enumerate(zip(formers, trace.negative_current.T, strict=True)):
        sources.plot(end_hours(task), 100 * share, color=island_colour(rank), label=printable(f"bus {source.bus[:10]}"))
    _label(sources, "Droop sources' unbalance", "I₂, % of rating", 100 * limits.source_unbalance_max)
    for text in sources.legend(frameon=False, fontsize=8.5, ncols=2).get_texts():
        text.set_parse_math(False)


def _dispatch(axes: Axes, result: Result) -> None:
    task, microgrid = result.task, result.task.microgrid
    hours = end_hours(task)
    counts = np.cumsum([len(microgrid.turbines), len(microgrid.storage)])
    turbines, batteries, renewables = (part.sum(axis=1) for part in np.split(_trace(result).source_kw, counts, axis=1))
    above, below = np.zeros(len(hours)), np.zeros(len(hours))
    kinds = (
        ("renewables", renewables, "#8fc7ec"),
        ("batteries", batteries, "#2ca25f"),
        ("turbines", turbines, "#8c6bb1"),
    )
    for name, kw, colour in kinds:
        axes.bar(hours, kw, 0.85 * microgrid.step_hours, np.where(kw >= 0, above, below), color=colour, label=name)
        above, below = above + np.maximum(kw, 0), below + np.minimum(kw, 0)
    available = task.weather(task.seeds[0]).available_kw.sum(axis=1)
    axes.step(hours, available, where="mid", color=INK, lw=1, label="renewables available")
    axes.set_ylim(1.05 * below.min(), 1.3 * max(above.max(), available.max(), 1e-3))
    _label(axes, f"Dispatch under {printable(result.agent)[-30:]}", "kW")
    axes.legend(frameon=False, fontsize=8.5, ncols=2, loc="upper right")


def _label(axes: Axes, title: str, unit: str, *limits: float) -> None:
    axes.set(xlabel="hour", ylabel=unit)
    axes.set_title(title, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    for limit in limits:
        axes.axhline(limit, color=ALARM, ls="--", lw=1)


def _first(result: Result) -> Episode:
    return next(iter(result.runs.values()))[0]


def _trace(result: Result) -> Trace:
    trace = _first(result).trace
    assert trace is not None, "the first episode is always traced"
    return trace


def _plan(task: Task) -> Trace | None:
    if not has_plan(task.microgrid):
        return None
    plan = episode_bound(task.microgrid, task.weather(task.seeds[0])).plan
    return None if plan is None else trace_of_plan(task.microgrid, plan)
