"""Writing logged episodes as a Minari data set."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import minari
import numpy as np
from minari.dataset.minari_storage import MinariStorage

from mgrestore_agents.datasets.episodes import Logged


def write_dataset(folder: Path, env: Any, batches: Iterable[Logged], metadata: Mapping[str, Any]) -> None:
    """Minari's own writer makes every array resizable, which takes several times as long. So h5py fills its file."""
    storage = MinariStorage.new(folder / "data", env.observation_space, env.action_space, env.spec, "hdf5")
    steps, count, clean, earned = env.unwrapped.microgrid.steps, 0, 0, 0.0
    with h5py.File(folder / "data" / "main_data.hdf5", "w", libver="latest") as file:
        shared: dict[str, Any] = {"terminations": np.arange(steps) == steps - 1, "truncations": np.zeros(steps, bool)}
        for batch in batches:
            # As in all of Minari, the first row of an episode's infos is that of its reset.
            families = np.pad(batch.family_costs, ((0, 0), (1, 0), (0, 0))).astype(np.float32)
            for row, seed in enumerate(batch.seeds):
                group = file.create_group(f"episode_{count}")
                group.attrs.update(id=count, seed=seed, total_steps=steps)
                own = {name: getattr(batch, name)[row] for name in ("observations", "actions", "rewards")}
                own |= {"infos/cost": families[row].max(axis=1), "infos/cost_by_family": families[row]}
                for name, values in (own | shared).items():
                    group[name] = values
                if not count:  # the later episodes link to these
                    shared = {name: group[name] for name in shared}
                count += 1
            clean += int((~batch.family_costs.any(axis=(1, 2))).sum())
            earned += float(batch.rewards.sum())
    totals = {"total_episodes": count, "total_steps": count * steps, "dataset_size": storage.get_size()}
    figures = {"clean_episodes": clean / count, "mean_return": earned / count}
    storage.update_metadata({**metadata, **totals, **figures, "minari_version": minari.__version__})
