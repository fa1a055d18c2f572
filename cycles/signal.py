"""A recorded channel, and the gaps in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cycles.arrays import Flags, Floats

# The regulation is silent on gaps. These sizes keep one lost reply from costing a cold start.
LONGEST_GAP_S = 1.0
LONGEST_GAP_PERIODS = 2
ALL_GAPS_SHARE = 0.005
ROUNDING_S = 1e-6
_SHORTEST_GAP_S = 0.05  # a PC's timer alone makes steps of up to this
_STRETCH = 50  # samples


@dataclass(frozen=True)
class Gap:
    start_s: float  # the last good sample before it
    end_s: float  # the first good sample after it
    missing_s: float  # the time between them, less one sample period
    bridged: bool


@dataclass(frozen=True, eq=False)
class Signal:
    """The good samples of one channel, in strictly rising time."""

    time_s: Floats
    values: Floats

    @classmethod
    def of(cls, time_s: Floats, values: Floats) -> "Signal":
        """From a column in which NaN marks a missing sample."""
        good = np.isfinite(values)
        return cls(time_s[good], values[good])

    def moved(self, by_s: float) -> "Signal":
        return Signal(self.time_s + by_s, self.values)

    @cached_property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else np.inf

    @cached_property
    def resolution(self) -> float:
        """The least step between two of its values, which is how it was rounded; 0 if it hardly has any."""
        steps = np.diff(np.unique(self.values))
        is_rounding = len(steps) > 1 or np.count_nonzero(np.diff(self.values)) > 10  # and not one jump
        return float(steps.min()) if is_rounding else 0.0

    @cached_property
    def _missing_s(self) -> Floats:
        """Time missing after each sample: how much longer its step is than those around it usually are."""
        steps_s = np.diff(self.time_s, append=self.time_s[-1:])
        usual_s, long_s = self._usual_steps_s
        return np.where(steps_s > np.maximum(1.5 * long_s, _SHORTEST_GAP_S + ROUNDING_S), steps_s - usual_s, 0.0)

    @cached_property
    def _usual_steps_s(self) -> Floats:
        """The median and the upper quartile of the steps near each sample, since rates jitter and change."""
        steps_s = np.diff(self.time_s)
        if not len(steps_s):
            return np.full((2, len(self.time_s)), np.inf)
        stretches = np.pad(steps_s, (0, -len(self.time_s) % _STRETCH + 1), "symmetric").reshape(-1, _STRETCH)
        usual_s = np.pad(np.percentile(stretches, [50, 75], axis=1), ((0, 0), (1, 1)), "edge")
        usual_s = np.maximum.reduce([usual_s[:, :-2], usual_s[:, 1:-1], usual_s[:, 2:]])  # where the rate changes
        slowest_s = max(self.period_s, 1.0)  # a slow stretch in a faster recording is a run of gaps
        return np.repeat(np.minimum(usual_s, slowest_s), _STRETCH, axis=1)[:, : len(self.time_s)]

    @cached_property
    def _bridged(self) -> Flags:
        longest_s = np.maximum(LONGEST_GAP_S, LONGEST_GAP_PERIODS * self._usual_steps_s[0])
        return np.asarray(self._missing_s <= longest_s + ROUNDING_S)

    @property
    def longest_gap_s(self) -> float:
        return max(LONGEST_GAP_S, LONGEST_GAP_PERIODS * self.period_s)

    def gaps(self, start_s: float, end_s: float) -> list[Gap]:
        """The gaps that reach into that interval."""
        time_s, missing_s = self.time_s, self._missing_s
        return [
            Gap(float(time_s[i]), float(time_s[i + 1]), float(missing_s[i]), bool(self._bridged[i]))
            for i in np.flatnonzero(missing_s)
            if time_s[i + 1] > start_s + ROUNDING_S and time_s[i] < end_s - ROUNDING_S
        ]

    def at(self, time_s: Floats) -> Floats:
        """Linear between samples. NaN outside the recording, and inside a gap too long to bridge."""
        if not len(self.time_s):
            return np.full(len(time_s), np.nan)
        before = np.searchsorted(self.time_s, time_s + ROUNDING_S, side="right") - 1
        on_sample = np.abs(time_s - self.time_s[before]) <= ROUNDING_S
        between = (before >= 0) & (before < len(self.time_s) - 1)
        values = np.where(between & self._bridged[before], np.interp(time_s, self.time_s, self.values), np.nan)
        return np.where(on_sample, self.values[before], values)


@dataclass(frozen=True)
class Recording:
    """What an engine did, on the cycle's time: second 1 is the schedule's first row."""

    speed_rpm: Signal
    torque_nm: Signal
    demand_pct: Signal | None = None

    def moved(self, by_s: float) -> "Recording":
        demand_pct = self.demand_pct and self.demand_pct.moved(by_s)
        return Recording(self.speed_rpm.moved(by_s), self.torque_nm.moved(by_s), demand_pct)
