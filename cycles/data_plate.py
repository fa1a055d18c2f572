"""Whether a map and an idle speed are those of the engine that was declared."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cycles.engine_map import TorqueCurve
from cycles.reference import Reference
from cycles.signal import Recording

# Our own figure, since R49 has none. It leaves room for production spread, weather and a flange's error together.
FAR_PCT = 10.0
_FIGURES = {
    "peak_torque_nm": ("The map's peak torque", "N·m"),
    "rated_power_kw": ("The map's maximum power", "kW"),
    "max_speed_rpm": ("The map's highest speed", "rpm"),
    "idle_rpm": ("The measured idle speed", "rpm"),
}
_LAST_SLOPE_SHARE = 0.02  # of the curve's last speed: about what a sweep has beyond n_hi
_FEWEST_IDLE_SECONDS = 30


@dataclass(frozen=True)
class Mismatch:
    key: str  # of the engine file
    measured: float
    declared: float

    @property
    def is_far(self) -> bool:
        return abs(self.measured - self.declared) > FAR_PCT / 100 * self.declared

    def against(self, source: str) -> str:
        title, unit = _FIGURES[self.key]
        off_pct = 100 * abs(self.measured / self.declared - 1)
        side = "above" if self.measured > self.declared else "below"
        return f"{title} is {self.measured:.0f} {unit}, {off_pct:.0f} % {side} {source}'s {self.declared:.0f} {unit}"

    def __str__(self) -> str:
        return self.against("the data plate")


def map_mismatches(
    full_load: TorqueCurve, peak_torque_nm: float | None, rated_power_kw: float | None, max_speed_rpm: float | None
) -> Iterator[Mismatch]:
    """Of the figures that are declared, those that the map is far from."""
    compared = []
    if peak_torque_nm:
        compared.append(Mismatch("peak_torque_nm", full_load.peak_torque_nm, peak_torque_nm))
    if rated_power_kw:
        compared.append(Mismatch("rated_power_kw", full_load.peak_power()[1], rated_power_kw))
    if max_speed_rpm:
        lowest_rpm, highest_rpm = _high_idle_range_rpm(full_load)
        compared.append(Mismatch("max_speed_rpm", min(max(max_speed_rpm, lowest_rpm), highest_rpm), max_speed_rpm))
    return (each for each in compared if each.is_far)


def _high_idle_range_rpm(curve: TorqueCurve) -> tuple[float, float]:
    """A map seldom has high idle itself. That lies beyond its last torque, and before its last slope reaches zero."""
    last = int(np.flatnonzero(curve.torque_nm > 0).max(initial=0))
    last_rpm, last_nm = float(curve.speed_rpm[last]), float(curve.torque_nm[last])
    if last + 1 < len(curve.speed_rpm):
        return last_rpm, float(curve.speed_rpm[last + 1])
    span_rpm = _LAST_SLOPE_SHARE * last_rpm
    fall_nm = float(curve.at(last_rpm - span_rpm)) - last_nm
    return last_rpm, last_rpm + last_nm * span_rpm / fall_nm if fall_nm > 0 else math.inf


def idle_speed_rpm(reference: Reference, recording: Recording) -> float | None:
    """Table 4 lets the regression leave idle points out. By the later half of them, even a cold engine is warm."""
    idle_s = reference.time_s[reference.idle]
    speed_rpm = recording.speed_rpm.at(idle_s[len(idle_s) // 2 :])
    speed_rpm = speed_rpm[np.isfinite(speed_rpm)]
    return float(np.median(speed_rpm)) if len(speed_rpm) >= _FEWEST_IDLE_SECONDS else None
