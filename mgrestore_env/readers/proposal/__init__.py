"""A first microgrid file for a user's network: what `mgrestore new` writes."""

from mgrestore_env.readers.proposal.request import Request
from mgrestore_env.readers.proposal.writing import propose

__all__ = ["Request", "propose"]
