"""What an agent was made for and learned from, so that its score can say so."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from mgrestore_agents.checkpoints import Checkpoint
from mgrestore_agents.weather.rows import Fingerprints, weather_digest
from mgrestore_env import Codec

T = TypeVar("T")

_ATTRIBUTE = "mgrestore_origin"


@dataclass(frozen=True)
class Origin:
    """An agent's level and microgrid, and the weather that it learned from. That is None where it is not recorded."""

    controls: str
    microgrid: str
    identity: str
    learned: bool = True
    weather: str | None = None  # the digest
    split: str = "train"
    rows: Fingerprints | None = None
    checkpoint: Checkpoint | None = None  # without its weights

    @classmethod
    def of_checkpoint(cls, stored: Checkpoint) -> "Origin":
        """That of stored weights."""
        made_for = cls(stored.controls, stored.microgrid, stored.identity, checkpoint=replace(stored, arrays={}))
        return replace(made_for, weather=stored.weather, rows=stored.trained_rows)

    @classmethod
    def of_split(cls, codec: Codec, split: str) -> "Origin":
        """That of an agent that learned from this split."""
        microgrid = codec.microgrid
        weather, rows = weather_digest(microgrid), Fingerprints.of(microgrid, split)
        return cls(codec.controls, microgrid.name, microgrid.identity, weather=weather, split=split, rows=rows)

    @classmethod
    def of_untrained(cls, codec: Codec) -> "Origin":
        """That of an agent that has seen no weather."""
        return cls(codec.controls, codec.microgrid.name, codec.microgrid.identity, learned=False)


def mark(agent: T, origin: Origin | None) -> T:
    """Keep the origin on the agent, so that it follows it through a user's factory and into a worker."""
    with suppress(AttributeError):  # a bound method, or an object with slots, stays unmarked
        setattr(agent, _ATTRIBUTE, origin)
    return agent


def origin_of(agent: object) -> Origin | None:
    """What `mark` has left, if anything."""
    origin = getattr(agent, _ATTRIBUTE, None)
    return origin if isinstance(origin, Origin) else None
