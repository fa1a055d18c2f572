"""The ECU's torque against the full-load curve (Annex 8, 5.1.2), and between two fuels (Annex 15, 10.2.2)."""

import numpy as np

from cycles.arrays import Floats
from cycles.engine_map import TorqueCurve


def excess_pct(full_load: TorqueCurve, speed_rpm: Floats, torque_nm: Floats) -> float:
    """Where the torque comes nearest to the curve, or goes farthest over it. NaN if no speed is fit for that."""
    lowest_rpm, highest_rpm = _compared_rpm(full_load)
    is_compared = (speed_rpm >= lowest_rpm) & (speed_rpm <= highest_rpm)
    ratio = torque_nm / np.where(is_compared, full_load.at(speed_rpm), np.nan)
    return float(100 * (np.fmax.reduce(ratio) - 1))


def between_fuels(speed_rpm: Floats, first: TorqueCurve, second: TorqueCurve, share: float) -> Floats:
    """The factor on an ECU's torque that is true on the first fuel. The gas is `share` of the way to the other."""
    speed_rpm = np.clip(speed_rpm, *_compared_rpm(first))
    return 1 + share * (second.at(speed_rpm) / first.at(speed_rpm) - 1)


def _compared_rpm(curve: TorqueCurve) -> tuple[float, float]:
    """From half the peak torque to maximum power. Beyond that the curve is so steep that a few rpm would decide."""
    return float(curve.speed_rpm[(curve.torque_nm > curve.peak_torque_nm / 2).argmax()]), curve.peak_power()[0]
