"""The ECU's torque against the full-load curve (Annex 8, 5.1.2), and between two fuels (Annex 15, 10.2.2)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cycles.arrays import Flags, Floats
from cycles.engine_map import TorqueCurve

_SPIKE_S, _STANDS_OUT_PCT = 2.0, 2.0  # our own: the longest spike, and its least height over the torque that is held


def excess_pct(full_load: TorqueCurve, speed_rpm: Floats, torque_nm: Floats) -> float:
    """Where the torque comes nearest to the curve, or goes farthest over it. NaN if no speed is fit for that."""
    return float(np.fmax.reduce(_over_pct(full_load, speed_rpm, torque_nm)))


def spikes(full_load: TorqueCurve, speed_rpm: Floats, torque_nm: Floats, period_s: float, allowed_pct: float) -> Flags:
    """The samples that are over the tolerance only for a moment, and stand out from those around them."""
    over_pct = np.nan_to_num(_over_pct(full_load, speed_rpm, torque_nm), nan=-100.0)
    is_over, reach = over_pct > allowed_pct, max(round(_SPIKE_S / period_s), 1)
    if not is_over.any():
        return is_over
    lowest_pct = sliding_window_view(np.pad(over_pct, reach, constant_values=-100.0), reach + 1).min(axis=1)
    held_pct = sliding_window_view(lowest_pct, reach + 1).max(axis=1)  # of the windows that have this sample
    return np.asarray(is_over & (over_pct > held_pct + _STANDS_OUT_PCT))


def between_fuels(speed_rpm: Floats, first: TorqueCurve, second: TorqueCurve, share: float) -> Floats:
    """The factor on an ECU's torque that is true on the first fuel. The gas is `share` of the way to the other."""
    speed_rpm = np.clip(speed_rpm, *_compared_rpm(first))
    return 1 + share * (second.at(speed_rpm) / first.at(speed_rpm) - 1)


def _over_pct(full_load: TorqueCurve, speed_rpm: Floats, torque_nm: Floats) -> Floats:
    lowest_rpm, highest_rpm = _compared_rpm(full_load)
    is_compared = (speed_rpm >= lowest_rpm) & (speed_rpm <= highest_rpm)
    return 100 * (torque_nm / np.where(is_compared, full_load.at(speed_rpm), np.nan) - 1)


def _compared_rpm(curve: TorqueCurve) -> tuple[float, float]:
    """From half the peak torque to maximum power. Beyond that the curve is so steep that a few rpm would decide."""
    return float(curve.speed_rpm[(curve.torque_nm > curve.peak_torque_nm / 2).argmax()]), curve.peak_power()[0]
