"""Is a recorded signal a measurement? The rules are dynocell's own, and serve the bench and the road alike.

What no instrument gives is a shortfall. What a fault and a very clean engine would both give is a doubt, which
withholds a pass only if that pass rests on it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cycles.arrays import Flags, Floats, Indices, runs
from cycles.emissions.drift import DriftCheck
from cycles.signal import ROUNDING_S, Signal
from cycles.verdicts import Kind, Shortfall

_LAG_S = 8  # by which a signal may follow the engine, since its delay may be wrong too
_LOADED = 0.15  # of the highest torque and power; also the change that a signal must answer
_STEADY = 0.03  # likewise
_FEWEST_STEPS = 30  # that tell how noisy a signal is
_BY_CHANCE = 1e-8  # a flat stretch that is less likely than this is none
_WORST_CASE = 1.5  # times the level around a doubtful stretch
_OFFSET_PPM = 2.5  # real analysers read a ppm or two below zero
_CHECK_IT = "Check the instrument and its wiring, and repeat the test"


@dataclass(frozen=True)
class Doubt:
    shortfall: Shortfall
    recorded: Signal
    worst: Signal  # the most that the channel may truly have been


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
        return np.asarray(
            np.max([np.ptp(_around(row, _LAG_S), axis=1) for row in self.signed_shares], axis=0) < _STEADY
        )

    def swing(self, seconds: slice | Flags) -> float:
        shares = self.shares[:, seconds]
        return float(np.ptp(shares, axis=1).min()) if shares.size else 0.0


class Screened:
    """One channel over the seconds of a load. `t50_s` is its delay, and messages give the recording's own time."""

    def __init__(self, name: str, signal: Signal, load: Load, t50_s: float = 0.0) -> None:
        self._name, self._signal, self._load = name, signal, load
        self._seconds_s = load.time_s + t50_s
        inside = (signal.time_s >= self._seconds_s[0] - ROUNDING_S) & (
            signal.time_s <= self._seconds_s[-1] + ROUNDING_S
        )
        self._time_s, self._values = signal.time_s[inside], signal.values[inside]
        self._resolution = Signal(self._time_s, self._values).resolution
        self._is_empty = len(self._values) < 2 or len(load.time_s) <= 2 * _LAG_S

    def concentration(self, full_scale: float | None, drift: DriftCheck | None, *, near_zero: bool) -> list[Shortfall]:
        """`near_zero` says that the engine is known to give next to none of it."""
        if self._is_empty:
            return []
        return _first(
            self._clipped(full_scale),
            self._far_below_zero(full_scale, drift),
            self._never_moves(near_zero=near_zero),
            self._frozen(may_rest_at_zero=self._is_clamped),
            (self._stays(first, last) for first, last, is_constant in self._after_cliffs if is_constant),
            self._isolated_spike(),
        )

    def doubts(self, full_scale: float | None, drift: DriftCheck | None, *, near_zero: bool) -> list[Doubt]:
        """Of a concentration that has no shortfall."""
        if self._is_empty:
            return []
        return [*self._offset(full_scale, drift), *(() if near_zero else self._fallen()), *self.late(2, "its t50_s")]

    def late(self, least_s: int, key: str) -> list[Doubt]:
        """Where it follows the load clearly, and at another delay than the one that was given as `key`."""
        if self._is_empty or not (np.ptp(self._each_second) and np.ptp(self._load.level)):
            return []
        lags_s = np.arange(-2 * _LAG_S, 2 * _LAG_S + 1)
        fits = [np.corrcoef(self._load.level, np.roll(self._each_second, -lag_s))[0, 1] for lag_s in lags_s]
        lag_s = int(lags_s[np.argmax(fits)])
        if abs(lag_s) < least_s or max(fits) < max(0.7, fits[2 * _LAG_S] + 0.05):
            return []
        time_s, values = self._signal.time_s, self._signal.values
        cause = f"follows the engine's load {abs(lag_s)} s {'later' if lag_s > 0 else 'earlier'} than its delay says"
        shortfall = Shortfall(Kind.CONTRADICTORY, f"{self._name} {cause}", f"Measure its delay, and correct {key}")
        return [Doubt(shortfall, self._signal, Signal(time_s, np.interp(time_s + lag_s, time_s, values)))]

    def follower(self) -> list[Shortfall]:
        """Of what rises and falls with the load: air, fuel and exhaust flow."""
        if self._is_empty:
            return []
        high = float(np.percentile(self._values, 99))
        return _first(self.outside(-0.2 * high, 2.5 * high), self.dead(), self.stuck())

    def partner(self) -> list[Shortfall]:
        """Of one fuel of two, or of urea, which may be steady or shut off under any load."""
        if self._is_empty:
            return []
        high = float(np.abs(self._values).max())
        return _first(self.outside(-0.2 * high, high), self._frozen(may_rest_at_zero=True))

    def stuck(self) -> list[Shortfall]:
        """Frozen or clipped. Without load it may rest at zero, as a meter with a cut-off does."""
        if self._is_empty:
            return []
        return _first(self._frozen(may_rest_at_zero=True), self._flat_under_moving_load(), self._clipped(None))

    def dead(self) -> list[Shortfall]:
        """Next to nothing while the engine pulls, which CO2 and the flows never are."""
        if self._is_empty:
            return []
        is_low = self._values < 0.03 * np.percentile(self._values, 99)
        is_pulling = _around(self._load.level, _LAG_S).min(axis=1) > _LOADED
        dead = is_low & is_pulling[self._second_of_sample]
        for first, end in runs(is_low[self._sample_of_second]):
            if self._load.level[_trimmed(first, end)].max(initial=0.0) > 2 * _LOADED:
                dead[self._sample_of_second[first]] = True
        if not dead.any():
            return []
        return [self._shortfall(f"falls to {self._reading(int(dead.argmax()))}, while the engine pulls")]

    def level_flow(self) -> list[Shortfall]:
        """Of a flow that a controller holds, and that may well be constant. It has 10 s to settle."""
        if self._is_empty:
            return []
        usual = float(np.median(self._values))
        settled = (self._time_s > self._time_s[0] + 10) & (self._time_s < self._time_s[-1] - 2)
        wrong = (self._values > 1.5 * usual) | (settled & (self._values < 0.5 * usual))
        if not wrong.any():
            return []
        return [self._shortfall(f"is {self._reading(int(wrong.argmax()))}, and otherwise about {usual:.4g}")]

    def condition(self, largest_step: float) -> list[Shortfall]:
        """Of a humidity, a pressure or a temperature, which may well be constant and cannot jump."""
        jumps = np.flatnonzero(np.abs(np.diff(self._values)) > largest_step * np.maximum(np.diff(self._time_s) / 10, 1))
        if not len(jumps):
            return []
        return [self._shortfall(f"jumps from {self._values[jumps[0]]:.4g} to {self._reading(jumps[0] + 1)}")]

    def outside(self, least: float, most: float) -> list[Shortfall]:
        wrong = (self._values < least) | (self._values > most)
        if not wrong.any():
            return []
        remedy = "If it marks a missing sample, leave such cells empty. Otherwise check the instrument and its wiring"
        return [self._shortfall(f"is {self._reading(int(wrong.argmax()))}, which cannot be a reading", remedy)]

    def _frozen(self, *, may_rest_at_zero: bool) -> Iterator[Shortfall]:
        """One value for longer than chance allows, in a signal that otherwise shows its noise or its motion."""
        if self._is_coarse:
            return
        for first, end in self._flats[self._flats[:, 1] - self._flats[:, 0] >= 4]:
            value = self._each_second[first]
            if value == 0 and may_rest_at_zero:
                continue
            others = self._each_second[:-1] != value
            if self._load.swing(_trimmed(first, end)) < _LOADED:
                others &= self._load.is_steady[:-1]
                if value and (self._each_second[self._flats[:, 0]] == value).sum() > 2:
                    continue  # it is what the channel reads at idle
            distance = np.abs(self._each_second[:-1] - value)
            if others.sum() < _FEWEST_STEPS:
                continue
            nearest = others & (distance <= np.sort(distance[others])[max(_FEWEST_STEPS, others.sum() // 10) - 1])
            is_fine = np.median(np.abs(np.diff(self._each_second))[nearest]) > 1.5 * self._resolution
            if is_fine and max(self._repeats[nearest].mean(), 0.01) ** (end - first) < _BY_CHANCE:
                yield self._stays(first, end)

    def _flat_under_moving_load(self) -> Iterator[Shortfall]:
        for first, end in self._flats:
            if self._load.swing(_trimmed(first, end)) > _LOADED:
                yield self._stays(first, end)

    def _never_moves(self, *, near_zero: bool) -> Iterator[Shortfall]:
        if self._load.swing(slice(None)) <= _LOADED:  # nothing shows that it should have
            return
        weights = self._load.level + 0.01
        for first, end in self._flats:
            is_nothing = near_zero and abs(self._each_second[first]) <= _OFFSET_PPM
            if weights[first:end].sum() > 0.95 * weights.sum() and not is_nothing:
                remedy = f"{_CHECK_IT}. If it is only rounded, record more digits, or set near_zero = true for it"
                yield Shortfall(Kind.IMPLAUSIBLE, self._stays(first, end).cause, remedy)

    def _clipped(self, full_scale: float | None) -> Iterator[Shortfall]:
        values, counts = np.unique(self._values, return_counts=True)
        at_top = self._values == values[-1]
        is_cut = bool(full_scale and values[-1] >= full_scale)
        seconds = np.zeros(len(self._seconds_s), dtype=bool)
        seconds[self._second_of_sample[at_top]] = True
        if len(values) >= 5 and counts[-1] >= max(counts[-2], 0.02 * len(at_top)):  # a sound peak is the rarest value
            is_cut |= self._load.swing(seconds) > _LOADED
        if len(values) >= 20 and counts[-1] >= 5 * counts[-6:-1].max():
            is_noisy = self._noise > 2 * self._resolution and self._repeats[self._load.is_steady[:-1]].sum() < 10
            is_cut |= is_noisy or self._load.swing(seconds) > 2 * _STEADY
        if is_cut:
            first_s, top_s = self._time_s[at_top][0], at_top.sum() * self._signal.period_s
            cause = f"is clipped at {values[-1]:.6g} for {top_s:.1f} s, first at second {first_s:.1f}"
            yield self._shortfall(cause, "Repeat the test on a higher range")

    def _isolated_spike(self) -> Iterator[Shortfall]:
        """An analyser takes about a second to rise, and as long to fall."""
        if self._signal.period_s > 0.25:
            return
        height = self._values[1:-1] - np.maximum(self._values[:-2], self._values[2:])
        usual = max(float(np.percentile(np.abs(self._values), 99.5)), self._resolution, _OFFSET_PPM)
        if (is_spike := height > 10 * usual).any():
            yield self._shortfall(f"is {self._reading(int(is_spike.argmax()) + 1)} for one sample, as no gas can be")

    def _far_below_zero(self, full_scale: float | None, drift: DriftCheck | None) -> Iterator[Shortfall]:
        """Another gas can push a sound reading down by 1 % of the range for a while."""
        scale = full_scale or max(float(self._values.max()), 0.0)
        floor = -max(5 * _zero_allowance(full_scale, drift) + 0.02 * scale, 2 * _OFFSET_PPM) - 6 * self._noise
        if (is_below := (drift.corrected(self._values) if drift else self._values) < floor).any():
            cause = f"is {self._reading(int(is_below.argmax()))}, which is far more below zero than drift explains"
            yield self._shortfall(cause, "Check the analyser's zero and its wiring, and repeat the test")

    def _offset(self, full_scale: float | None, drift: DriftCheck | None) -> Iterator[Doubt]:
        """The zero is off by at least as much as the lowest readings show. A deep dip may have hidden anything."""
        allowance = _zero_allowance(full_scale, drift) + 2 * self._noise
        means = _around(drift.corrected(self._each_second) if drift else self._each_second, 2).mean(axis=1)
        if means.min() >= -allowance:
            return
        values, depth = self._signal.values, -float(np.percentile(means, 5))
        worst = np.where(values < -allowance - max(depth, 0), _WORST_CASE * np.percentile(values, 75), values)
        worst = np.maximum(worst, values) + (2.5 * depth if depth > allowance else 0.0)
        cause = f"reads {means.min():.3g} around second {self._seconds_s[means.argmin()]:.0f}, beyond its zero drift"
        shortfall = self._shortfall(cause, "Check the analyser's zero, and repeat the test")
        yield Doubt(shortfall, self._signal, Signal(self._signal.time_s, worst))

    def _fallen(self) -> Iterator[Doubt]:
        """As after a flame-out: suddenly, from a level that it held, to a flat line that may be noisy."""
        stretches = {*self._under_load(), *((first, last) for first, last, _ in self._after_cliffs)}
        if not stretches:
            return
        is_doubted = np.zeros(len(self._seconds_s), dtype=bool)
        for first, last in stretches:
            is_doubted[first : last + 1] = True
        worst = self._each_second.copy()
        for first, end in runs(is_doubted):
            worst[first:end] = _WORST_CASE * self._as_around(first, end, ~is_doubted)
        time_s, values = self._signal.time_s, self._signal.values
        inside = np.interp(time_s, self._seconds_s, is_doubted) > 0
        raised = np.where(inside, np.maximum(np.interp(time_s, self._seconds_s, worst), values), values)
        first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
        start_s, end_s = self._seconds_s[[first, last]]
        value = np.median(self._each_second[first : last + 1])
        cause = f"lies flat near {value:.3g} from second {start_s:.0f} to {end_s:.0f}, as if dead"
        remedy = "Check the analyser and its flame. If the engine really was so clean, set near_zero = true for it"
        yield Doubt(self._shortfall(cause, remedy), self._signal, Signal(time_s, raised))

    def _as_around(self, first: int, end: int, is_sound: Flags) -> Floats:
        """What those seconds would read, by the sound ones on either side. More load is taken to give more."""
        level, values = self._load.level, self._each_second
        guesses = [np.full(end - first, values[max(first - 2, 0)])]
        for is_alike in (level > _LOADED, level <= _LOADED):
            others = np.flatnonzero(is_alike & is_sound)
            for side in (others[others < first][-60:], others[others >= end][:60]):
                if len(side):
                    gain = np.maximum(level[first:end] / max(np.percentile(level[side], 75), _LOADED), 1)
                    guesses.append(np.percentile(values[side], 75) * gain * is_alike[first:end])
        if not (is_sound & (level > _LOADED)).any():  # nothing tells, so it may have been anything
            guesses.append(np.full(end - first, 20 * np.abs(self._values).max()))
        return np.asarray(np.max(guesses, axis=0))

    def _under_load(self) -> Iterator[tuple[int, int]]:
        """The first and last second of each flat stretch that is far below its neighbours at such loads."""
        level, values = self._load.level, self._each_second
        loaded = np.flatnonzero(level > _LOADED)
        for order in (loaded, loaded[::-1]):
            for first, last in _falls(values[order], self._noise + self._resolution):
                if level[order[first : last + 1]].max() >= np.median(level[order[max(first - 60, 0) : first]]):
                    yield min(order[first], order[last]), max(order[first], order[last])
        for first, last in self._flats:  # too coarse to show its noise
            if self._load.swing(_trimmed(first, last)) <= _LOADED:
                continue
            for side in (loaded[loaded < first][::-1][:60], loaded[loaded > last][:60]):
                is_alike = len(side) >= 20 and level[_trimmed(first, last)].max() >= np.median(level[side])
                heights = values[side] - values[first]
                if is_alike and np.percentile(heights, 5) > max(2 * self._resolution, 0.1 * np.median(heights)):
                    yield first, last

    @cached_property
    def _after_cliffs(self) -> list[tuple[int, int, bool]]:
        """Each stretch that lies at the foot of a step too sudden for any gas, and whether it holds just one value."""
        count = round(2 / self._signal.period_s)
        if count < 8 or len(self._values) < 4 * count:
            return []
        stretches = []
        for order in (np.arange(len(self._values)), np.arange(len(self._values))[::-1]):
            values = self._values[order]
            steps = np.diff(values)
            is_steep = (-steps > 0.7 * values[:-1]) & (-steps > 6 * (self._noise + self._resolution))
            for top in np.flatnonzero(is_steep[count : -2 * count]) + count:
                before, foot = np.abs(steps[top - count : top]), values[top + 1 :]
                rises = np.flatnonzero(foot > foot[0] - 0.3 * steps[top])
                length = rises[0] if len(rises) else len(foot)
                is_sudden = -steps[top] > 4 * before.max() and (before > 0).mean() >= 0.3
                if is_sudden and length >= 2 * count and np.ptp(foot[:count]) < -steps[top]:
                    first, last = sorted(self._second_of_sample[order[[top + 1, top + length]]])
                    is_off_load = self._load.level[first + 1 : last].max(initial=0.0) <= _LOADED
                    if not is_off_load or self._load.is_steady[self._second_of_sample[order[top]]]:
                        stretches.append((first, last, not np.ptp(foot[: 2 * count])))
        return stretches

    @cached_property
    def _sample_of_second(self) -> Indices:
        return np.maximum(np.searchsorted(self._time_s, self._seconds_s + ROUNDING_S) - 1, 0)

    @cached_property
    def _second_of_sample(self) -> Indices:
        return np.asarray(np.minimum(np.searchsorted(self._seconds_s, self._time_s - 0.5), len(self._seconds_s) - 1))

    @cached_property
    def _each_second(self) -> Floats:
        return np.asarray(self._values[self._sample_of_second])

    @cached_property
    def _repeats(self) -> Flags:
        """Whether all samples from one second to the next are equal. A gap has no samples, so it is no repeat."""
        changes = np.cumsum(np.diff(self._values, prepend=self._values[0]) != 0)
        age_s = self._seconds_s - self._time_s[self._sample_of_second]
        return np.asarray((np.diff(changes[self._sample_of_second]) == 0) & (np.abs(age_s[1:]) < 1 + ROUNDING_S))

    @cached_property
    def _flats(self) -> Indices:
        """The first and the last second of each stretch that holds one value."""
        return runs(self._repeats)

    @cached_property
    def _noise(self) -> float:
        """The standard deviation where the signal is calmest, and not flat."""
        spreads = sliding_window_view(np.diff(self._each_second), 10).std(axis=1)
        return float(np.percentile(spreads[spreads > 0], 10)) if (spreads > 0).any() else 0.0

    @cached_property
    def _is_coarse(self) -> bool:
        """Rounded so that its noise does not show: it glides from one value to the next, and rests there."""
        changes = np.flatnonzero(np.diff(self._values))
        is_glide = np.abs(np.diff(self._values)[changes[:-1]]) < 1.5 * self._resolution
        return bool((is_glide & (np.diff(self._time_s[changes]) >= 4)).sum() >= 3)

    @cached_property
    def _is_clamped(self) -> bool:
        """An analyser or counter that gives nothing below zero sinks to it through its noise, again and again."""
        if self._values.min() < 0 or len(above := runs(self._values > 0)) < 4:
            return False
        last_values, lengths_s = self._values[above[:-1, 1] - 1], np.diff(above) * self._signal.period_s
        is_low = np.median(last_values) <= max(4 * self._noise, 2 * self._resolution, 0.01 * self._values.max())
        return bool(is_low or np.median(lengths_s) <= 2)

    def _reading(self, sample: int) -> str:
        return f"{self._values[sample]:.4g} at second {self._time_s[sample]:.1f}"

    def _stays(self, first: int, last: int) -> Shortfall:
        start_s, end_s = self._seconds_s[[first, last]]
        return self._shortfall(f"stays at {self._each_second[first]:.6g} from second {start_s:.0f} to {end_s:.0f}")

    def _shortfall(self, cause: str, remedy: str = _CHECK_IT) -> Shortfall:
        return Shortfall(Kind.IMPLAUSIBLE, f"{self._name} {cause}", remedy)


def at_worst(doubts: Sequence[Doubt]) -> Signal:
    """With all that is doubted of one channel."""
    signal = doubts[0].recorded
    return Signal(signal.time_s, signal.values + sum(doubt.worst.values - signal.values for doubt in doubts))


def _first(*checks: Iterator[Shortfall] | list[Shortfall]) -> list[Shortfall]:
    """One fault shows in several ways, and is told once."""
    for check in checks:
        for shortfall in check:
            return [shortfall]
    return []


def _around(values: Floats, reach: int) -> Floats:
    """A row for each value, with its neighbours."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)


def _trimmed(first: int, end: int) -> slice:
    return slice(first + _LAG_S, max(end - _LAG_S, 0))


def _zero_allowance(full_scale: float | None, drift: DriftCheck | None) -> float:
    offset = max(min(_OFFSET_PPM, 0.02 * (full_scale or math.inf)), 0.001 * (full_scale or 0.0))
    return offset + (abs(drift.post_zero - drift.pre_zero) if drift else 0.0)


def _falls(values: Floats, noise: float) -> Iterator[tuple[int, int]]:
    """The first and last of each flat stretch that follows a sudden fall."""
    before, after = 4, 8
    if len(values) < before + after:
        return
    windows = sliding_window_view(values, before + after)
    lowest, flat = windows[:, :before].min(axis=1), windows[:, before:]
    band = np.maximum(6 * noise, 0.02 * lowest)
    is_fall = (lowest > 2 * np.maximum(flat.max(axis=1), 0) + 6 * noise) & (np.ptp(flat, axis=1) < band)
    for start in np.flatnonzero(is_fall):
        first = start + before
        ceiling, earlier = float(flat[start].mean() + band[start]), values[max(first - 60, 0) : first]
        is_sudden = values[first - 1] > (0.2 if len(earlier) > 30 else 0.6) * np.median(earlier)
        if is_sudden and np.percentile(earlier, 5) > ceiling:  # and not the end of a decay, or of a burst
            rises = np.flatnonzero(values[first:] > ceiling)
            last = first + rises[0] - 1 if len(rises) else len(values) - 1
            yield int(first), int(last)
