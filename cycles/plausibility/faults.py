"""What no sound instrument gives."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cycles.arrays import runs
from cycles.emissions.drift import DriftCheck
from cycles.plausibility.channel import (
    CHECK_IT,
    LAG_S,
    LOADED,
    OFFSET_PPM,
    STEADY,
    Channel,
    around,
    trimmed,
    zero_allowance,
)
from cycles.verdicts import Kind, Shortfall

_FEWEST_STEPS = 30  # that tell how noisy a signal is
_BY_CHANCE = 1e-8  # a flat stretch that is less likely than this is none


class Screened(Channel):
    """Each public method gives the first fault of one kind of channel, or none."""

    def concentration(self, full_scale: float | None, drift: DriftCheck | None, *, near_zero: bool) -> list[Shortfall]:
        """`near_zero` says that the engine is known to give next to none of it."""
        if self.is_empty:
            return []
        return _first(
            self._clipped(full_scale),
            self._far_below_zero(full_scale, drift),
            self._never_moves(near_zero=near_zero),
            self._frozen(may_rest_at_zero=self._is_clamped),
            (self.stays(first, last) for first, last, is_constant in self.after_cliffs if is_constant),
            self._isolated_spike(),
        )

    def never_seen(self) -> list[Shortfall]:
        """Of NOx from a cold start, which no engine is without."""
        if self.is_empty or np.percentile(self.each_second, 99.5) > 6 * self.noise + self.resolution:
            return []
        means = around(self.each_second, 15).mean(axis=1)
        if np.ptp(means[15:-15] if len(means) > 30 else means) > 2 * self.noise:  # a trace that only a mean shows
            return []
        remedy = "Check the analyser and its sample line. If it is sound, set near_zero = true for it"
        return [self.shortfall("shows nothing but noise, though the engine started cold", remedy)]

    def follower(self) -> list[Shortfall]:
        """Of what rises and falls with the load: air, fuel and exhaust flow."""
        if self.is_empty:
            return []
        high = float(np.percentile(self.values, 99))
        return _first(self.outside(-0.2 * high, 2.5 * high), self.dead(), self.stuck())

    def partner(self) -> list[Shortfall]:
        """Of one fuel of two, or of urea, which may be steady or shut off under any load."""
        if self.is_empty:
            return []
        high = float(np.abs(self.values).max())
        return _first(self.outside(-0.2 * high, high), self._frozen(may_rest_at_zero=True))

    def stuck(self) -> list[Shortfall]:
        """Frozen or clipped. Without load it may rest at zero, as a meter with a cut-off does."""
        if self.is_empty:
            return []
        return _first(self._frozen(may_rest_at_zero=True), self._flat_under_moving_load(), self._clipped(None))

    def dead(self) -> list[Shortfall]:
        """Next to nothing while the engine pulls, which CO2 and the flows never are."""
        if self.is_empty:
            return []
        is_low = self.values < 0.03 * np.percentile(self.values, 99)
        is_pulling = around(self.load.level, LAG_S).min(axis=1) > LOADED
        dead = is_low & is_pulling[self.second_of_sample]
        for first, end in runs(is_low[self.sample_of_second]):
            if self.load.level[trimmed(first, end)].max(initial=0.0) > 2 * LOADED:
                dead[self.sample_of_second[first]] = True
        if not dead.any():
            return []
        return [self.shortfall(f"falls to {self.reading(int(dead.argmax()))}, while the engine pulls")]

    def level_flow(self) -> list[Shortfall]:
        """Of a flow that a controller holds, and that may well be constant. It has 10 s to settle."""
        if self.is_empty:
            return []
        usual = float(np.median(self.values))
        settled = (self.time_s > self.time_s[0] + 10) & (self.time_s < self.time_s[-1] - 2)
        wrong = (self.values > 1.5 * usual) | (settled & (self.values < 0.5 * usual))
        if not wrong.any():
            return []
        return [self.shortfall(f"is {self.reading(int(wrong.argmax()))}, and otherwise about {usual:.4g}")]

    def condition(self, largest_step: float, within_s: float = 0.0) -> list[Shortfall]:
        """Of a humidity, a pressure or a temperature, which may well be constant and cannot jump."""
        count = max(round(within_s / self.signal.period_s), 1)
        steps, spans_s = (each[count:] - each[:-count] for each in (self.values, self.time_s))
        jumps = np.flatnonzero(np.abs(steps) > largest_step * np.maximum(spans_s / 10, 1))
        if not len(jumps):
            return []
        return [self.shortfall(f"jumps from {self.values[jumps[0]]:.4g} to {self.reading(jumps[0] + count)}")]

    def outside(self, least: float, most: float) -> list[Shortfall]:
        wrong = (self.values < least) | (self.values > most)
        if not wrong.any():
            return []
        remedy = "If it marks a missing sample, leave such cells empty. Otherwise check the instrument and its wiring"
        return [self.shortfall(f"is {self.reading(int(wrong.argmax()))}, which cannot be a reading", remedy)]

    def _frozen(self, *, may_rest_at_zero: bool) -> Iterator[Shortfall]:
        """One value for longer than chance allows, in a signal that otherwise shows its noise or its motion."""
        if self._is_coarse:
            return
        for first, end in self.flats[self.flats[:, 1] - self.flats[:, 0] >= 4]:
            value = self.each_second[first]
            if value == 0 and (may_rest_at_zero or self.has_sunk_to_nothing(first)):
                continue
            others = self.each_second[:-1] != value
            if self.load.swing(trimmed(first, end)) < LOADED:
                others &= self.load.is_steady[:-1]
                if value and (self.each_second[self.flats[:, 0]] == value).sum() > 2:
                    continue  # it is what the channel reads at idle
            distance = np.abs(self.each_second[:-1] - value)
            if others.sum() < _FEWEST_STEPS:
                continue
            nearest = others & (distance <= np.sort(distance[others])[max(_FEWEST_STEPS, others.sum() // 10) - 1])
            is_fine = np.median(np.abs(np.diff(self.each_second))[nearest]) > 1.5 * self.resolution
            if is_fine and max(self.repeats[nearest].mean(), 0.01) ** (end - first) < _BY_CHANCE:
                yield self.stays(first, end)

    def _flat_under_moving_load(self) -> Iterator[Shortfall]:
        for first, end in self.flats:
            if self.load.swing(trimmed(first, end)) > LOADED:
                yield self.stays(first, end)

    def _never_moves(self, *, near_zero: bool) -> Iterator[Shortfall]:
        if self.load.swing(slice(None)) <= LOADED:  # nothing shows that it should have
            return
        weights = self.load.level + 0.01
        for first, end in self.flats:
            is_small = abs(self.each_second[first]) <= OFFSET_PPM
            has_sunk = self.has_sunk_to_nothing(first) or (first > 0 and (self._is_clamped or self._is_coarse))
            if weights[first:end].sum() > 0.95 * weights.sum() and not (is_small and (near_zero or has_sunk)):
                way = "set near_zero = true for it" if is_small else "record more digits"
                yield Shortfall(Kind.IMPLAUSIBLE, self.stays(first, end).cause, f"{CHECK_IT}. If it is sound, {way}")

    def _clipped(self, full_scale: float | None) -> Iterator[Shortfall]:
        values, counts = np.unique(self.values, return_counts=True)
        at_top = self.values == values[-1]
        is_cut = bool(full_scale and values[-1] >= full_scale)
        seconds = np.zeros(len(self.seconds_s), dtype=bool)
        seconds[self.second_of_sample[at_top]] = True
        if len(values) >= 5 and counts[-1] >= max(counts[-2], 0.02 * len(at_top)):  # a sound peak is the rarest value
            is_cut |= self.load.swing(seconds) > LOADED
        if len(values) >= 20 and counts[-1] >= 5 * counts[-6:-1].max():
            is_noisy = self.noise > 2 * self.resolution and self.repeats[self.load.is_steady[:-1]].sum() < 10
            is_cut |= is_noisy or self.load.swing(seconds) > 2 * STEADY
        if is_cut:
            first_s, top_s = self.time_s[at_top][0], at_top.sum() * self.signal.period_s
            cause = f"is clipped at {values[-1]:.6g} for {top_s:.1f} s, first at second {first_s:.1f}"
            yield self.shortfall(cause, "Repeat the test on a higher range")

    def _isolated_spike(self) -> Iterator[Shortfall]:
        """An analyser takes about a second to rise, and as long to fall."""
        if self.signal.period_s > 0.25:
            return
        height = self.values[1:-1] - np.maximum(self.values[:-2], self.values[2:])
        usual = max(float(np.percentile(np.abs(self.values), 99.5)), self.resolution, OFFSET_PPM)
        if (is_spike := height > 10 * usual).any():
            yield self.shortfall(f"is {self.reading(int(is_spike.argmax()) + 1)} for one sample, as no gas can be")

    def _far_below_zero(self, full_scale: float | None, drift: DriftCheck | None) -> Iterator[Shortfall]:
        """Another gas can push a sound reading down by 1 % of the range for a while."""
        scale = full_scale or max(float(self.values.max()), 0.0)
        floor = -max(5 * zero_allowance(full_scale, drift) + 0.02 * scale, 2 * OFFSET_PPM) - 6 * self.noise
        if (is_below := (drift.corrected(self.values) if drift else self.values) < floor).any():
            cause = f"is {self.reading(int(is_below.argmax()))}, which is far more below zero than drift explains"
            yield self.shortfall(cause, "Check the analyser's zero and its wiring, and repeat the test")

    @cached_property
    def _is_coarse(self) -> bool:
        """Rounded so that its noise does not show: it glides from one value to the next, and rests there."""
        changes = np.flatnonzero(np.diff(self.values))
        is_glide = np.abs(np.diff(self.values)[changes[:-1]]) < 1.5 * self.resolution
        return bool((is_glide & (np.diff(self.time_s[changes]) >= 4)).sum() >= 3)

    @cached_property
    def _is_clamped(self) -> bool:
        """An analyser or counter that gives nothing below zero sinks to it through its noise, again and again."""
        if self.values.min() < 0 or len(above := runs(self.values > 0)) < 4:
            return False
        last_values, lengths_s = self.values[above[:-1, 1] - 1], np.diff(above) * self.signal.period_s
        is_low = np.median(last_values) <= max(4 * self.noise, 2 * self.resolution, 0.01 * self.values.max())
        return bool(is_low or np.median(lengths_s) <= 2)


def _first(*checks: Iterator[Shortfall] | list[Shortfall]) -> list[Shortfall]:
    """One fault shows in several ways, and is told once."""
    for check in checks:
        for shortfall in check:
            return [shortfall]
    return []
