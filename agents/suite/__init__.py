"""The suite: one protocol of tasks, seeds and steps, so that two papers' numbers compare."""

from mgrestore_agents.suite.outputs import save_suite
from mgrestore_agents.suite.results import Suite
from mgrestore_agents.suite.running import run_suite
from mgrestore_agents.suite.stored import load_suite
from mgrestore_agents.suite.trial import Trial

__all__ = ["Suite", "Trial", "load_suite", "run_suite", "save_suite"]
