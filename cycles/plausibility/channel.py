"""One channel beside the engine's load, second by second, with its noise and its flat stretches."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cycles.arrays import Flags, Floats, Indices, runs
from cycles.emissions.drift import DriftCheck
from cycles.signal import ROUNDING_S, Signal
from cycles.verdicts import Kind, Shortfall

LAG_S = 8  # by which a signal may follow the engine, since its delay may be wrong too
LOADED = 0.15  # of the highest torque and power; also the change that a signal must answer
STEADY = 0.03  # likewise
OFFSET_PPM = 2.5  # real analysers read a ppm or two below zero
CHECK_IT = "Check the instrument and its wiring, and repeat the test"


@dataclass(frozen=True, eq=False)
class Load:
    """What the engine did in each second that counts, as shares of the most that it did."""

    time_s: Floats
    signed_shares: Floats  # a row for each quantity, all of which must move for the load to have moved

    @classmethod
    def of(cls, time_s: Floats, *quantities: Floats) -> "Load":
        """Usually of torque and power. A missing sample counts as no load."""
        rows = np.nan_to_num(np.array(quantities))
        return cls(time_s, rows / np.maximum(np.percentile(rows, 99.5, axis=1, keepdims=True), 1e-9))

    @cached_property
    def shares(self) -> Floats:
        """Motoring is no load."""
        return np.maximum(self.signed_shares, 0.0)

    @cached_property
    def level(self) -> Floats:
        return np.asarray(self.shares.min(axis=0))

    @cached_property
    def is_steady(self) -> Flags:
        return np.asarray(np.max([np.ptp(around(row, LAG_S), axis=1) for row in self.signed_shares], axis=0) < STEADY)

    def swing(self, seconds: slice | Flags) -> float:
        shares = self.shares[:, seconds]
        return float(np.ptp(shares, axis=1).min()) if shares.size else 0.0


class Channel:
    """One channel over the seconds of a load. `t50_s` is its delay, and messages give the recording's own time."""

    def __init__(self, name: str, signal: Signal, load: Load, t50_s: float = 0.0) -> None:
        self.name, self.signal, self.load = name, signal, load
        self.seconds_s = load.time_s + t50_s
        inside = (signal.time_s >= self.seconds_s[0] - ROUNDING_S) & (signal.time_s <= self.seconds_s[-1] + ROUNDING_S)
        self.time_s, self.values = signal.time_s[inside], signal.values[inside]
        self.resolution = Signal(self.time_s, self.values).resolution
        self.is_empty = len(self.values) < 2 or len(load.time_s) <= 2 * LAG_S

    @cached_property
    def sample_of_second(self) -> Indices:
        return np.maximum(np.searchsorted(self.time_s, self.seconds_s + ROUNDING_S) - 1, 0)

    @cached_property
    def second_of_sample(self) -> Indices:
        return np.asarray(np.minimum(np.searchsorted(self.seconds_s, self.time_s - 0.5), len(self.seconds_s) - 1))

    @cached_property
    def each_second(self) -> Floats:
        return np.asarray(self.values[self.sample_of_second])

    @cached_property
    def repeats(self) -> Flags:
        """Whether all samples from one second to the next are equal. A gap has no samples, so it is no repeat."""
        changes = np.cumsum(np.diff(self.values, prepend=self.values[0]) != 0)
        age_s = self.seconds_s - self.time_s[self.sample_of_second]
        return np.asarray((np.diff(changes[self.sample_of_second]) == 0) & (np.abs(age_s[1:]) < 1 + ROUNDING_S))

    @cached_property
    def flats(self) -> Indices:
        """The first and the last second of each stretch that holds one value."""
        return runs(self.repeats)

    @cached_property
    def noise(self) -> float:
        """The standard deviation where the signal is calmest, and not flat."""
        spreads = sliding_window_view(np.diff(self.each_second), 10).std(axis=1)
        return float(np.percentile(spreads[spreads > 0], 10)) if (spreads > 0).any() else 0.0

    @cached_property
    def after_cliffs(self) -> list[tuple[int, int, bool]]:
        """Each stretch that lies at the foot of a step too sudden for any gas, and whether it holds just one value."""
        count = round(2 / self.signal.period_s)
        if count < 8 or len(self.values) < 4 * count:
            return []
        stretches = []
        for order in (np.arange(len(self.values)), np.arange(len(self.values))[::-1]):
            values = self.values[order]
            steps = np.diff(values)
            is_steep = (-steps > 0.7 * values[:-1]) & (-steps > 6 * (self.noise + self.resolution))
            for top in np.flatnonzero(is_steep[count : -2 * count]) + count:
                before, foot = np.abs(steps[top - count : top]), values[top + 1 :]
                rises = np.flatnonzero(foot > foot[0] - 0.3 * steps[top])
                length = rises[0] if len(rises) else len(foot)
                is_sudden = -steps[top] > 4 * before.max() and (before > 0).mean() >= 0.3
                if is_sudden and length >= 2 * count and np.ptp(foot[:count]) < -steps[top]:
                    first, last = sorted(self.second_of_sample[order[[top + 1, top + length]]])
                    is_off_load = self.load.level[first + 1 : last].max(initial=0.0) <= LOADED
                    if not is_off_load or self.load.is_steady[self.second_of_sample[order[top]]]:
                        stretches.append((first, last, not np.ptp(foot[: 2 * count])))
        return stretches

    def has_sunk_to_nothing(self, first: int) -> bool:
        """Whether the flat stretch that begins at that second is at zero, and was reached by the smallest of steps."""
        sample = self.sample_of_second[first]
        earlier = self.values[:sample][self.values[:sample] != self.values[sample]]
        smallest = max(1.5 * self.resolution, 3 * self.noise)
        return bool(len(earlier)) and abs(self.values[sample]) <= self.resolution and abs(earlier[-1]) <= smallest

    def reading(self, sample: int) -> str:
        return f"{self.values[sample]:.4g} at second {self.time_s[sample]:.1f}"

    def stays(self, first: int, last: int) -> Shortfall:
        start_s, end_s = self.seconds_s[[first, last]]
        return self.shortfall(f"stays at {self.each_second[first]:.6g} from second {start_s:.0f} to {end_s:.0f}")

    def shortfall(self, cause: str, remedy: str = CHECK_IT) -> Shortfall:
        return Shortfall(Kind.IMPLAUSIBLE, f"{self.name} {cause}", remedy)


def around(values: Floats, reach: int) -> Floats:
    """A row for each value, with its neighbours."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def trimmed(first: int, end: int) -> slice:
    return slice(first + LAG_S, max(end - LAG_S, 0))


def zero_allowance(full_scale: float | None, drift: DriftCheck | None) -> float:
    offset = max(min(OFFSET_PPM, 0.02 * (full_scale or math.inf)), 0.001 * (full_scale or 0.0))
    return offset + (abs(drift.post_zero - drift.pre_zero) if drift else 0.0)
