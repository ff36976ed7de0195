"""One face for an `Agent`, a model with Stable-Baselines3's `predict`, and a plain function of the observation."""

from typing import Any

from mgrestore_agents.benchmark.sb3.models import ModelAgent, is_model
from mgrestore_agents.protocol import AgentError


class Adapter:
    """`agent` is what is adapted, and `act` its decision."""

    def __init__(self, agent: Any) -> None:
        if isinstance(agent, type):
            raise AgentError(f"{agent.__name__} is a class; an agent is an instance of it.")
        self.agent = ModelAgent(agent) if is_model(agent) else agent
        self.act: Any = self.agent.act if callable(getattr(self.agent, "act", None)) else self.agent
        if not callable(self.act):
            raise AgentError(f"An agent has act(obs), or is a function of the observation; {agent!r:.80} is neither.")

    def reset(self) -> None:
        """Start an episode, if the agent cares."""
        if callable(getattr(self.agent, "reset", None)):
            self.agent.reset()

    def diagnostics(self) -> dict[str, float]:
        """The agent's own figures, if it has any."""
        if not callable(getattr(self.agent, "diagnostics", None)):
            return {}
        return {str(name): float(value) for name, value in self.agent.diagnostics().items()}
