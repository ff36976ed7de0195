"""All that a run is made from, checked before anything is written."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.pools import Pool, pool_of
from mgrestore_agents.benchmark.task import Task, make_task, named_level, tuning_split
from mgrestore_agents.checkpoints.recorded import BUNDLED
from mgrestore_agents.files.settings import as_json, dotted
from mgrestore_agents.registry import LEARNERS
from mgrestore_agents.training import configs
from mgrestore_agents.training.folder import defaults_of_run
from mgrestore_agents.training.learners import default_level, fits_any_microgrid, learner, learner_name, levels_of
from mgrestore_agents.user_code.fingerprint import Fingerprint
from mgrestore_env import Codec, Microgrid


@dataclass(frozen=True, eq=False)
class Setup:
    """A learner, its settings and its task."""

    name: str
    module: ModuleType
    config: Any  # with its defaults for this task filled in
    untouched: list[str]  # the fields of `config` that the user left at their default
    codec: Codec
    task: Task  # on the split that is scored
    source: str | None  # as `Checkpoint.source`
    pool: Pool | None = None  # where it trains on many microgrids; the codec and the task are those of the first
    kept: dict[str, Any] = field(default_factory=dict)  # earlier defaults with which a stored run goes on

    def fingerprint(self, threads: int) -> Fingerprint:
        """What else than `settings` decides the outcome."""
        return Fingerprint.of(
            {"threads": int(threads), "split": self.task.split}, modules=[] if self.name in LEARNERS else [self.name]
        )

    def settings(self, seed: int) -> dict[str, Any]:
        """All that decides the outcome of a run. The microgrid's identity leaves out its weather, so that is added."""
        microgrid, weather = self.codec.microgrid, self.codec.microgrid.weather
        series = (weather.forecast, weather.actual, weather.demand, weather.hour, weather.persistence, weather.noise)
        parts: list[Any] = [*series, weather.train_starts, *weather.pools]
        numbers = np.concatenate([np.ravel(values) for values in parts])
        return {
            "learner": self.name,
            "microgrid": (self.pool or microgrid).name,
            "overrides": self.task.overrides,
            "identity": (self.pool or microgrid).identity,
            "weather": f"{zlib.crc32(numbers.astype('<f4').tobytes()):08x}",
            "controls": self.codec.controls,
            "seed": int(seed),
            "lookahead": self.codec.lookahead,
            "agent": configs.recorded(self.config),
        }

    def as_started_in(self, out: Path) -> "Setup":
        """The setup with which a run in `out` goes on: an older one keeps the defaults of its time, unless set."""
        earlier = defaults_of_run(out)
        kept = {name: value for name, value in earlier.items() if name in self.untouched}
        kept = {name: value for name, value in kept.items() if value != getattr(self.config, name)}
        return replace(self, config=replace(self.config, **kept), kept=kept) if kept else self


def prepare(
    agent: str | os.PathLike[str] | ModuleType,
    config: Any,
    microgrid: Any,
    overrides: Mapping[str, Any] | None,
    controls: str | None,
    lookahead: int,
    split: str | None = None,
) -> Setup:
    """The setup for these arguments of `train`, or a ValueError."""
    name = learner_name(agent)
    module = learner(name)
    pool, level = pool_of(microgrid, overrides), named_level(microgrid, controls) or default_level(name)
    if pool is None:
        task = make_task(microgrid, 1, 0, None, "train", lookahead, level, overrides)
    elif fits_any_microgrid(module):
        task = make_task(pool[0], 1, 0, None, "train", lookahead, level)
        task = replace(task, overrides=as_json(dotted(overrides or {})))
    else:
        raise ValueError(
            f"{name} learns weights for one microgrid, so it cannot train on {pool.name}. graph_ppo can, and so can "
            "a learner of yours that draws from run.microgrids and has ANY_MICROGRID = True in its module."
        )
    if split not in (None, "train", "validation"):
        raise ValueError(f"split must be train or validation, not {split!r:.80}. Score the test split with evaluate.")
    members = [task.microgrid] if pool is None else pool.samples()
    all_have_validation = all(tuning_split(member, "train") == "validation" for member in members)
    task = replace(task, split=split or ("validation" if all_have_validation else "train"))
    for member in members:
        replace(task, microgrid=member).weather(0)  # it refuses a split that the weather lacks
        member.require_fit(name)
    if task.controls not in levels_of(name):
        raise ValueError(f"{name} cannot act at controls={task.controls}, only at {' or '.join(levels_of(name))}.")
    config, codec = _own_config(module, config), task.codec()
    untouched = configs.left_at_default(config)
    source = None if pool else _source(microgrid)
    return Setup(name, module, configs.resolved(config, codec), untouched, codec, task, source, pool)


def _own_config(module: ModuleType, config: Any) -> Any:
    if config is None:
        return module.Config()
    if isinstance(config, module.Config):
        return config
    kind = type(config)
    if (kind.__module__, kind.__qualname__) != (module.Config.__module__, module.Config.__qualname__):
        raise ValueError(f"config must be a {module.__name__}.Config, not {config!r:.80}.")
    # The module was edited and has been imported anew, so the caller holds an earlier class.
    names = {one.name for one in fields(config)} & {one.name for one in fields(module.Config) if one.init}
    return module.Config(**{name: getattr(config, name) for name in names})


def _source(microgrid: str | os.PathLike[str] | Microgrid) -> str | None:
    if isinstance(microgrid, Microgrid):
        return None
    name = os.fspath(microgrid).removeprefix("mgrestore_env:")
    path = Path(name).expanduser()
    return name if microgrid in BUNDLED or not path.is_file() else os.path.abspath(path)
