"""Cycle work (7.4.8, 7.8.6): one method for the reference and the actual cycle."""

import numpy as np

from cycles.arrays import Floats
from cycles.engine_map import power_kw


def cycle_work_kwh(time_s: Floats, speed_rpm: Floats, torque_nm: Floats) -> float:
    """Trapezoids of positive power. A step in which torque changes sign counts up to its zero only."""
    driving_nm = np.maximum(torque_nm, 0.0)
    power = power_kw(speed_rpm, driving_nm)
    swing_nm = np.abs(torque_nm[:-1]) + np.abs(torque_nm[1:])
    positive_share = np.divide(
        driving_nm[:-1] + driving_nm[1:], swing_nm, out=np.zeros_like(swing_nm), where=swing_nm > 0
    )
    return float(np.sum((power[:-1] + power[1:]) / 2 * positive_share * np.diff(time_s)) / 3600)
