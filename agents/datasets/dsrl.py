"""A data set as the flat arrays that DSRL's `get_dataset` gives."""

from collections import defaultdict
from typing import Any

import numpy as np

from mgrestore_env import Array, import_extra


def dsrl_arrays(dataset: Any) -> dict[str, Array]:
    """A row per step, episode after episode, from a `MinariDataset` of `make_dataset` or its id.

    The keys are `observations`, `next_observations`, `actions`, `rewards`, `costs`, `terminals` and `timeouts`, and
    beyond DSRL's own `costs_by_family`. Every episode ends in a terminal step, so `timeouts` is all false.
    """
    if isinstance(dataset, str):
        dataset = import_extra("minari", "datasets").load_dataset(dataset)
    columns = defaultdict(list)
    for episode in dataset:
        if not {"cost", "cost_by_family"} <= (episode.infos or {}).keys():
            raise ValueError(f"{dataset.id} has no costs per family in its infos, so make_dataset did not write it.")
        own = {
            "observations": episode.observations[:-1],
            "next_observations": episode.observations[1:],
            "actions": episode.actions,
            "rewards": episode.rewards.astype(np.float32),
            "costs": episode.infos["cost"][1:],
            "costs_by_family": episode.infos["cost_by_family"][1:],
            "terminals": episode.terminations,
            "timeouts": episode.truncations,
        }
        for name, values in own.items():
            columns[name].append(values)
    return {name: np.concatenate(parts) for name, parts in columns.items()}
