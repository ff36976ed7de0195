"""What an agent is."""

from typing import Any, Protocol

from mgrestore_env import Array


class Agent(Protocol):
    """A controller for one level of the environment. It knows the observation and the microgrid's description, no more.

    It may also have `diagnostics() -> dict[str, float]`: its own figures for the episode so far, which are reported
    beside its scores.
    """

    def reset(self) -> None:
        """Start an episode."""

    def act(self, obs: Array, /) -> Array:
        """The action for one observation."""


class GraphAgent:
    """The base of an agent that acts through `BlockGraph`, and so on any microgrid with switches.

    Wherever it is scored, it gets the level `supply` and that wrapper without being asked.
    """

    def reset(self) -> None:
        """Start an episode."""

    def act(self, observation: Any, /) -> dict[str, Array]:
        """The action for one observation. Both are dicts of arrays."""
        raise NotImplementedError(f"{type(self).__name__} has no act(observation).")


class AgentError(ValueError):
    """An agent could not be made, raised, or returned something that is no action. The message says which, and when."""
