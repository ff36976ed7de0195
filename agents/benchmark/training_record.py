"""How an agent was trained, and the label that shows it beside the agent's scores."""

import inspect
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mgrestore_agents.benchmark.sb3.models import ModelAgent
from mgrestore_agents.checkpoints.origin import origin_of

_NOT_SETTINGS = ("seed", "verbose", "device", "tensorboard_log", "stats_window_size")


@dataclass(frozen=True)
class Training:
    """One training run. `steps` counts environment steps, and is None where they are not recorded."""

    learner: str
    steps: int | None
    seed: int | None
    settings: dict[str, Any]


def training_of(agent: Any) -> Training | None:
    """What its checkpoint or its Stable-Baselines3 model records, or None for any other agent."""
    if isinstance(agent, ModelAgent) and hasattr(model := agent.model, "num_timesteps"):
        names = [name for name in inspect.signature(type(model)).parameters if name not in _NOT_SETTINGS]
        values = {name: getattr(model, name, None) for name in names}
        settings = {name: value for name, value in values.items() if isinstance(value, int | float | str)}
        return Training(type(model).__name__, int(model.num_timesteps), model.seed, settings)
    origin = origin_of(agent)
    stored = origin.checkpoint if origin else None
    return Training(stored.agent, stored.steps, stored.seed, stored.config) if stored else None


def label_of_result(result: Mapping[str, Any], rivals: Sequence[Mapping[str, Any]], shown: Collection[str] = ()) -> str:
    """The agent's name, with its training steps, arguments and wrappers. Each argument is as in results.json.

    A setting of the training is shown if it varies among the runs of that learner, in this result or in its rivals.
    The keys in `shown` are left out.
    """
    runs = result.get("training_runs", ())
    learners = {run["learner"] for run in runs}
    peers = [run for one in (result, *rivals) for run in one.get("training_runs", ()) if run["learner"] in learners]
    keys = dict.fromkeys(key for run in runs for key in run["settings"] if key not in shown)
    varying = [key for key in keys if len(_values(key, peers)) > 1 and f" {key}=" not in result["agent"]]
    steps = steps_text(runs)
    details = [f"{steps} steps"] if steps else []
    details += [f"{key}={'/'.join(_values(key, runs))}" for key in varying if not (steps and key == "steps")]
    arguments = result.get("agent_args", {})
    details += [f"{key}={setting_text(value)}" for key, value in arguments.items() if key not in shown]
    if wrappers := result.get("wrappers"):
        details.append(f"under {' and '.join(wrappers)}")
    return f"{result['agent']} ({', '.join(details)})" if details else result["agent"]


def steps_text(runs: Sequence[Mapping[str, Any]]) -> str:
    """The training steps of these runs, as one number or as a range. It is empty if they are not recorded."""
    steps = sorted({run["steps"] for run in runs if run["steps"] is not None})
    if len(steps) > 1:
        return f"{steps[0]:,} to {steps[-1]:,}"
    return f"{steps[0]:,}" if steps else ""


def setting_text(value: Any) -> str:
    """A setting as a command takes it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _values(key: str, runs: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(setting_text(run["settings"][key]) for run in runs if key in run["settings"]))
