"""Agents for MicrogridRestoration-v0, and their scores.

An agent's module, and the solver behind it, is imported only when that agent is made.
"""

from mgrestore_agents.benchmark.comparison import run_benchmark
from mgrestore_agents.benchmark.evaluation import evaluate
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import Benchmark
from mgrestore_agents.protocol import Agent, AgentError, GraphAgent
from mgrestore_agents.registry import AGENTS, make_agent
from mgrestore_agents.restoration import restore
from mgrestore_agents.suite import run_suite
from mgrestore_agents.team import Team
from mgrestore_env import __version__ as __version__

__all__ = [
    "AGENTS",
    "Agent",
    "AgentError",
    "Benchmark",
    "GraphAgent",
    "Result",
    "Team",
    "evaluate",
    "make_agent",
    "restore",
    "run_benchmark",
    "run_suite",
]
