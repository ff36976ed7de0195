"""The suite's four figures. Each states beneath it what departs from the protocol."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mgrestore_agents.benchmark.plots.common import AGENT_COLOURS, ALARM, INK
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.statistics import Estimate, interquartile_mean
from mgrestore_agents.suite.protocol import cost_limit_of, short_name
from mgrestore_agents.suite.records import SHIFTS, Outcome
from mgrestore_agents.suite.results import Suite
from mgrestore_agents.suite.statistics import performance_profile
from mgrestore_env import Array

Colours = Mapping[str, str]

_INCHES = 11.5
_LETTERS_PER_LINE = 170


def colours_of(suite: Suite) -> Colours:
    """The same in every figure."""
    return dict(zip(suite.records, cycle((*AGENT_COLOURS, "#d55e00", "#666666", "#8c564b", "#9aa800"))))


def intervals(suite: Suite, colours: Colours) -> Figure:
    """The headline, and the same under each shift."""
    figure, names = _figure(suite, 1.2 + 0.4 * len(suite.compared)), list(suite.compared)
    titles = ("safe_score", "with noise on the observations", "with larger forecast errors")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, key, title in zip(panels, ("safe_score", *SHIFTS), titles, strict=True):
        _bars(
            axes, [_label(name) for name in names], list(suite.estimates(key).values()), [colours[one] for one in names]
        )
        axes.set(title=title, xlabel="interquartile mean")
    lowest, highest = panels[0].get_xlim()
    panels[0].set_xlim(min(lowest, -0.03), max(highest, 1))  # or the axis would blow the least difference up
    return figure


def curves(suite: Suite, colours: Colours) -> Figure:
    """Per task, the interquartile mean over seeds of the score and of the cost, within the seeds' range."""
    figure, tasks = _figure(suite, 5.6), next(iter(suite.compared.values())).protocol.trained_tasks
    panels = figure.subplots(2, len(tasks), sharex=True, sharey="row", squeeze=False, height_ratios=(3, 2))
    for task, (scores, costs) in zip(tasks, panels.T, strict=True):
        for name, record in suite.compared.items():
            if not any(outcome.error for outcome in record.of_task(task)):
                _curve(scores, record.of_task(task), 1, colours[name])
                _curve(costs, record.of_task(task), 2, colours[name])
        scores.set_title(textwrap.fill(short_name(task), max(108 // len(tasks), 8)), fontsize=11)
        costs.axhline(cost_limit_of(task), color=ALARM, ls=":", lw=1)
        costs.set_yscale("symlog", linthresh=0.1)
        costs.set_xlabel("million steps")
    lowest = min(0, *(axes.dataLim.y0 for axes in panels[0]))
    panels[0, 0].set(ylabel="safe_score on validation", ylim=(lowest - 0.02, 1), xlim=(0, None))
    panels[1, 0].set(ylabel="violating steps per\nepisode; limit dotted", ylim=(-0.01, 30))
    _legend(figure, suite, colours)
    return figure


def profile(suite: Suite, colours: Colours) -> Figure:
    """The share of runs above each score. An algorithm with a failed job has no curve."""
    figure, thresholds = _figure(suite, 4.4), np.linspace(0, 1, 201)
    axes = figure.subplots()
    for name, record in suite.compared.items():
        if not record.failures:
            share, low, high = performance_profile(record.table(), thresholds)
            axes.plot(thresholds, share, "-" if record.learns else "--", color=colours[name])
            axes.fill_between(thresholds, low, high, color=colours[name], alpha=0.15, lw=0)
    axes.set(xlabel="safe_score", ylabel="share of runs above it", xlim=(0, 1), ylim=(-0.02, 1.02))
    _legend(figure, suite, colours)
    return figure


def improvement(suite: Suite, colours: Colours) -> Figure:
    """A row for each pair."""
    pairs = suite.improvements
    figure = _figure(suite, 1.3 + 0.3 * len(pairs))
    axes = figure.subplots()
    labels = [f"{_label(one)}  over  {_label(other)}" for one, other in pairs]
    _bars(axes, labels, list(pairs.values()), [colours[one] for one, _ in pairs])
    axes.axvline(0.5, color=INK, ls=":", lw=1)
    axes.set(xlabel="probability that a run beats the other's on the same task", xlim=(-0.02, 1.02))
    if not pairs:
        axes.set_title("It needs two algorithms without a failed job.", fontsize=10)
    return figure


def _figure(suite: Suite, inches: float) -> Figure:
    lines = [line for note in suite.warnings() for line in textwrap.wrap(note, _LETTERS_PER_LINE)]
    figure = Figure(figsize=(_INCHES, min(inches + 0.16 * len(lines), 100)), layout="constrained")
    if lines:
        figure.supxlabel("\n".join(lines), x=0.005, ha="left", fontsize=8.5, parse_math=False)
    return figure


def _bars(axes: Axes, labels: Sequence[str], estimates: Sequence[Estimate], colours: Sequence[str]) -> None:
    """An interval for each row, with a mark at its value."""
    for row, (one, colour) in enumerate(zip(estimates, colours, strict=True)):
        if np.isnan(one.value):
            axes.text(0.02, row, "failed", va="center", color=ALARM, transform=axes.get_yaxis_transform())
            continue
        axes.plot([one.low, one.high], [row, row], color=colour, lw=9, alpha=0.45, solid_capstyle="butt")
        axes.plot(one.value, row, "|", color=colour, ms=15, mew=2.5)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.grid(axis="x", color="#e6e9ee")


def _curve(axes: Axes, outcomes: Sequence[Outcome], column: int, colour: str) -> None:
    """An agent that takes no steps is a dashed line. Seeds may report at other steps, so they are interpolated."""
    points = [np.array(outcome.curve) for outcome in outcomes]
    steps = np.unique(np.concatenate([one[:, 0] for one in points]))
    values: Array = np.array([np.interp(steps, one[:, 0], one[:, column]) for one in points]).T
    if not steps.any():
        axes.axhline(interquartile_mean(values)[0], color=colour, ls="--", lw=1.2)
        return
    axes.plot(steps / 1e6, interquartile_mean(values), color=colour, marker="o", markevery=[-1], ms=4, lw=1.5)
    axes.fill_between(steps / 1e6, values.min(axis=1), values.max(axis=1), color=colour, alpha=0.15, lw=0)


def _legend(figure: Figure, suite: Suite, colours: Colours) -> None:
    lines = [
        Line2D([], [], color=colours[name], ls="-" if one.learns else "--") for name, one in suite.compared.items()
    ]
    legend = figure.legend(lines, list(map(_label, suite.compared)), loc="outside upper center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _label(name: str) -> str:
    """matplotlib hides a label that starts with an underscore."""
    return printable(name)[:40].lstrip("_")
