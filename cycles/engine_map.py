"""Torque curves and the characteristic speeds that follow from them (7.4.6)."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cycles.arrays import Floats

KW_PER_RPM_NM = math.pi / 30000
# A curve may stop one second of sweep short of a speed that is needed; its end value is then held.
REACH_RPM = 8.0

_Value = TypeVar("_Value", float, Floats)


class MapError(ValueError):
    """The curves cannot give what the regulation asks of them. The message gives cause and remedy."""

    def __init__(self, message: str, curve: str = "full_load") -> None:
        super().__init__(message)
        self.curve = curve  # "full_load" or "motoring"


def power_kw(speed_rpm: _Value, torque_nm: _Value) -> _Value:
    return speed_rpm * torque_nm * KW_PER_RPM_NM


@dataclass(frozen=True, eq=False)
class TorqueCurve:
    """Torque against strictly rising speed: linear between points, level beyond the ends."""

    speed_rpm: Floats
    torque_nm: Floats

    @classmethod
    def constant(cls, torque_nm: float) -> "TorqueCurve":
        return cls(np.array([0.0]), np.array([float(torque_nm)]))

    def at(self, speed_rpm: _Value) -> _Value:
        return np.interp(speed_rpm, self.speed_rpm, self.torque_nm)

    def reaches(self, speed_rpm: float) -> bool:
        return bool(self.speed_rpm[0] - REACH_RPM <= speed_rpm <= self.speed_rpm[-1] + REACH_RPM)

    @property
    def peak_torque_nm(self) -> float:
        return float(self.torque_nm.max())

    def peak_power(self) -> tuple[float, float]:
        """Speed in min⁻¹ and power in kW."""
        speed_rpm, power = self._power_outline()
        return float(speed_rpm[power.argmax()]), float(power.max())

    def speed_at_power(self, target_kw: float, *, highest: bool) -> float | None:
        """The lowest or highest speed giving that power; None if the curve is still above it at that end."""
        speed_rpm, power = self._power_outline()
        if highest:
            speed_rpm, power = speed_rpm[::-1], power[::-1]
        reached = int(np.argmax(power >= target_kw))
        if power[0] > target_kw or power[reached] < target_kw:
            return None
        below, above = float(speed_rpm[max(reached - 1, 0)]), float(speed_rpm[reached])
        for _ in range(50):
            middle = (below + above) / 2
            if power_kw(middle, self.at(middle)) < target_kw:
                below = middle
            else:
                above = middle
        return above

    def _power_outline(self) -> tuple[Floats, Floats]:
        """Power is a parabola between points, so add each vertex: between these speeds it is monotonic."""
        low, high = self.speed_rpm[:-1], self.speed_rpm[1:]
        slope = np.diff(self.torque_nm) / (high - low)
        with np.errstate(divide="ignore", invalid="ignore"):
            vertex = (low - self.torque_nm[:-1] / slope) / 2
        speed_rpm = np.union1d(self.speed_rpm, vertex[(vertex > low) & (vertex < high)])
        return speed_rpm, power_kw(speed_rpm, self.at(speed_rpm))


@dataclass(frozen=True)
class CharacteristicSpeeds:
    n_idle_rpm: float
    n_lo_rpm: float
    n_pref_rpm: float
    n_95h_rpm: float
    n_hi_rpm: float
    n_max_power_rpm: float
    max_power_kw: float
    max_torque_nm: float

    def denormalise(self, speed_pct: _Value) -> _Value:
        """Eq. 9."""
        span_rpm = 0.45 * self.n_lo_rpm + 0.45 * self.n_pref_rpm + 0.1 * self.n_hi_rpm - self.n_idle_rpm
        return speed_pct / 100 * span_rpm * 2.0327 + self.n_idle_rpm

    @property
    def n_100_rpm(self) -> float:
        """Taken as the maximum test speed of Tables 2 and 3."""
        return self.denormalise(100.0)


def characteristic_speeds(
    full_load: TorqueCurve, idle_rpm: float, steep_governor_factor: float | None = None
) -> CharacteristicSpeeds:
    """With a steep governor, both n_95h and n_hi are that factor times the speed of maximum power."""
    first_rpm, last_rpm = full_load.speed_rpm[[0, -1]]
    if not full_load.reaches(idle_rpm):
        raise MapError(
            f"the full-load curve runs from {first_rpm:g} to {last_rpm:g} rpm and does not include the idle "
            f"speed of {idle_rpm:g} rpm. Extend it down to idle, or correct the idle speed"
        )
    n_max_power, max_power = full_load.peak_power()
    if max_power <= 0:
        raise MapError("the full-load curve has no positive torque. Check its sign and its columns")
    n_lo = full_load.speed_at_power(0.55 * max_power, highest=False)
    if n_lo is None or n_lo < idle_rpm:
        raise MapError(
            f"the full-load curve is already above 55 % of maximum power at the idle speed of {idle_rpm:g} "
            "rpm, so it gives no n_lo. Check the idle speed and the low end of the curve"
        )
    n_95h = full_load.speed_at_power(0.95 * max_power, highest=True)
    n_hi = full_load.speed_at_power(0.70 * max_power, highest=True)
    if steep_governor_factor is not None:
        n_95h = n_hi = steep_governor_factor * n_max_power
    if n_95h is None or n_hi is None:
        end_pct = 100 * power_kw(last_rpm, full_load.torque_nm[-1]) / max_power
        raise MapError(
            f"the full-load curve is too short: it ends at {last_rpm:g} rpm with {end_pct:.0f} % of maximum "
            "power, and n_hi needs it to fall to 70 %. Map to a higher speed, or declare a steep governor "
            "(--steep-governor, or steep_governor in the engine file)"
        )
    n_pref = _preferred_speed_rpm(full_load, idle_rpm, n_95h)
    return CharacteristicSpeeds(idle_rpm, n_lo, n_pref, n_95h, n_hi, n_max_power, max_power, full_load.peak_torque_nm)


def _preferred_speed_rpm(full_load: TorqueCurve, idle_rpm: float, n_95h_rpm: float) -> float:
    """Where the torque integral from idle reaches 51 % of its value at n_95h."""
    speed = np.unique(np.clip(np.append(full_load.speed_rpm, [idle_rpm, n_95h_rpm]), idle_rpm, n_95h_rpm))
    torque = full_load.at(speed)
    area = np.append(0.0, np.cumsum(np.diff(speed) * (torque[:-1] + torque[1:]) / 2))
    i = int(np.argmax(area >= 0.51 * area[-1])) - 1
    rest = 0.51 * area[-1] - area[i]
    slope = (torque[i + 1] - torque[i]) / (speed[i + 1] - speed[i])
    # The root of M·d + slope·d²/2 = rest, in the form that also holds for a level segment.
    return float(speed[i] + 2 * rest / (torque[i] + math.sqrt(torque[i] ** 2 + 2 * slope * rest)))
