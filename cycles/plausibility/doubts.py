"""What a fault and a very clean engine would both give. It withholds a pass only if that pass rests on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cycles.arrays import Flags, Floats, runs
from cycles.emissions.drift import DriftCheck
from cycles.plausibility.channel import (
    LAG_S,
    LOADED,
    OFFSET_PPM,
    Channel,
    around,
    trimmed,
    zero_allowance,
)
from cycles.signal import Signal
from cycles.verdicts import Kind, Shortfall

_WORST_CASE = 1.5  # times the level around a doubtful stretch
_WORST_START = 30.0  # likewise before any catalyst is alight
_WARM_S = 700  # by then every catalyst of a cycle is alight
_ALIKE_S = 900  # and a cold start is as warm as a hot one
_IF_DEAD = "Check the analyser and its flame. If the engine really was so clean, set near_zero = true for it"
_SINKING_S = {False: 10, True: 30}  # by whether it is: the longest fall that is no light-off


@dataclass(frozen=True)
class Doubt:
    shortfall: Shortfall
    recorded: Signal
    worst: Signal  # the most that the channel may truly have been


def at_worst(doubts: Sequence[Doubt]) -> Signal:
    """With all that is doubted of one channel."""
    signal = doubts[0].recorded
    return Signal(signal.time_s, signal.values + sum(doubt.worst.values - signal.values for doubt in doubts))


def of_concentration(
    channel: Channel, full_scale: float | None, drift: DriftCheck | None, *, near_zero: bool, floor_ppm: float = 0.0
) -> list[Doubt]:
    """Of one that has no fault. `floor_ppm` is the least that it can truly be, as a tunnel's background is."""
    if channel.is_empty:
        return []
    return [
        *_offset(channel, full_scale, drift, floor_ppm),
        *_saturated(channel),
        *(() if near_zero else _fallen(channel)),
        *late(channel, "its t50_s"),
    ]


def late(channel: Channel, key: str) -> list[Doubt]:
    """Where it follows the load clearly, and at another delay than the one that was given as `key`."""
    if channel.is_empty or not (np.ptp(channel.each_second) and np.ptp(channel.load.level)):
        return []
    lags_s = np.arange(-2 * LAG_S, 2 * LAG_S + 1)
    fits = [np.corrcoef(channel.load.level, np.roll(channel.each_second, -lag_s))[0, 1] for lag_s in lags_s]
    lag_s = int(lags_s[np.argmax(fits)])
    if abs(lag_s) < 2 or max(fits) < max(0.7, fits[2 * LAG_S] + 0.03):
        return []
    time_s, values = channel.signal.time_s, channel.signal.values
    cause = f"follows the engine's load {abs(lag_s)} s {'later' if lag_s > 0 else 'earlier'} than its delay says"
    shortfall = Shortfall(Kind.CONTRADICTORY, f"{channel.name} {cause}", f"Measure its delay, and correct {key}")
    return [Doubt(shortfall, channel.signal, Signal(time_s, np.interp(time_s + lag_s, time_s, values)))]


def unlike_its_twin(channel: Channel, twin: Channel) -> list[Doubt]:
    """Once warm, the two starts of a WHTC are the same drive. So one cannot read nothing where the other reads much."""
    if channel.is_empty or twin.is_empty or len(channel.each_second) != len(twin.each_second):
        return []
    own, other = channel.each_second, twin.each_second
    band = 8 * channel.noise + 2 * channel.resolution + OFFSET_PPM
    is_missed = np.zeros(len(own), dtype=bool)
    for first, end in runs(np.abs(own) <= band):
        first = max(first + LAG_S, _ALIKE_S)
        is_missed[first:end] = end - first > 60 and other[first:end].max() > 10 * band
    if not is_missed.any():
        return []
    start_s, end_s = channel.seconds_s[is_missed][[0, -1]]
    most = other[is_missed].max()
    cause = f"reads nothing between second {start_s:.0f} and {end_s:.0f}, where the other start reads up to {most:.3g}"
    time_s, values = channel.signal.time_s, channel.signal.values
    missed = np.interp(time_s, channel.seconds_s, np.maximum(other, 0) * is_missed, left=0, right=0)
    return [Doubt(channel.shortfall(cause, _IF_DEAD), channel.signal, Signal(time_s, values + _WORST_CASE * missed))]


