"""What the page's scripts draw."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.rollout import Episode
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import Ranking, printable
from mgrestore_agents.benchmark.trace import Trace, block_names, demand_kw, island_names, switch_names, trace_of_plan
from mgrestore_agents.files.settings import finite
from mgrestore_env import Array, Microgrid, Renewable, Turbine, render

# No finer than is shown, since noise in the last digits does not compress.
_RESOLUTION = {"voltage_pu": 1e-4, "pickup": 1e-2, "frequency_hz": 1e-3, "broken": 1.0}
_RESOLUTION |= dict.fromkeys(("unbalance", "negative_current"), 1e-4)
_RESOLUTION |= dict.fromkeys(("closed", "island", "damaged"), 1.0)


def ranking_data(ranking: Ranking) -> dict[str, Any]:
    """One microgrid's description, episodes, plans and agents."""
    task, microgrid = ranking.task, ranking.task.microgrid
    traced = max((len(_traces(run)) for result in ranking.results for run in result.runs.values()), default=0)
    weather, bounds = [task.weather(seed) for seed in task.seeds[:traced]], ranking.bounds[:traced]
    plans = [trace_of_plan(microgrid, bound.plan) for bound in bounds if bound.plan]
    planned = iter(range(len(plans)))
    return {
        **_description(microgrid),
        **({"switching": _switching(microgrid)} if microgrid.has_switches else {}),
        "families": list(task.codec().constraint_layout),
        "seeds": [str(seed) for seed in task.seeds],  # JavaScript's numbers would round a large one
        "bounds": [round(bound.value, 4) for bound in ranking.bounds],
        "traced": traced,
        "planOf": [next(planned) if bound.plan else None for bound in bounds],
        "plans": _packed_traces(plans),
        "weather": {
            "demand_kw": _packed([demand_kw(microgrid, one) for one in weather]),
            "available_kw": _packed([one.available_kw.sum(axis=1) for one in weather]),
        },
        "agents": [_agent(result) for result in ranking.results],
    }


def _description(microgrid: Microgrid) -> dict[str, Any]:
    network = microgrid.network
    kinds = [
        one.kind if isinstance(one, Renewable) else "turbine" if isinstance(one, Turbine) else "battery"
        for one in microgrid.sources
    ]
    return {
        "steps": microgrid.steps,
        "stepHours": microgrid.step_hours,
        "limits": vars(microgrid.limits),
        "buses": [printable(bus.name) for bus in network.buses],
        "points": network.voltage_points,
        "threePhase": network.three_phase_buses,
        "phaseColours": render.PHASE_COLOURS,
        "loadKw": [load.p_kw for load in network.loads],
        "places": render.positions(network).tolist(),
        "routes": render.routes(network).tolist(),
        "loads": [network.bus_index[load.bus] for load in network.loads],
        "sources": [
            {"kind": kind, "bus": network.bus_index[source.bus], "droop": source.droop is not None}
            for source, kind in zip(microgrid.sources, kinds, strict=True)
        ],
    }


def _switching(microgrid: Microgrid) -> dict[str, Any]:
    network = microgrid.network
    switches = zip(network.switches, switch_names(microgrid), strict=True)
    return {
        "blocks": list(map(printable, block_names(microgrid))),
        "blockOf": [network.block_index[bus.name] for bus in network.buses],
        "lineBlocks": [network.block_index[line.from_bus] for line in network.lines],
        "switches": [{"line": line, "name": printable(name)} for line, name in switches],
        "islands": list(map(printable, island_names(microgrid))),
        "colours": render.ISLAND_COLOURS,
    }


def _agent(result: Result) -> dict[str, Any]:
    broken = np.mean([episode.broken for episodes in result.runs.values() for episode in episodes], axis=0)
    return {
        "name": printable(result.agent),
        **finite({"score": result.score, "cost": result.cost, "intervals": result.intervals}),
        "broken": broken.T.round(6).tolist(),
        "runs": [_run(name, episodes) for name, episodes in result.runs.items()],
    }


def _run(name: str, episodes: list[Episode]) -> dict[str, Any]:
    traces = _traces(episodes)
    # One bit per constraint family.
    broken = [episode.broken @ (1 << np.arange(episode.broken.shape[1])) for episode in episodes[: len(traces)]]
    return {
        "name": printable(name),
        "returns": [round(episode.episode_return, 4) for episode in episodes],
        "costs": [round(episode.cost, 4) for episode in episodes],
        "violatingSteps": [episode.violating_steps for episode in episodes],
        "traces": _packed_traces(traces) | {"broken": _packed(broken, _RESOLUTION["broken"])},
    }


def _traces(episodes: list[Episode]) -> list[Trace]:
    return [episode.trace for episode in episodes if episode.trace]


def _packed_traces(traces: list[Trace]) -> dict[str, Any]:
    names = [field.name for field in fields(traces[0] if traces else Trace)]
    return {name: _packed([getattr(trace, name) for trace in traces], _RESOLUTION.get(name, 1e-2)) for name in names}


def _packed(episodes: Sequence[Array], resolution: float = 1e-2) -> dict[str, Any]:
    """(episodes, steps, width) values as origin + unit × 16-bit counts, deflated. Each episode has its own scale."""
    values = np.array(episodes, float).reshape(len(episodes), np.size(episodes[:1]))
    if not values.size:
        return {"width": 0, "origin": [], "unit": [], "counts": base64.b64encode(zlib.compress(b"")).decode()}
    origin = np.floor(values.min(axis=1) / resolution) * resolution
    unit = np.maximum(resolution, (values.max(axis=1) - origin) / 65535)
    counts = np.rint((values - origin[:, None]) / unit[:, None]).astype("<u2")
    return {
        "width": values.shape[1] // len(episodes[0]),
        "origin": origin.round(6).tolist(),
        "unit": unit.round(9).tolist(),
        "counts": base64.b64encode(zlib.compress(counts.tobytes(), 3)).decode(),
    }
