"""A wind turbine's power curve, and the keys of a renewable that describe it."""

from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.readers.text.entries import Entry

M_S_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 1609.344 / 3600, "knots": 1852 / 3600}
MAX_SPEED_M_S = 90.0  # above any hurricane's mean wind, and below 99 and 999, which stand for missing values
SPEED_KEYS = ("cut_in_m_s", "rated_m_s", "cut_out_m_s")


class PowerCurve(NamedTuple):
    """The defaults are those of a usual large turbine. The three speeds are in m/s, whatever the column's unit."""

    speed_unit: str = "m/s"
    cut_in_m_s: float = 3.0
    rated_m_s: float = 12.0
    cut_out_m_s: float = 25.0

    def share(self, speed_m_s: Array) -> Array:
        """Output as a share of the rating. It rises with the cube of the speed, and stops in a storm."""
        rising = (speed_m_s**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
        return np.where(speed_m_s > self.cut_out_m_s + 1e-9, 0.0, rising.clip(0, 1))


def read_curve(site: Entry, speed_unit: str) -> PowerCurve:
    """The curve of a renewable, for a column in that unit."""
    speeds = {key: site[key].number(PowerCurve._field_defaults[key], 0, MAX_SPEED_M_S) for key in SPEED_KEYS}
    curve = PowerCurve(speed_unit, **speeds)
    if not curve.cut_in_m_s < curve.rated_m_s <= curve.cut_out_m_s:
        given = ", ".join(f"{key} {speed:g}" for key, speed in speeds.items())
        raise site.error(f"the speeds of the power curve must rise, but they are {given}.")
    return curve