def _offset(channel: Channel, full_scale: float | None, drift: DriftCheck | None, floor_ppm: float) -> Iterator[Doubt]:
    """The zero is off by at least as much as the lowest readings show. A deep dip may have hidden anything."""
    allowance, each_second = zero_allowance(full_scale, drift) + 2 * channel.noise, channel.each_second
    means = around(drift.corrected(each_second) if drift else each_second, 2).mean(axis=1) - floor_ppm
    values, depth = channel.signal.values, max(-float(np.percentile(means, 5)), 0.0)
    if depth <= 3 * channel.noise:
        depth = 0.0
    if means.min() >= -allowance and not depth:
        return
    worst = np.where(values < floor_ppm - allowance - depth, _WORST_CASE * np.percentile(values, 75), values)
    worst = np.maximum(worst, values) + depth * (2.5 if depth > allowance else 1.25)
    lowest = f"reads {means.min() + floor_ppm:.3g} around second {channel.seconds_s[means.argmin()]:.0f}"
    if floor_ppm:
        shortfall = channel.shortfall(f"{lowest}, below its background", "Check the background and the analyser's zero")
    else:
        shortfall = channel.shortfall(
            f"{lowest}, beyond its zero drift", "Check the analyser's zero, and repeat the test"
        )
    yield Doubt(shortfall, channel.signal, Signal(channel.signal.time_s, worst))


def _fallen(channel: Channel) -> Iterator[Doubt]:
    """As after a flame-out: suddenly, from a level that it held, to a flat line that may be noisy."""
    stretches = {each for each in (*_under_load(channel), *_at_noise(channel)) if not _has_lit_off(channel, each[0])}
    stretches |= {(first, last) for first, last, _ in channel.after_cliffs}
    if not stretches:
        return
    is_doubted = np.zeros(len(channel.seconds_s), dtype=bool)
    for first, last in stretches:
        is_doubted[first : last + 1] = True
    worst = channel.each_second.copy()
    for first, end in runs(is_doubted):
        is_start = not (channel.load.level[:first] > LOADED).any()
        worst[first:end] = (_WORST_START if is_start else _WORST_CASE) * _as_around(channel, first, end, ~is_doubted)
    time_s, values = channel.signal.time_s, channel.signal.values
    inside = np.interp(time_s, channel.seconds_s, is_doubted) > 0
    raised = np.where(inside, np.maximum(np.interp(time_s, channel.seconds_s, worst), values), values)
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    start_s, end_s = channel.seconds_s[[first, last]]
    value = np.median(channel.each_second[first : last + 1])
    cause = f"lies flat near {value:.3g} from second {start_s:.0f} to {end_s:.0f}, as if dead"
    yield Doubt(channel.shortfall(cause, _IF_DEAD), channel.signal, Signal(time_s, raised))


def _has_lit_off(channel: Channel, first: int) -> bool:
    """Whether the idle before that second shows it sinking gradually, as behind a catalyst that warms."""
    before = slice(max(first - 60, 0), first)
    idle = channel.each_second[before][around(channel.load.level, 3).max(axis=1)[before] <= LOADED]
    if first >= _WARM_S or len(idle) < 15:
        return False
    early, middle, last = (float(np.median(third)) for third in np.array_split(idle, 3))
    step = max(0.15 * (early - last), channel.noise, channel.resolution / 2)
    return min(early - middle, middle - last) >= step and last < 0.7 * early


