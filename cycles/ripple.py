"""Firing ripple in speed and torque. Only positive torque counts as work, so even ripple with no mean adds some."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cycles.arrays import Floats
from cycles.comparison import Basis
from cycles.signal import Recording, Signal

CUTOFF_HZ = 2.0  # a cycle's set points change at 1 Hz, and an idling engine fires at 10 Hz or more
_LEAST_RATE_HZ = 15.0  # below it, ripple has aliased onto the cycle's own frequencies
_REACH_S = 0.5  # to either side
_NOTICEABLE = 0.005  # of the greatest value, as RMS. Less adds under 0.1 % of work


@dataclass(frozen=True)
class Filtering:
    """7.6.5 allows a filter. This one is a Hann-windowed sinc, which delays nothing."""

    speed_rms_rpm: float  # of what it took out
    torque_rms_nm: float
    cutoff_hz: float = CUTOFF_HZ

    def __str__(self) -> str:
        return (
            f"Speed and torque went through a {self.cutoff_hz:g} Hz low-pass filter without delay (7.6.5), which took "
            f"out a ripple of {self.speed_rms_rpm:.1f} rpm and {self.torque_rms_nm:.1f} N·m RMS"
        )


def without_ripple(recording: Recording) -> tuple[Recording, Filtering | None]:
    """A recording that has no ripple to speak of stays as it is."""
    signals = (recording.speed_rpm, recording.torque_nm)
    if min(len(each.time_s) for each in signals) < 2:
        return recording, None
    smooth = [_low_passed(each) for each in signals]
    rms = [float(np.std(each.values - own.values)) for each, own in zip(signals, smooth, strict=True)]
    if all(own_rms <= _NOTICEABLE * np.abs(own.values).max() for own_rms, own in zip(rms, smooth, strict=True)):
        return recording, None
    return replace(recording, speed_rpm=smooth[0], torque_nm=smooth[1]), Filtering(*rms)


def aliased_work_share(basis: Basis, recording: Recording) -> float:
    """The share of the reference work that the torque's scatter adds, by what it is while the reference is steady."""
    reference, torque = basis.reference, recording.torque_nm
    is_steady = np.convolve(np.abs(np.gradient(reference.torque_nm)), np.ones(7), "same") == 0
    steady = np.interp(torque.time_s, reference.time_s, is_steady, left=0, right=0) == 1
    if steady.sum() < 30:
        return 0.0
    order = min(max(round(1 / torque.period_s), 1), 7)  # over a second, so that a slow alias counts too
    steps_nm = (torque.values[order:] - torque.values[:-order])[steady[order:] & steady[:-order]]
    if not (scatter_nm := float(np.sqrt(np.mean(steps_nm**2) / 2)) if len(steps_nm) else 0.0):
        return 0.0
    phases = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 21))[:, None]
    rippled_nm = np.maximum(reference.torque_nm + math.sqrt(2) * scatter_nm * phases, 0).mean(axis=0)
    calm_nm = np.maximum(reference.torque_nm, 0)
    return float((rippled_nm - calm_nm) @ reference.speed_rpm / (calm_nm @ reference.speed_rpm))


def _low_passed(signal: Signal) -> Signal:
    """Over the samples that there are, with the ends held."""
    if signal.period_s * _LEAST_RATE_HZ > 1:
        return signal
    reach = round(_REACH_S / signal.period_s)
    offsets_s = np.arange(-reach, reach + 1) * signal.period_s
    weights: Floats = np.sinc(2 * CUTOFF_HZ * offsets_s) * np.hanning(2 * reach + 1)
    return Signal(signal.time_s, np.convolve(np.pad(signal.values, reach, "edge"), weights / weights.sum(), "valid"))
