"""Many microgrids as one task: those that a learner draws from, and the episodes that score it."""

import hashlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.weather.rows import weather_digest
from mgrestore_env import GENERATED_SEEDS, Microgrid, generate_microgrid

GENERATED = "generated"
EPISODES_PER_FEEDER = 4  # of those that are held out
MOST_LISTED = 1000

_SEED_RANGE = re.compile(rf"{GENERATED}:([0-9]{{1,12}})-([0-9]{{1,12}})")


@dataclass(frozen=True, eq=False)
class Pool(Sequence[Microgrid]):
    """`members` are microgrids, or the seeds of generated ones, which are made as they are asked for."""

    name: str
    members: range | tuple[Microgrid, ...]
    shown: Callable[[Microgrid], Microgrid] = lambda microgrid: microgrid  # what a learner gets of each

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, members=self.members[index])
        member = self.members[index]
        return self.shown(generate_microgrid(member) if isinstance(member, int) else member)

    @property
    def identity(self) -> str:
        """A digest of its microgrids and their weather."""
        parts = [(one.identity, weather_digest(one)) for one in self.samples()]
        return hashlib.sha256(repr((self.name, parts)).encode()).hexdigest()[:16]

    def samples(self) -> Sequence[Microgrid]:
        """Enough members to have all of its weather. Generated ones share theirs, if they have wind and sun."""
        if not isinstance(self.members, range):
            return self.members
        everything = map(generate_microgrid, GENERATED_SEEDS["train"])
        return [next(one for one in everything if len({site.kind for site in one.renewables}) == 2)]

    def tasks(self, like: Task) -> list[Task]:
        """Where it is scored: a task like this on each listed member, or its episodes on generated feeders."""
        if not isinstance(self.members, range):
            return [replace(like, microgrid=member) for member in self.members]
        return generated_tasks(like, self.members if like.split == "train" else GENERATED_SEEDS[like.split])


def generated_tasks(like: Task, seeds: range) -> list[Task]:
    """A task's episodes, dealt out to the first of these feeders, a few to each."""
    feeders = seeds[: math.ceil(len(like.seeds) / EPISODES_PER_FEEDER)]
    each = max(EPISODES_PER_FEEDER, math.ceil(len(like.seeds) / len(feeders)))
    dealt = {seed: like.seeds[at * each : (at + 1) * each] for at, seed in enumerate(feeders)}
    return [replace(like, microgrid=generate_microgrid(seed), seeds=own) for seed, own in dealt.items() if own]


def pool_of(given: Any, overrides: Mapping[str, Any] | None) -> Pool | None:
    """From "generated", a range such as "generated:0-99", or a list of microgrids. One microgrid is no pool."""
    if isinstance(given, str):
        seeds = _seeds_in(given)
        if seeds is not None and overrides:
            raise ValueError(f"overrides change the keys of a microgrid file, and those of {given} have none.")
        return None if seeds is None else Pool(given, seeds)
    if not isinstance(given, Sequence):
        return None
    if not 1 <= len(given) <= MOST_LISTED:
        raise ValueError(f"microgrid may list 1 to {MOST_LISTED:,} microgrids, not {len(given):,}.")
    members = tuple(make_task(one, 1, 0, None, "train", 1, None, overrides).microgrid for one in given)
    return Pool(", ".join(member.name for member in members), members)


def is_for_training(name: str) -> bool:
    """Whether a microgrid's name is that of a generated one whose seed is not reserved."""
    kind, _, seed = name.partition(":")
    return kind == GENERATED and seed.isdecimal() and int(seed) in GENERATED_SEEDS["train"]


def _seeds_in(name: str) -> range | None:
    allowed = GENERATED_SEEDS["train"]
    if not (found := _SEED_RANGE.fullmatch(name)):
        return allowed if name == GENERATED else None
    first, last = map(int, found.groups())
    if not first <= last < allowed.stop:
        raise ValueError(
            f"{name} must give a first and a last seed from 0 to {allowed[-1]}. The others are held out for scoring."
        )
    return range(first, last + 1)
