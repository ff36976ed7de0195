"""The rows that end a sweep of evaluations or benchmarks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.entry import split_suffixes
from mgrestore_agents.benchmark.standings import limit_note
from mgrestore_agents.benchmark.training_record import label_of_result
from mgrestore_agents.registry import AGENTS
from mgrestore_cli.sweep_rows import Job, Row
from mgrestore_cli.sweep_summary import SCORES, summarise


def summarise_scores(out: Path, jobs: Sequence[Job]) -> None:
    """A row per run, agent and microgrid. Each job's `results` is a list of results and failures."""
    outcomes = [(job, result) for job in jobs for result in job.results or [{}]]
    rows = [_row(job, result) for job, result in outcomes]
    by_settings = _labelled_by_settings(rows, outcomes)
    if len({tuple(row.labels.values()) for row in by_settings}) == len(rows):
        rows = by_settings
    results = [result for _, result in outcomes]
    rows = [_with_details(row, result, results) for row, result in zip(rows, results, strict=True)]
    limits = dict.fromkeys(limit_note(result["cost_limit"]) for result in results if result.get("cost_limit"))
    summarise(out, rows, [*limits, *_remarks(outcomes)], task_keys=["seed"])


def _with_details(row: Row, result: Mapping[str, Any], rivals: Sequence[Mapping[str, Any]]) -> Row:
    """The agent's label gains its training steps, wrappers and settings, unless a column shows them."""
    if "score" not in result:
        return row
    shown = [key.removeprefix("agent_args.") for key in row.labels]
    label = label_of_result({**result, "agent": row.labels["agent"]}, rivals, shown)
    return replace(row, labels=row.labels | {"agent": label})


def _row(job: Job, result: Mapping[str, Any]) -> Row:
    """A run that failed has only its settings to be named by."""
    settings = vars(job.config) if job.config else {}
    labels = dict(job.choices)
    for key in ("agent", "microgrid", "controls", "split", "episodes"):
        is_typed = key in labels and key != "controls" and not labels[key].startswith("[")
        if not is_typed:
            labels[key] = str(result.get(key) or labels.get(key) or settings.get(key) or "")
    return Row(job.out.name, labels, {name: result.get(name) for name in SCORES}, "score" not in result)


def _labelled_by_settings(rows: Sequence[Row], outcomes: Sequence[tuple[Job, Mapping[str, Any]]]) -> list[Row]:
    """Without the paths that were swept, and with the settings in which those checkpoints differ."""
    runs = [_checkpoint_run(job, result) for job, result in outcomes]
    settings: list[dict[str, Any]] = [run["settings"] | {"training_seed": run["seed"]} if run else {} for run in runs]
    keys = dict.fromkeys(
        key for one in settings for other in settings for key in one if other.get(key, one[key]) != one[key]
    )
    labelled = []
    for row, run, own, (job, _) in zip(rows, runs, settings, outcomes, strict=True):
        labels = {key: str(own.get(key, "")) for key in keys}
        labels |= {key: value for key, value in row.labels.items() if key not in ("agents", "checkpoint")}
        if run:
            _, shielded, _ = split_suffixes(job.config.agent)
            labels["agent"] = f"{run['learner']}+shield" if shielded else run["learner"]
        labelled.append(replace(row, labels=labels))
    return labelled


def _checkpoint_run(job: Job, result: Mapping[str, Any]) -> dict[str, Any]:
    """The training behind the one checkpoint that `evaluate` was given, or nothing."""
    runs, agent = result.get("training_runs", ()), getattr(job.config, "agent", None)
    is_given = agent and (job.config.checkpoint or split_suffixes(agent)[0] not in AGENTS)
    return runs[0] if is_given and len(runs) == 1 else {}


def _remarks(outcomes: Sequence[tuple[Job, Mapping[str, Any]]]) -> list[str]:
    """Each caveat or cause of a failure once, with the rows that it holds for unless it holds for all."""
    places: dict[str, list[str]] = {}
    for job, result in outcomes:
        for remark in [result["cause"]] if "cause" in result else result.get("caveats", ()):
            places.setdefault(remark, []).append(f"{result['agent']} in run {job.out.name}")
    return [
        remark if len(rows) == len(outcomes) else f"{', '.join(dict.fromkeys(rows))}: {remark}"
        for remark, rows in places.items()
    ]
