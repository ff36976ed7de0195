"""Train an agent: agent=cpo (the default), bfl, apg, ppo_lagrangian, constant, graph_ppo, or a module of your own.

Your module has a dataclass Config, train(microgrid, config, run) and make(codec, checkpoint).
The folder `out` gets config.yaml, checkpoint.safetensors, tensorboard/, curves.csv and results.json.
With -m, every combination of the listed values is trained, in parallel, and compared in a table and a heat map:

    mgrestore train -m agent=cpo agent.gamma=0.8,0.9,1.0 agent.delta=0.001,0.008
    mgrestore train -m agent=my_learner controls=balance +overrides.turbines.fuel=500,700
"""

import shlex
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_agents.benchmark.scores import NO_BOUND
from mgrestore_agents.benchmark.task import named_level
from mgrestore_agents.checkpoints import CHECKPOINT_FILE
from mgrestore_agents.training import train
from mgrestore_agents.training.learners import default_level, learner_name
from mgrestore_agents.training.reuse import remarks, reusable_results
from mgrestore_agents.training.runner import check_numbers
from mgrestore_agents.training.setup import Setup, prepare
from mgrestore_cli import learner_keys, sweep_summary
from mgrestore_cli.quoting import as_hydra
from mgrestore_cli.sweep_rows import Job, Row
from mgrestore_env import GENERATED_SEEDS

_SHOWN = ("safe_score", "survival_score", "score", "cost")
_HELD_OUT = f"generated:{GENERATED_SEEDS['test'][0]}"
_FIRST_LEARNER = "_first_"  # as conf/train.yaml names it


@dataclass
class Config:
    """The keys of conf/train.yaml. `agent` holds the chosen learner's name and the fields of its own `Config`."""

    agent: Any
    microgrid: Any
    overrides: dict[str, Any]
    controls: str | None
    seed: int
    lookahead: int
    split: str | None
    score_episodes: int
    threads: int
    workers: int | None
    out: str

    def __post_init__(self) -> None:
        self.microgrid = list(map(str, self.microgrid)) if is_list(self.microgrid) else str(self.microgrid)
        # `train` checks these too, but a sweep should refuse a bad value before its first run starts.
        check_numbers(self)
        _setup(self)


def register(overrides: Sequence[str]) -> list[str]:
    """Offer the learners as the group `agent`, and return the overrides with a learner's file named as its module.

    Only those asked for are imported, as each takes a while.
    """
    names = _named(overrides)
    for name in names:
        ConfigStore.instance().store(name, learner_keys.default_keys(name), group="agent")
    # Hydra composes a sweep once without its swept keys, and the other agent.* keys must fit that too.
    ConfigStore.instance().store(_FIRST_LEARNER, learner_keys.default_keys(names[0]), group="agent")
    return [f"agent={','.join(names)}" if item.startswith("agent=") else item for item in overrides]


def more_help(overrides: Sequence[str]) -> str:
    """The chosen learner's keys, as they are declared and explained."""
    name = _named(overrides)[0]
    return f"\nagent={name} has these agent.* keys:\n{textwrap.indent(learner_keys.declarations(name), '  ')}"


def run(config: Config) -> None:
    """One run."""
    reused = is_reusable(config)
    if not reused:
        print(f"Training in {config.out}; after a kill, add out={shlex.quote(config.out)} to resume.")
    results = job(config, progress=True)
    what, seconds = f"{results['agent']} on {results['microgrid']}", results["training"]["seconds"]
    print(f"Reused {what}, whose training took {seconds:.0f} s." if reused else f"Trained {what} in {seconds:.0f} s.")
    if results.get("bound") == 0:
        print(NO_BOUND)
    elif "safe_score" in results:
        scores = ", ".join(f"{name} {results[name]:.3f}" for name in _SHOWN if name in results)
        print(f"On {results['episodes']} episodes of the {sweep_summary.SPLITS[results['split']]}: {scores}.")
    if results.get("keeps_limit") is not None:
        verdict = "keeps" if results["keeps_limit"] else "breaks"
        print(f"The task's cost is {results['task_cost']:.3f}, which {verdict} its limit of {results['cost_limit']:g}.")
    print(f"For the test split: {_evaluate_command(results['agent'], config)}")


def job(config: Config, progress: bool = False) -> dict[str, Any]:
    """One run, alone or in a sweep."""
    name, own = learner_keys.chosen_learner(config.agent)
    shared = {key: value for key, value in vars(config).items() if key != "agent"}
    return train(name, config=own, progress=progress, **shared)


def is_reusable(config: Config) -> bool:
    """Whether this run has finished in its folder. Raises a ValueError if that holds the work of any other."""
    out = Path(config.out)
    if not out.is_dir():
        return False
    setup = _setup(config).as_started_in(out)
    return reusable_results(out, setup, config.seed, setup.fingerprint(config.threads)) is not None


def summarise(out: Path, jobs: Sequence[Job]) -> None:
    """End a sweep with its table and heat map."""
    runs: dict[str, list[str]] = {}
    for job in jobs:
        for remark in [] if job.error else remarks(job.out, _setup(job.config).as_started_in(job.out)):
            runs.setdefault(remark, []).append(job.out.name)
    notes = [f"Run {', '.join(names)}: {remark}" for remark, names in runs.items()]
    sweep_summary.summarise(out, [_row(job) for job in jobs], notes)


def _row(job: Job) -> Row:
    results, config = job.results or {}, job.config
    shared = dict.fromkeys(("agent", "microgrid", "controls"), "")
    if config:
        shared = {"agent": config.agent[learner_keys.NAME_KEY], "microgrid": _typed(config.microgrid)}
        shared["controls"] = named_level(config.microgrid, config.controls) or default_level(shared["agent"])
    labels = job.choices | {key: value for key, value in shared.items() if key not in job.choices}
    figures = {name: results.get(name) for name in sweep_summary.SCORES}
    figures["seconds"] = results.get("training", {}).get("seconds")
    return Row(job.out.name, labels | {"split": results.get("split", "")}, figures, bool(job.error))


def _typed(microgrid: Any) -> str:
    return as_hydra(microgrid) if is_list(microgrid) else microgrid


def _setup(config: Config) -> Setup:
    name, own = learner_keys.chosen_learner(config.agent)
    return prepare(name, own, config.microgrid, config.overrides, config.controls, config.lookahead, config.split)


def _evaluate_command(agent: str, config: Config) -> str:
    pool = _setup(config).pool
    scored = config.microgrid if pool is None else config.microgrid[0] if is_list(config.microgrid) else _HELD_OUT
    words = [f"agent={agent}", f"microgrid={scored}"]
    words += [f"+overrides.{key}={as_hydra(value)}" for key, value in config.overrides.items()]
    if config.controls:
        words.append(f"controls={config.controls}")
    if config.lookahead != 5:
        words.append(f"lookahead={config.lookahead}")
    return shlex.join(["mgrestore", "evaluate", *words, f"checkpoint={Path(config.out, CHECKPOINT_FILE)}"])


def _named(overrides: Sequence[str]) -> list[str]:
    values = [item.removeprefix("agent=") for item in overrides if item.startswith("agent=")]
    return [learner_name(name.strip("'\" ")) for name in values[-1].split(",")] if values else ["cpo"]
