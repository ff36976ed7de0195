"""Range checks for the fields of a config."""

import math
from numbers import Real


def check_range(
    config: object, *names: str, at_least: float = -math.inf, above: float = -math.inf, at_most: float = math.inf
) -> None:
    """Raise a ValueError unless each named field is finite and in range. A list is checked by item; None passes."""
    limits = {"at least": at_least, "above": above, "at most": at_most}
    wanted = " and ".join(f"{words} {limit:.10g}" for words, limit in limits.items() if math.isfinite(limit))
    for name in names:
        value = getattr(config, name)
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is None:
                continue
            if not isinstance(item, Real) or not math.isfinite(item):
                raise ValueError(f"{name} must be a finite number, not {item!r}.")
            if not (at_least <= float(item) <= at_most and float(item) > above):
                raise ValueError(f"{name} must be {wanted}, not {item!r}.")
