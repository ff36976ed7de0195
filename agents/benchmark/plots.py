"""The pictures of `mgrestore evaluate` and `mgrestore demo`."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgrestore_agents.benchmark.bound import episode_bound
from mgrestore_agents.benchmark.rollout import Episode
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.trace import Trace, demand_kw, trace_of_plan
from mgrestore_agents.files import write_atomically
from mgrestore_env import Array, OperatingPoint, render

_AGENTS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b5ea7")
_INK, _ALARM, _PLAN = "#1d2430", "#d7191c", "perfect foresight"


def save_figure(figure: Figure, path: Path) -> None:
    """As a PNG, atomically."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    write_atomically(path, picture.getvalue())


def restoration_figure(result: Result) -> Figure:
    """The first episode hour by hour, beside the perfect-foresight plan."""
    task, limits = result.task, result.task.microgrid.limits
    figure = Figure(figsize=(14, 7), layout="constrained")
    figure.suptitle(printable(f"{result.agent} on {result.microgrid}, seed {task.seeds[0]}"), parse_math=False)
    served, energy, frequency, dispatch, fuel, voltage = figure.subplots(2, 3, sharex=True).flat
    _served(served, [result], [_AGENTS[0]])
    _dispatch(dispatch, result)
    for trace, colour, dashes in ((_trace(result), _AGENTS[0], "-"), (_plan(task), _INK, ":")):
        if trace is not None:
            curves = [(energy, trace.storage_kwh.sum(axis=1)), (fuel, trace.fuel.sum(axis=1))]
            curves += [(voltage, extreme(trace.voltage_pu, axis=1)) for extreme in (np.min, np.max)]
            for axes, values in [*curves, (frequency, trace.frequency_hz)]:
                axes.plot(_hours(task), values, dashes, color=colour)
    _label(energy, "Stored energy", "kWh")
    _label(fuel, "Fuel left", "fuel")
    _label(frequency, "Frequency", "Hz", limits.frequency_min_hz, limits.frequency_max_hz)
    _label(voltage, "Lowest and highest voltage", "pu", limits.voltage_min_pu, limits.voltage_max_pu)
    return figure


def scores_figure(result: Result) -> Figure:
    """Each episode's return against its bound, and which limits broke when."""
    task, episodes = result.task, next(iter(result.runs.values()))
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    headline = f"{result.agent} on {task}: safe_score {result.safe_score:.3f}, score {result.score:.3f}"
    figure.suptitle(printable(headline), parse_math=False)
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    returns, clean = np.array([[one.episode_return, not one.violating_steps] for one in episodes]).T
    for chosen, marker, colour, name in ((clean > 0, "o", _AGENTS[0], "clean"), (clean == 0, "x", _ALARM, "violating")):
        left.plot(result.bounds[chosen], returns[chosen], marker, ms=5, color=colour, label=f"{name} ({chosen.sum()})")
    left.axline((result.bound, result.bound), slope=1, color=_INK, ls=":", label="the bound")
    left.set(title="Episodes", xlabel="perfect-foresight bound", ylabel="return")
    left.legend(frameon=False)
    families, shares = list(task.codec().constraint_layout), np.mean([one.broken for one in episodes], axis=0).T
    cells = right.pcolormesh(_hours(task), families, np.ma.masked_equal(shares, 0), cmap="YlOrRd", vmin=0, vmax=1)
    right.set(title="Limits broken" if shares.any() else "No limit was broken", xlabel="hour")
    right.invert_yaxis()
    figure.colorbar(cells, label="share of episodes", format="{x:.0%}")
    return figure


def demo_figure(rows: Sequence[tuple[Sequence[Result], OperatingPoint]]) -> Figure:
    """A row per microgrid: every agent's first episode, and the best one's dispatch and feeder at one step."""
    figure = Figure(figsize=(18, 6.6 * len(rows)))
    names = list(dict.fromkeys(result.agent for results, _ in rows for result in results))
    parts = figure.subfigures(len(rows), 2, width_ratios=(1, 2), squeeze=False)
    for (results, point), (curves, feeder) in zip(rows, parts, strict=True):
        served, dispatch = curves.subplots(2, 1, sharex=True, gridspec_kw={"top": 0.94, "bottom": 0.08, "right": 0.98})
        _served(served, results, [_AGENTS[names.index(result.agent) % len(_AGENTS)] for result in results])
        served.set(title=f"Load served on {results[0].microgrid}, seed {results[0].task.seeds[0]}", xlabel="")
        _dispatch(dispatch, results[0])
        render.figure(results[0].task.microgrid, point, into=feeder)
        feeder.text(0.8, 0.968, f"under {results[0].agent}", fontsize=13, va="center")
    return figure


def _served(axes: Axes, results: Sequence[Result], colours: Sequence[str]) -> None:
    task = results[0].task
    hours, plan = _hours(task), _plan(task)
    axes.plot(hours, demand_kw(task.microgrid, task.weather(task.seeds[0])), color="#9aa3af", lw=1, label="demand")
    if plan is not None:
        axes.plot(hours, plan.served_kw, ":", color=_INK, label=_PLAN, zorder=3)
    for result, colour in zip(results, colours, strict=True):
        served, broken = _trace(result).served_kw, _first(result).broken.any(axis=1)
        # matplotlib hides a label that starts with an underscore.
        axes.plot(hours, served, color=colour, label=printable(result.agent).lstrip("_")[-30:])
        axes.plot(hours[broken], served[broken], "x", color=colour if len(results) > 1 else _ALARM, ms=6, zorder=4)
    axes.plot([], [], "x", color=_INK if len(results) > 1 else _ALARM, label="violating step")
    axes.set_ylim(bottom=0)
    _label(axes, "Load served", "kW")
    for text in axes.legend(frameon=False, fontsize=8.5, ncols=2).get_texts():
        text.set_parse_math(False)


def _dispatch(axes: Axes, result: Result) -> None:
    task, microgrid = result.task, result.task.microgrid
    hours, counts = _hours(task), np.cumsum([len(microgrid.turbines), len(microgrid.storage)])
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
    axes.step(hours, available, where="mid", color=_INK, lw=1, label="renewables available")
    axes.set_ylim(1.05 * below.min(), 1.3 * max(above.max(), available.max(), 1e-3))
    _label(axes, f"Dispatch under {printable(result.agent)[-30:]}", "kW")
    axes.legend(frameon=False, fontsize=8.5, ncols=2, loc="upper right")


def _label(axes: Axes, title: str, unit: str, *limits: float) -> None:
    axes.set(xlabel="hour", ylabel=unit)
    axes.set_title(title, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    for limit in limits:
        axes.axhline(limit, color=_ALARM, ls="--", lw=1)


def _hours(task: Task) -> Array:
    return task.microgrid.step_hours * np.arange(1, task.microgrid.steps + 1)


def _first(result: Result) -> Episode:
    return next(iter(result.runs.values()))[0]


def _trace(result: Result) -> Trace:
    trace = _first(result).trace
    assert trace is not None, "the first episode is always traced"
    return trace


def _plan(task: Task) -> Trace | None:
    plan = episode_bound(task.microgrid, task.weather(task.seeds[0])).plan
    return None if plan is None else trace_of_plan(task.microgrid, plan)
