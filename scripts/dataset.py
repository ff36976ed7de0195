"""Log an agent's episodes on a task's training weather, as a Minari data set with costs.

    mgrestore dataset task=ieee36-storm-balance
    mgrestore dataset task=case33-damaged-supply agent=final steps=100000 dsrl=final.npz
    mgrestore dataset task=case33-damaged-supply agent=mine.py:make steps=24000 out=data

`agent` is early, middle or final, the stages of the suite's ppo_lagrangian; mixed, a third of each; or any agent that
`mgrestore evaluate` takes. The same keys give the same episodes.
"""

import io
import os
from dataclasses import dataclass

import numpy as np

from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.datasets import dsrl_arrays, make_dataset
from mgrestore_agents.files.atomic import write_atomically


@dataclass
class Config:
    """The keys of conf/dataset.yaml."""

    task: str
    agent: str
    steps: int
    seed: int
    id: str | None
    out: str | None
    dsrl: str | None

    def __post_init__(self) -> None:
        if self.dsrl is not None and (not self.dsrl.endswith(".npz") or os.path.lexists(os.path.expanduser(self.dsrl))):
            raise ValueError(f"dsrl must name a new .npz file, not '{self.dsrl}'.")


def run(config: Config) -> None:
    """One data set."""
    dataset = make_dataset(config.task, config.agent, config.steps, config.seed, dataset_id=config.id, out=config.out)
    facts, place = dataset.storage.metadata, str(dataset.storage.data_path)
    print(printable(facts["description"]))
    print(
        f"{dataset.total_steps:,} steps in {dataset.total_episodes:,} episodes, of which {facts['clean_episodes']:.1%} "
        f"are clean. Their mean return is {facts['mean_return']:.2f}."
    )
    loading = f"load_dataset({dataset.id!r})" if config.out is None else f"MinariDataset({place!r})"
    print(f"Wrote {place}. In Python: minari.{loading}")
    if config.dsrl is not None:
        np.savez(content := io.BytesIO(), **dsrl_arrays(dataset))  # type: ignore[arg-type]
        write_atomically(config.dsrl, content.getvalue())
        print(f"Wrote DSRL's arrays to {config.dsrl}.")
