"""A step of a microgrid that was read from OpenDSS, as a circuit of its own."""

from mgrestore_env.export.circuit import as_opendss
from mgrestore_env.export.verification import distances_from_opendss

__all__ = ["as_opendss", "distances_from_opendss"]