def _as_around(channel: Channel, first: int, end: int, is_sound: Flags) -> Floats:
    """What those seconds would read, by the sound ones on either side. More load is taken to give more."""
    level, values = channel.load.level, channel.each_second
    guesses = [np.full(end - first, values[max(first - 2, 0)])]
    for is_alike in (level > LOADED, level <= LOADED):
        others = np.flatnonzero(is_alike & is_sound)
        for side in (others[others < first][-60:], others[others >= end][:60]):
            if len(side):
                gain = np.maximum(level[first:end] / max(np.percentile(level[side], 75), LOADED), 1)
                guesses.append(np.percentile(values[side], 75) * gain * is_alike[first:end])
    if not (is_sound & (level > LOADED)).any():  # nothing tells, so it may have been anything
        guesses.append(np.full(end - first, 20 * np.abs(channel.values).max()))
    return np.asarray(np.max(guesses, axis=0))


def _under_load(channel: Channel) -> Iterator[tuple[int, int]]:
    """The first and last second of each flat stretch that is far below its neighbours at such loads."""
    level, values = channel.load.level, channel.each_second
    loaded = np.flatnonzero(level > LOADED)
    for order in (loaded, loaded[::-1]):
        for first, last in _falls(values[order], channel.noise + channel.resolution):
            if level[order[first : last + 1]].max() >= np.median(level[order[max(first - 60, 0) : first]]):
                yield min(order[first], order[last]), max(order[first], order[last])
    for first, last in channel.flats:  # too coarse to show its noise
        if channel.load.swing(trimmed(first, last)) <= LOADED:
            continue
        for side in (loaded[loaded < first][::-1][:60], loaded[loaded > last][:60]):
            is_alike = len(side) >= 20 and level[trimmed(first, last)].max() >= np.median(level[side])
            heights = values[side] - values[first]
            is_sudden = is_alike and np.median(heights[:4]) > 0.3 * np.median(heights)
            if is_sudden and np.percentile(heights, 5) > max(2 * channel.resolution, 0.1 * np.median(heights)):
                yield first, last


def _at_noise(channel: Channel) -> Iterator[tuple[int, int]]:
    """Stretches in which it reads only noise under load: reached within seconds, or far longer than any other."""
    level, values = channel.load.level, channel.each_second
    loaded = np.flatnonzero(level > LOADED)
    floor = 5 * channel.noise + channel.resolution + 0.005 * np.percentile(np.abs(values), 99)
    quiet = runs(values[loaded] <= floor)
    lengths = quiet[:, 1] - quiet[:, 0]
    usual = np.sort(np.append(lengths, [0, 0, 0]))[-3]
    for start, end in quiet[lengths >= 10]:
        first, last = loaded[start], loaded[end - 1]
        earlier = loaded[loaded < first - _SINKING_S[bool(first > _WARM_S)]][-60:]
        has_sunk = (
            len(earlier) >= 20
            and np.percentile(values[earlier], 5) > 2 * floor
            and np.median(values[earlier[-4:]]) > max(0.3 * np.median(values[earlier]), 10 * floor)
            and level[loaded[start:end]].max() >= np.median(level[earlier])
        )
        later = values[loaded[end : end + 60]]
        has_come_back = len(later) == 60 and np.median(later) > 10 * floor and end - start >= max(30, 5 * usual)
        if has_sunk or has_come_back:
            yield first, last


def _saturated(channel: Channel) -> Iterator[Doubt]:
    """Clipped before its noise was added, as by an analogue output: it piles up at its top, whatever the load."""
    values, band = channel.each_second, 5 * channel.noise + channel.resolution
    top = np.percentile(values, 99.5)
    at_top, below = values > top - band, (values <= top - band) & (values > top - 3 * band)
    if top - np.percentile(values, 10) < 10 * band or at_top.sum() < max(15, 3 * below.sum()):
        return
    if np.ptp(np.percentile(channel.load.shares[:, at_top], [20, 80], axis=1), axis=0).min() > LOADED:
        shortfall = channel.shortfall(
            f"levels off at {top:.4g} for {at_top.sum()} s", "Repeat the test on a higher range"
        )
        time_s, read = channel.signal.time_s, channel.signal.values
        yield Doubt(shortfall, channel.signal, Signal(time_s, np.where(read > top - band, 3 * read, read)))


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
