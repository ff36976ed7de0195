"""A restoration plan that an engineer can hand over: what is served, in which order, and whether it holds."""

from mgrestore_agents.restoration.plan import Plan
from mgrestore_agents.restoration.planning import restore

__all__ = ["Plan", "restore"]
