"""The level `supply` with phases: the agent shares the served load among them."""

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import kernel

LARGEST_TILT = 0.5  # of a phase's weight, from 1


@kernel
def share_among_phases(phases: Array | None, groups: Array, choice: Array) -> None:
    """Move what the groups of single phases are served between those phases, in proportion to their weights.

    Each phase stays between its floor and its demand, and serves its own groups in order.
    """
    if phases is None:
        return
    served_kw = 0.0
    for phase in phases:
        phase.weight = 1 + LARGEST_TILT * min(max(choice[phase.choice_at], -1.0), 1.0)
        phase.demand_kw, phase.floor_kw = 0.0, 0.0
    for group in groups:
        if group.phase < len(phases):
            phases[group.phase].demand_kw += group.demand_kw
            phases[group.phase].floor_kw += group.floor_kw
            served_kw += group.floor_kw + group.filled * (group.demand_kw - group.floor_kw)
    level_kw = _level_kw(phases, served_kw)
    for phase in phases:
        phase.spare_kw = max(level_kw * phase.weight - phase.floor_kw, 0.0)
    for group in groups:
        if group.phase < len(phases):
            phase, wanted_kw = phases[group.phase], group.demand_kw - group.floor_kw
            group.filled = phase.spare_kw / wanted_kw if phase.spare_kw < wanted_kw else 1.0 * (phase.spare_kw > 0)
            phase.spare_kw = max(phase.spare_kw - wanted_kw, 0.0)


@kernel
def _level_kw(phases: Array, served_kw: float) -> float:
    """The power per unit of weight at which they take `served_kw`. Their sum is linear between two of their limits."""
    low, low_sum, high, high_sum = 0.0, _sum_kw(phases, 0.0), -1.0, 0.0
    for phase in phases:
        for level in (phase.floor_kw / phase.weight, phase.demand_kw / phase.weight):
            total = _sum_kw(phases, level)
            if total <= served_kw and level > low:
                low, low_sum = level, total
            if total > served_kw and (high < 0 or level < high):
                high, high_sum = level, total
    return low if high_sum <= low_sum else low + (high - low) * (served_kw - low_sum) / (high_sum - low_sum)


@kernel
def _sum_kw(phases: Array, level_kw: float) -> float:
    total = 0.0
    for phase in phases:
        total += min(max(level_kw * phase.weight, phase.floor_kw), phase.demand_kw)
    return total
