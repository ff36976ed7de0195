"""M1 of the paper: constrained policy optimisation tailored to load restoration (Algorithm 1)."""

from mgrestore_agents.cpo.agent import make
from mgrestore_agents.cpo.algorithm import train
from mgrestore_agents.cpo.config import Config

__all__ = ["Config", "make", "train"]
