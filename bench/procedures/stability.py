"""Whether an operating point has settled."""

import statistics
from collections import deque
from collections.abc import Mapping

from bench.control.channels import Channels
from bench.procedures.averaging import Averages
from bench.records.channel_units import unit_of


class Settling:
    """It judges each second's mean, so that a sensor's noise and the tick's rate decide nothing.

    A channel with a set value must stay within its band of that, and any other within its band of the window's mean.
    """

    def __init__(
        self, channels: Channels, bands: Mapping[str, float], wanted: Mapping[str, float], window_s: int, now_s: float
    ) -> None:
        self._channels, self._bands, self._wanted, self._window_s = channels, bands, wanted, window_s
        self._means: dict[str, deque[float | None]] = {name: deque(maxlen=window_s) for name in bands}
        self._second, self._second_end_s = Averages(channels, bands), now_s + 1
        self.lacks = self._judge()  # empty once it has settled

    def step(self, now_s: float) -> None:
        self._second.add()
        if now_s >= self._second_end_s - 1e-6:
            for name, mean in self._second.means().items():
                self._means[name].append(mean)
            self._second, self._second_end_s = Averages(self._channels, self._bands), self._next_end_s(now_s)
            self.lacks = self._judge()

    def _next_end_s(self, now_s: float) -> float:
        """On whole seconds from the start, though a second may be no whole number of ticks, or ticks were missed."""
        return self._second_end_s + 1 + (now_s - self._second_end_s + 1e-6) // 1

    def _judge(self) -> str:
        if any(len(means) < self._window_s for means in self._means.values()):
            return f"{self._window_s} s of steady values"
        return "; ".join(filter(None, map(self._lack_of, self._bands)))

    def _lack_of(self, name: str) -> str:
        values, band, unit = [mean for mean in self._means[name] if mean is not None], self._bands[name], unit_of(name)
        if len(values) < self._window_s / 2 or self._means[name][-1] is None:  # a lost reply must not cost the window
            return f"{name} has too few good samples"
        centre = self._wanted.get(name, statistics.fmean(values))
        if (off := max(abs(value - centre) for value in values)) <= band:
            return ""
        amount = f"{off:.3g} {unit}".strip()
        return (
            f"{name} is up to {amount} off its {'set value' if name in self._wanted else 'mean'}, and may be {band:g}"
        )
