"""Damaged microgrids that are made from a seed.

A seed gives the same microgrid in every release, so no draw here may be changed, added or moved.
"""

from mgrestore_env.readers.generated.microgrid import GENERATED, GENERATED_SEEDS, generate_microgrid, seed_in

__all__ = ["GENERATED", "GENERATED_SEEDS", "generate_microgrid", "seed_in"]
