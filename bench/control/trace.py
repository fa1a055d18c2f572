"""A value against the cell's time, cheap enough to look up many times a tick."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable


class Trace:
    """Linear between points, level beyond the ends."""

    def __init__(self, time_s: Iterable[float], values: Iterable[float]) -> None:
        self._time_s, self._values = [float(t) for t in time_s], [float(v) for v in values]

    @classmethod
    def level(cls, value: float) -> "Trace":
        return cls([0.0], [value])

    @classmethod
    def ramp(cls, start_s: float, duration_s: float, first: float, last: float) -> "Trace":
        return cls([start_s, start_s + duration_s], [first, last])

    def at(self, time_s: float) -> float:
        times, values = self._time_s, self._values
        i = bisect_right(times, time_s)
        if i == 0:
            return values[0]
        if i == len(times):
            return values[-1]
        return values[i - 1] + (values[i] - values[i - 1]) * (time_s - times[i - 1]) / (times[i] - times[i - 1])

    def slope(self, time_s: float, half_width_s: float) -> float:
        return (self.at(time_s + half_width_s) - self.at(time_s - half_width_s)) / (2 * half_width_s)

    def highest(self, start_s: float, end_s: float) -> float:
        inside = self._values[bisect_left(self._time_s, start_s) : bisect_right(self._time_s, end_s)]
        return max(self.at(start_s), self.at(end_s), *inside)

    def extend(self, time_s: float, value: float, keep_s: float) -> None:
        """Add a point, and forget those more than `keep_s` before it."""
        self._time_s.append(time_s)
        self._values.append(value)
        old = bisect_left(self._time_s, time_s - keep_s) - 1
        if old > 0:
            del self._time_s[:old], self._values[:old]
