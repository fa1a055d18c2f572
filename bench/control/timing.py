"""How punctual the ticks were."""

from collections import Counter


class Timing:
    def __init__(self) -> None:
        self.ticks = self.missed = 0
        self._late_ms: Counter[float] = Counter()  # to two digits, so that memory stays level

    def count(self, missed: int, late_s: float | None) -> None:
        """A rehearsal's ticks have no lateness."""
        self.ticks += 1
        self.missed += missed
        if late_s is not None:
            self._late_ms[float(f"{1000 * late_s:.2g}")] += 1

    @property
    def late_p99_ms(self) -> float | None:
        later = self._late_ms.total() / 100
        for late_ms in sorted(self._late_ms, reverse=True):
            if (later := later - self._late_ms[late_ms]) < 0:
                return late_ms
        return None
