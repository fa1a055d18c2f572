import numpy as np
import pytest
from pytest import approx

from cycles.completeness import shortcomings
from cycles.regulation import r49
from cycles.signal import Signal


def ramp(hz, lost=(), first_s=1, last_s=1800):
    """A signal equal to its own time, without the samples of those indices."""
    time_s = np.arange(first_s * hz, last_s * hz + 1) / hz
    values = time_s.copy()
    values[list(lost)] = np.nan
    return Signal.of(time_s, values)


def problems(signal, shift_s=0.0):
    return " ".join(shortcomings("torque", signal, 1, 1800, shift_s, r49()))


@pytest.mark.parametrize(("hz", "lost", "bridged"), [(10, 10, True), (10, 11, False), (1, 2, True), (1, 3, False)])
def test_one_second_or_two_periods_are_bridged(hz, lost, bridged):
    signal = ramp(hz, range(99 * hz + 1, 99 * hz + 1 + lost))
    (gap,) = signal.gaps(1, 1800)
    assert (gap.start_s, gap.missing_s, gap.bridged) == (100, approx(lost / hz), bridged)
    assert signal.at(np.array([100, 100.5])) == approx([100, 100.5 if bridged else np.nan], nan_ok=True)
    assert problems(signal) == "" if bridged else "after second 100.0" in problems(signal)


def test_gaps_may_total_half_a_per_cent():
    assert problems(ramp(1, range(100, 1000, 100))) == ""
    assert "10 gaps of 10.0 s in all, and at most 9.0 s" in problems(ramp(1, range(100, 1100, 100)))


@pytest.mark.parametrize("shift_s", [-0.3, 0, 0.3])
def test_a_gap_outside_the_cycle_does_not_count(shift_s):
    assert problems(ramp(1, range(1800, 1850), last_s=1900), shift_s) == ""
    assert problems(ramp(1, range(1, 20), first_s=-19), shift_s) == ""


def test_jitter_is_no_gap():
    time_s = np.arange(1, 1801) + np.random.default_rng(1).uniform(-0.1, 0.1, 1800)
    assert Signal(time_s, time_s).gaps(1, 1800) == []


def test_nothing_is_made_up_beyond_the_ends():
    values = ramp(1).at(np.array([0.9, 1, 1800, 1800.1]))
    assert values == approx([np.nan, 1, 1800, np.nan], nan_ok=True)


def test_short_slow_and_empty_channels():
    assert "too short" in problems(ramp(1, last_s=1799))
    assert "too short" in problems(ramp(1, first_s=3))
    assert "recorded at 0.5 Hz" in problems(ramp(0.5, first_s=0))
    assert "no samples" in problems(ramp(1, range(1800)))


def test_a_recording_may_cover_the_cycle_once_shifted():
    assert problems(ramp(1, first_s=0, last_s=1799), shift_s=-1) == ""
