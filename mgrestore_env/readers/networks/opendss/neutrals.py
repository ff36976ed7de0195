"""The drop along the neutral of a lateral with one or two phases, whose loads lie between a phase and that neutral."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.readers.networks.opendss.circuit import PHASES, CircuitElement

_NO_DROP_VOLTS = 1e-6
_SHARE_DIGITS = 3  # the solution has no more


def neutral_ohms(element: CircuitElement, conductors: list[int], voltage: Array) -> complex:
    """What a line's neutral adds to u*Zu, where Z is that of its phase `conductors` with the neutral at earth.

    Earthed at one end only, it carries the whole return current. Other earths take some of that, so its drop counts by
    the share of it that the solved circuit has.
    """
    near, far = element.terminals
    size = len(near.nodes)
    neutrals = [n for n in range(size) if near.nodes[n] not in PHASES and near.closed[n] and far.closed[n]]
    if abs(voltage.sum()) < 1e-9 or not any(near.nodes[n] or far.nodes[n] for n in neutrals):
        return 0j
    each = np.eye(size)
    joined = np.vstack([each[conductors], each[neutrals].sum(axis=0)])  # the phases, then all neutrals as one
    ohms = np.linalg.inv(joined @ -element.siemens[:size, size:] @ joined.T)
    amperes = joined @ element.amperes[:size]
    whole_drop = ohms[-1] @ _with_return(amperes[:-1])
    share = (ohms[-1] @ amperes / whole_drop).real if abs(whole_drop) > _NO_DROP_VOLTS else 1.0
    whole = (ohms[-1] @ _with_return(voltage.conj())) * (ohms[-1] @ _with_return(voltage)) / ohms[-1, -1]
    return round(min(max(float(share), 0.0), 1.0), _SHARE_DIGITS) * complex(whole)


def _with_return(phase_currents: Array) -> Array:
    return np.append(phase_currents, -phase_currents.sum())
