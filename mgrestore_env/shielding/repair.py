"""The repair that balances a dispatch within every range."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.model import RENEWABLE, Model
from mgrestore_env.shielding.dispatch import Dispatch, Room, clip


class Losses(NamedTuple):
    """The network's losses in the worst weather lie from `least` to `most` kW, and are `relief` lower in the best."""

    least: float
    most: float
    relief: float


@kernel
def balance(model: Model, room: Room, dispatch: Dispatch, losses: Losses, margin: float) -> None:
    """Change a dispatch as far as it must, so that it balances with the droop sources `margin` inside their ranges.

    A deficit ends curtailment, then raises turbines and storage, then sheds load. A surplus lowers turbines and
    storage, then curtails, then picks up load. Within a stage, every item moves by the same share of its room.
    """
    served, least, most = load_kw(room, dispatch)
    _fit_swing(model, room, dispatch, losses.relief, margin)
    gap = _settle_droop(model, room, dispatch, served, losses, margin)
    if gap > 0:
        gap = _move_sources(model, room, dispatch, gap, True, margin)
        gap = _move_sources(model, room, dispatch, gap, False, margin)
        _move_loads(room, dispatch, gap, served - least)
    elif gap < 0:
        gap = _move_sources(model, room, dispatch, gap, False, margin)
        gap = _cut_swing(room, dispatch, gap)
        gap = _move_sources(model, room, dispatch, gap, True, margin)
        _move_loads(room, dispatch, gap, most - served)
    _fit_frequency(model, room, dispatch, margin)


@kernel
def load_kw(room: Room, dispatch: Dispatch) -> tuple[float, float, float]:
    """The load served, and the least and the most that could be."""
    served, least, most = 0.0, 0.0, 0.0
    for number, load in enumerate(room.loads):
        served, least, most = served + load.kw * dispatch.pickup[number], least + load.kw * load.floor, most + load.kw
    return served, least, most


@kernel
def _range(source: Any, limits: Any, swing: float, margin: float) -> tuple[float, float]:
    """A source's range, less a droop source's margins and its share of the swing."""
    inset = min(margin * source.p_max, 0.5 * (limits.high - limits.low)) if source.droop else 0.0
    return limits.low + inset + limits.share * swing, limits.high - inset


@kernel
def _frequency_room_kw(model: Model, margin: float) -> tuple[float, float]:
    """By (11), how far the droop sources' P* may lie below and above what they deliver."""
    plant, stiffness = model.plant[0], 0.0
    for source in model.sources:
        stiffness += source.kw_per_hz * (1 - 5 * margin)
    return stiffness * plant.deviation_min, stiffness * plant.deviation_max


@kernel
def _fit_swing(model: Model, room: Room, dispatch: Dispatch, relief: float, margin: float) -> None:
    """Cut the exposures to the swing that the frequency band and every droop source can take."""
    below, above = _frequency_room_kw(model, margin)
    widest, swing = above - below, relief
    for number, source in enumerate(model.sources):
        swing += dispatch.exposure[number]
        if source.droop:
            low, high = _range(source, room.sources[number], 0.0, margin)
            widest = min(widest, (high - low) / room.sources[number].share)
    dispatch.totals[0].swing = max(swing, 0.0)
    if swing > max(widest, 0.0):
        _scale_swing(dispatch, max(widest, 0.0) / swing)


@kernel
def _scale_swing(dispatch: Dispatch, kept: float) -> None:
    dispatch.totals[0].swing *= kept
    for number in range(len(dispatch.exposure)):
        dispatch.exposure[number] *= kept


@kernel
def _settle_droop(model: Model, room: Room, dispatch: Dispatch, served: float, losses: Losses, margin: float) -> float:
    """Let the droop sources take up the imbalance, as they will, but within their ranges. Returns the deficit left."""
    totals, lossless, wanted = dispatch.totals[0], served, -np.inf
    for number, source in enumerate(model.sources):
        lossless -= dispatch.kw[number]
        if source.droop:
            low, _ = _range(source, room.sources[number], totals.swing, margin)
            wanted = max(wanted, (low - dispatch.kw[number]) / room.sources[number].share)
    # While the losses are not known, assume those that ask for the least change.
    response = clip(wanted, lossless + losses.least, lossless + losses.most)
    totals.lead -= response
    deficit = 0.0
    for number, source in enumerate(model.sources):
        if source.droop:
            low, high = _range(source, room.sources[number], totals.swing, margin)
            delivered = dispatch.kw[number] + room.sources[number].share * response
            dispatch.kw[number] = clip(delivered, low, high)
            deficit += delivered - dispatch.kw[number]
    return deficit


@kernel
def _move_sources(model: Model, room: Room, dispatch: Dispatch, gap: float, renewables: bool, margin: float) -> float:
    """Close a deficit, or a surplus if negative, with the renewables or with the others. Returns what is left."""
    swing, available, share = dispatch.totals[0].swing, 0.0, 0.0
    for moving in (False, True):
        for number, source in enumerate(model.sources):
            if (source.kind == RENEWABLE) == renewables:
                low, high = _range(source, room.sources[number], swing, margin)
                headroom = (high if gap > 0 else low) - dispatch.kw[number]
                dispatch.kw[number] += share * headroom
                available += 0.0 if moving else headroom
        if gap * available <= 0:
            return gap
        share = min(gap / available, 1.0)
    return gap - available if share == 1 else 0.0


@kernel
def _cut_swing(room: Room, dispatch: Dispatch, gap: float) -> float:
    """A smaller swing lets the droop sources go lower."""
    swing = dispatch.totals[0].swing
    cut = min(-gap, swing)
    if cut > 0:
        _scale_swing(dispatch, 1 - cut / swing)
        for number, limits in enumerate(room.sources):
            dispatch.kw[number] -= limits.share * cut
    return gap + cut


@kernel
def _move_loads(room: Room, dispatch: Dispatch, gap: float, available: float) -> None:
    if gap == 0 or available <= 0:
        return
    share = min(abs(gap) / available, 1.0)
    for number, load in enumerate(room.loads):
        dispatch.pickup[number] += share * ((load.floor if gap > 0 else 1.0) - dispatch.pickup[number])


@kernel
def _fit_frequency(model: Model, room: Room, dispatch: Dispatch, margin: float) -> None:
    """Moving every P* by its share moves the frequency and nothing else. P* must stay within the action's box, too."""
    totals, (below, above) = dispatch.totals[0], _frequency_room_kw(model, margin)
    above -= totals.swing
    for number, source in enumerate(model.sources):
        if source.droop:
            below = max(below, (source.p_min - dispatch.kw[number]) / room.sources[number].share)
            above = min(above, (source.p_max - dispatch.kw[number]) / room.sources[number].share)
    totals.lead = clip(totals.lead, below, above)
