"""Table 3, and the numbers behind the figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.statistics import interquartile_mean
from mgrestore_agents.benchmark.tables import Table
from mgrestore_agents.reproduction.study import Study

Row = dict[str, Any]

OVERLAP_KW = 0.025  # the environment's tolerance, of a battery's rating
_FULL_PICKUP = 0.99
# The paper's Table 3: seconds of training, and of running.
_PAPER = {
    "ieee36": {"CPO": (4310, 0.51), "MPC": (None, 2.76), "BFL": (345, 0.38)},
    "case141": {"CPO": (33780, 0.76), "MPC": (None, 7.59), "BFL": (1215, 0.62)},
}
_TITLES = {
    "timings": "Table 3: CPU seconds to train, and to decide one episode",
    "restoration": "Restoration under each shortfall",
    "relaxations": "The relaxed constraints, over the three episodes above",
    "gamma": "Training CPO, scored on the training split",
}


def tabulate(studies: Sequence[Study]) -> dict[str, list[Row]]:
    """Each table as a list of rows."""
    tables = dict(zip(_TITLES, (_timings, _restoration, _relaxations, _gamma), strict=True))
    return {
        name: [{"microgrid": study.microgrid.name} | row for study in studies for row in rows(study)]
        for name, rows in tables.items()
    }


def as_markdown(tables: Mapping[str, Sequence[Row]]) -> str:
    """The tables under their titles."""
    cells = {name: [[_cell(value) for value in row.values()] for row in rows] for name, rows in tables.items()}
    return "\n".join(Table(_TITLES[name], list(tables[name][0]), rows, 2).markdown() for name, rows in cells.items())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "-" if value is None else str(value)


def _timings(study: Study) -> Iterator[Row]:
    for label, scenes in study.scenes.items():
        run, results = study.trained.get(label, (None, None))
        training, runtime = _PAPER[study.microgrid.name][label.removeprefix("plain ")]
        yield {
            "method": label,
            "episodes": run and run.episodes,
            "training_s": results and results["training"]["cpu_seconds"],
            "paper_training_s": training,
            # The median leaves out MPC's first episode, which also compiles its problem.
            "runtime_s": float(np.median([scene.cpu_seconds for scene in scenes.values()])),
            "paper_runtime_s": runtime,
        }


def _restoration(study: Study) -> Iterator[Row]:
    for factor in study.scenes["MPC"]:
        for label, scenes in study.scenes.items():
            scene = scenes[factor]
            served = scene.served_kw / study.microgrid.demand_kw
            yield {
                "renewable_factor": factor,
                "method": label,
                "score": scene.score,
                "cost": round(float(scene.cost.sum()), 4),
                "violating_steps": int(scene.violated.sum()),
                "served_in_3_hours": float(served[:3].mean()),
                "served": float(served.mean()),
                "full_at_hour": next((hour for hour, share in enumerate(served, 1) if share >= _FULL_PICKUP), None),
            }


def _relaxations(study: Study) -> Iterator[Row]:
    for label, scenes in study.scenes.items():
        overlap_kw = np.concatenate([scene.overlap_kw for scene in scenes.values()])
        yield {
            "method": label,
            "steps_against_7b": int((overlap_kw > OVERLAP_KW).sum()),
            "overlap_kw": float(overlap_kw.max()),
            "droop_gap_pu": float(max(scene.droop_gap_pu.max() for scene in scenes.values())),
            "distflow_gap_pu": float(max(scene.distflow_gap_pu.max() for scene in scenes.values())),
        }


def _gamma(study: Study) -> Iterator[Row]:
    for curve in study.curves:
        scores, run = [results["score"] for results in curve.results], curve.training
        yield {
            "setting": "plain" if run.plain else "default",
            "gamma": run.gamma,
            "episodes": run.episodes,
            "seeds": len(scores),
            "score": _over_seeds(scores),
            "lowest": min(scores),
            "highest": max(scores),
            "cost": _over_seeds([results["cost"] for results in curve.results]),
            "safe_score": _over_seeds([results["safe_score"] for results in curve.results]),
        }


def _over_seeds(values: list[float]) -> float:
    return float(interquartile_mean(np.array(values)))
