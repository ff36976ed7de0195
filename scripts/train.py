"""Train an agent: agent=cpo (the default), bfl, apg or ppo_lagrangian.

The folder `out` gets config.yaml, checkpoint.safetensors, tensorboard/, curves.csv and results.json.
With -m, every combination of the listed values is trained, in parallel, and compared in a table and a heat map:

    mgrestore train -m agent=cpo agent.gamma=0.8,0.9,1.0 agent.delta=0.001,0.008
"""

import inspect
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from mgrestore_agents.registry import LEARNERS
from mgrestore_agents.training import train
from mgrestore_agents.training.runner import check_numbers, learner
from mgrestore_env import Codec, load_microgrid


@dataclass
class Config:
    """The keys of conf/train.yaml. `agent` is the chosen learner's own `Config`."""

    agent: Any
    microgrid: str
    seed: int
    lookahead: int
    score_episodes: int
    threads: int
    workers: int | None
    out: str

    def __post_init__(self) -> None:
        # `train` checks these too, but a sweep should refuse a bad value before its first run starts.
        check_numbers(self)
        Codec(load_microgrid(self.microgrid), self.lookahead)


def register(overrides: Sequence[str]) -> None:
    """Offer the learners' configs as the group `agent`. Only those asked for are imported, as each takes a while."""
    for name in _named(overrides):
        ConfigStore.instance().store(name, learner(name).Config, group="agent")


def more_help(overrides: Sequence[str]) -> str:
    """The chosen learner's keys, as they are declared and explained."""
    name = _named(overrides)[0]
    fields = re.split(r"\n\s*(?:def |@)", inspect.getsource(learner(name).Config).partition(":\n")[2])[0]
    return f"\nagent={name} has these agent.* keys:\n{textwrap.indent(textwrap.dedent(fields), '  ')}"


def run(config: Config) -> None:
    """One run."""
    print(f"Training in {config.out}; after a kill, add out={config.out} to resume.")
    results = job(config, progress=True)
    print(f"Trained {results['agent']} on {results['microgrid']} in {results['training']['seconds']:.0f} s.")
    if results["episodes"]:
        scores = ", ".join(f"{name} {results[name]:.3f}" for name in ("safe_score", "score", "cost"))
        print(f"On {results['episodes']} episodes of the training split: {scores}.")
    print(
        f"For the test split: mgrestore evaluate agent={results['agent']} microgrid={config.microgrid} "
        f"checkpoint={Path(config.out, 'checkpoint.safetensors')}"
    )


def job(config: Config, progress: bool = False) -> dict[str, Any]:
    """One run, alone or in a sweep."""
    name = next(name for name in LEARNERS if type(config.agent).__module__.split(".")[1] == name)
    shared = {key: value for key, value in vars(config).items() if key != "agent"}
    return train(name, config=config.agent, progress=progress, **shared)


def summarise(out: Path, jobs: Sequence[Any]) -> None:
    """End a sweep with its table and heat map."""
    from mgrestore_cli.sweep_summary import summarise

    summarise(out, jobs)


def _named(overrides: Sequence[str]) -> list[str]:
    values = [item.removeprefix("agent=") for item in overrides if item.startswith("agent=")]
    return [name.strip("'\" ") for name in values[-1].split(",")] if values else ["cpo"]
