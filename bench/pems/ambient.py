"""Samples that were left out for the ambient conditions, where other evidence says that the sensor is wrong."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bench.pems.result import Evaluation
from bench.pems.selecting import select
from cycles.arrays import Flags, Floats, runs
from cycles.pems.checks import lasting
from cycles.pems.conditions import standard_kpa
from cycles.verdicts import Kind, Shortfall

# All these bounds are our own.
_OFF_ALTITUDE_KPA = 3.0  # beyond the day's own offset. Air 25 K off the standard makes half of that in 1800 m
_AT_ONCE_K, _K_PER_S = 10.0, 20 / 3600  # a front or a valley, and then the morning sun or a mountain road
_AT_ONCE_KPA, _KPA_PER_S = 2.0, 0.025  # a slope of 8 % at 90 km/h
_OVER_COOLANT_K = 15.0  # a parked engine lags the morning's air


def unearned_drops(found: Evaluation) -> Iterator[Shortfall]:
    """Only where a factor is within its limit because those samples are left out."""
    if not found.selection.dropped["ambient"].any():
        return
    aligned, causes = found.aligned, []
    channels = dict(aligned.channels)
    for name, is_wrong, instead, what in _contradicted(found):
        if is_wrong.any():
            channels[name] = np.where(is_wrong, instead, channels[name])
            causes.append(f"From {aligned.time_s[is_wrong][0]:.10g} s, {name} {what}")
    if not causes:
        return
    selection = select(found.trip, replace(aligned, channels=channels), found.fuelling, found.rates, found.limits)
    if labels := [each.label for each in replace(found, selection=selection).would_fail(selection.samples.amounts)]:
        back_s = found.selection.dropped_s["ambient"] - selection.dropped_s["ambient"]
        causes.append(f"With the {back_s:g} s that this leaves out, the vehicle fails on {', '.join(labels)}")
        remedy = "Check the sensor. Give its column from a sound one, or repeat the trip"
        yield Shortfall(Kind.CONTRADICTORY, ". ".join(causes), remedy)


def _contradicted(found: Evaluation) -> Iterator[tuple[str, Flags, Floats | float, str]]:
    """The channel, its wrong samples, what stands in for them, and why. A missing reading leaves nothing out."""
    aligned, used, dropped = found.aligned, found.selection.used, found.selection.dropped["ambient"]
    air_k, air_kpa = aligned.or_nan("ambient_k"), aligned.or_nan("ambient_kpa")
    by_altitude_kpa = standard_kpa(aligned.or_nan("altitude_m"))
    off_kpa = air_kpa - by_altitude_kpa
    if (known := used & np.isfinite(off_kpa)).any():
        expected_kpa = by_altitude_kpa + np.median(off_kpa[known])
        is_off = dropped & lasting(np.abs(air_kpa - expected_kpa) > _OFF_ALTITUDE_KPA, aligned.period_s)
        yield "ambient_kpa", is_off, expected_kpa, f"is over {_OFF_ALTITUDE_KPA:g} kPa off what altitude_m gives"

    too_fast = _out_of_reach(aligned.time_s, air_kpa, used, _AT_ONCE_KPA, _KPA_PER_S) & np.isnan(by_altitude_kpa)
    yield "ambient_kpa", _stretches(found, too_fast), np.nan, "has changed faster than any road climbs"
    too_fast = _out_of_reach(aligned.time_s, air_k, used, _AT_ONCE_K, _K_PER_S)
    yield "ambient_k", _stretches(found, too_fast), np.nan, "has changed faster than the weather does"

    coolant_k = aligned.or_nan("coolant_k")
    first = np.isfinite(coolant_k).argmax()
    since_s = np.abs(aligned.time_s - aligned.time_s[first])
    too_warm = air_k > coolant_k[first] + _OVER_COOLANT_K + _K_PER_S * since_s
    why = f"is too warm for an engine that started at {coolant_k[first]:.0f} K"
    yield "ambient_k", _stretches(found, too_warm), np.nan, why


def _out_of_reach(time_s: Floats, values: Floats, trusted: Flags, at_once: float, per_s: float) -> Flags:
    """The samples that are further from a trusted one, earlier or later, than that step and that rate allow."""
    is_out, reach = np.zeros(len(values), dtype=bool), per_s * time_s
    for signed in (values, -values):
        known = np.where(trusted, signed, np.nan)
        by_earlier = np.fmin.accumulate(known - reach) + reach
        by_later = np.fmin.accumulate((known + reach)[::-1])[::-1] - reach
        is_out |= signed > np.fmin(by_earlier, by_later) + at_once
    return is_out


def _stretches(found: Evaluation, is_wrong: Flags) -> Flags:
    """A sensor that is wrong in part of a stretch that it leaves out is not believed for the rest of it."""
    dropped = found.selection.dropped["ambient"]
    whole = np.zeros_like(dropped)
    for first, stop in runs(dropped):
        whole[first:stop] = is_wrong[first:stop].any()
    return whole
