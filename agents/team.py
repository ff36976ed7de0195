"""A team of agents, one per block, as one agent that can be scored."""

from collections.abc import Callable, Mapping
from typing import Any

from mgrestore_agents.protocol import GraphAgent
from mgrestore_env import Array
from mgrestore_env.multi_agent import LocalViews

Policy = Callable[[Array], Array]


class Team(GraphAgent):
    """Each block's policy gets only the observation that `parallel_env` would give it, and returns its action.

    `policies` is one function that all share, or a dict of them by agent. Any that has a `reset()` is reset with each
    episode. `evaluate(Team(policy), "mgrestore/case33-damaged-supply-v1")` scores it.
    """

    def __init__(self, policies: Policy | Mapping[str, Policy]) -> None:
        self._members = list(policies.values()) if isinstance(policies, Mapping) else [policies]
        if not all(map(callable, self._members)):
            raise ValueError(f"A Team takes a function of one agent's observation, or a dict of them: {policies!r:.80}")
        self._policies = policies
        self._views: LocalViews | None = None

    def reset(self) -> None:
        """Start an episode, which may be on another microgrid."""
        self._views = None
        for member in self._members:
            getattr(member, "reset", lambda: None)()

    def act(self, observation: Any) -> dict[str, Array]:
        """The team's action."""
        views = self._views = self._views or LocalViews(observation)
        given = self._policies
        policies = given if isinstance(given, Mapping) else dict.fromkeys(views.agents, given)
        if missing := [agent for agent in views.agents if agent not in policies]:
            raise ValueError(f"The team has no policy for {missing[0]}; this microgrid has {len(views.agents)} blocks.")
        seen = zip(views.agents, views.observations(observation), strict=True)
        return views.action(views.stacked({agent: policies[agent](own) for agent, own in seen}))
