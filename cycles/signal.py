"""A recorded channel, and the gaps in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cycles.arrays import Floats

# The regulation is silent on gaps. These sizes keep one lost reply from costing a cold start.
LONGEST_GAP_S = 1.0
LONGEST_GAP_PERIODS = 2
ALL_GAPS_SHARE = 0.005
ROUNDING_S = 1e-6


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
    def _missing_s(self) -> Floats:
        """Time missing after each sample. Under half a period is jitter."""
        missing_s = np.diff(self.time_s, append=self.time_s[-1:]) - self.period_s
        return np.where(missing_s > self.period_s / 2, missing_s, 0.0)

    @property
    def longest_gap_s(self) -> float:
        return max(LONGEST_GAP_S, LONGEST_GAP_PERIODS * self.period_s)

    def gaps(self, start_s: float, end_s: float) -> list[Gap]:
        """The gaps that reach into that interval."""
        time_s, missing_s, bridged_s = self.time_s, self._missing_s, self.longest_gap_s + ROUNDING_S
        return [
            Gap(float(time_s[i]), float(time_s[i + 1]), float(missing_s[i]), bool(missing_s[i] <= bridged_s))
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
        bridged = self._missing_s[before] <= self.longest_gap_s + ROUNDING_S
        values = np.where(between & bridged, np.interp(time_s, self.time_s, self.values), np.nan)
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
