"""A storm's damage, from the names that the user knows to the option of `reset`."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from mgrestore_env import Microgrid

Repairs = dict[str, tuple[float, float]]


def damage_option(microgrid: Microgrid, damage: Any) -> tuple[Repairs | None, list[str]]:
    """The true and the estimated hours by bus, or None to have them drawn; and what each name was taken for.

    A block is usable once all that is damaged in it has been repaired. What has no hours outlasts the episode.
    """
    if damage is None:
        return None, []
    named = _by_name(damage)
    if not microgrid.has_switches:
        if named:
            raise ValueError(
                f"damage needs switches to isolate it, and {microgrid.name} has none. "
                "Write the microgrid with `mgrestore new damage=true`."
            )
        return None, []
    network, never = microgrid.network, 2 * microgrid.steps * microgrid.step_hours
    repairs: Repairs = {}
    notes = []
    for name, given in named.items():
        bus, hours = microgrid.bus_of(name, "damage"), _hours(name, given, never)
        block = network.blocks[network.block_index[bus]]
        repairs[block[0]] = max(hours, repairs.get(block[0], hours))
        until = "to the end" if hours[0] >= never / 2 else f"for {hours[0]:g} h"
        notes.append(
            f"The damage at {name} takes out the section of bus {bus} {until}. It has {len(block):,} of the buses."
        )
    return repairs, notes or ["Nothing is damaged."]


def _by_name(damage: Any) -> dict[str, Any]:
    if isinstance(damage, Mapping):
        return {str(name): hours for name, hours in damage.items()}
    if isinstance(damage, str | int) and not isinstance(damage, bool):
        return {} if str(damage).lower() == "none" else {str(damage): None}
    if isinstance(damage, Sequence):
        return dict.fromkeys(map(str, damage))
    raise ValueError(f"damage must map names to the hours until their repair, or list names, not {damage!r:.80}.")


def _hours(name: str, given: Any, never: float) -> tuple[float, float]:
    pair = tuple(given) if isinstance(given, list | tuple) else (math.inf if given is None else given,) * 2
    if len(pair) != 2 or not all(isinstance(x, Real) and not isinstance(x, bool) and float(x) >= 0 for x in pair):
        raise ValueError(f"damage: {name} needs hours of at least 0, or a pair [hours, estimate], not {given!r:.60}.")
    return min(float(pair[0]), never), min(float(pair[1]), never)
