"""Whether the trip was driven and recorded as prescribed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bench.pems.result import Evaluation
from cycles.arrays import Floats
from cycles.checks.findings import tidy
from cycles.criterion import Criterion, Verdict, between
from cycles.emissions.pollutants import Pollutant
from cycles.pems.checks import Check, Strict, advisory, longest_run
from cycles.pems.conditions import highest_ambient_k
from cycles.pems.route import route_criteria

_WAKING_S = 10.0  # after the start, within which an ECU gives its first temperature
_SPEED = "vehicle_km_h"


def trip_checks(found: Evaluation) -> Iterator[Check]:
    given, regulation = found.trip.given, found.trip.regulation
    row = "pems.approval_payload" if given.type_approval and not given.payload_deviation else "pems.payload"
    payload = between("payload", given.payload_pct, regulation, f"{row}.min_pct", f"{row}.max_pct", "%")
    yield Check(payload, "payload_pct", is_required=False)
    if given.letter.is_07_series:
        yield from _start(found)
    elif found.selection.samples.warm_from_s is None:  # it began at the latest, which may leave too much out
        latest = given.letter.figure("evaluated_after_s")
        yield Check(between("evaluation.delay", None, regulation, None, latest, "s"), "coolant_k")
    yield from _ambient(found)
    recording, gaps = list(_recording(found)), found.selection.gaps
    lost_too_much = any(each.failure is Verdict.INCOMPLETE and not each.criterion.passed for each in recording)
    in_doubt = {name for name, flags in gaps.items() if lost_too_much and flags.any()}
    route = (Check(each, _SPEED) for each in route_criteria(found.route, given.kind, regulation))
    yield from _resting_on(bool(in_doubt), [_length(found)])
    yield from _resting_on("vehicle speed" in in_doubt, route)
    yield from _resting_on(bool(in_doubt), _windows(found))
    yield from recording


def _resting_on(is_missing: bool, checks: Iterable[Check]) -> Iterator[Check]:
    """What lost data may have caused is not held against the trip."""
    return (replace(each, failure=Verdict.INCOMPLETE) if is_missing and each.failure else each for each in checks)


def _windows(found: Evaluation) -> Iterator[Check]:
    regulation = found.trip.regulation
    if not found.trip.given.letter.is_first_edition:
        yield from _urban(found)
    shares_pct = (found.by_work.valid_pct, found.by_co2.valid_pct if found.by_co2 else None)
    work, co2 = (
        between(f"valid_windows.by.{name}", pct, regulation, "pems.valid_windows_pct", None, "%")
        for name, pct in zip(("work", "co2"), shares_pct, strict=True)
    )
    yield from (Check(work, "a window"), advisory(co2, "a window" if found.by_co2 else "co2_ppm and reference_co2_kg"))


def _start(found: Evaluation) -> Iterator[Check]:
    aligned, regulation = found.aligned, found.trip.regulation
    coolant_k, ambient_k = (_at_start(aligned.or_nan(name), aligned.period_s) for name in ("coolant_k", "ambient_k"))
    yield Check(between("coolant.at_start", coolant_k, regulation, None, "pems.start.coolant_k", "K"), "coolant_k")
    above = between(
        "coolant.above_ambient_at_start",
        tidy(coolant_k - ambient_k),
        regulation,
        None,
        "pems.start.above_ambient_k",
        "°C",
    )
    yield Check(above, "coolant_k" if np.isnan(coolant_k) else "ambient_k")


def _at_start(values: Floats, period_s: float) -> float:
    early = values[: round(_WAKING_S / period_s) + 1]
    return tidy(early[np.isfinite(early).argmax()])


def _ambient(found: Evaluation) -> Iterator[Check]:
    """A sample outside them is dropped, so it costs the trip only its length."""
    regulation, air_k, air_kpa = found.trip.regulation, *map(found.aligned.or_nan, ("ambient_k", "ambient_kpa"))
    highest_k = highest_ambient_k(air_kpa, regulation)
    worst = int(np.nan_to_num(air_k - highest_k, nan=-np.inf).argmax())
    warmest = between(
        "ambient.highest_temperature", tidy(air_k[worst]), regulation, None, "pems.ambient.highest_k", "K"
    )
    for name, values, figure, unit, needs in (
        ("ambient.lowest_pressure", air_kpa, "pems.ambient.lowest_kpa", "kPa", "ambient_kpa"),
        ("ambient.lowest_temperature", air_k, "pems.ambient.lowest_k", "K", "ambient_k"),
    ):
        yield Check(between(name, float(np.fmin.reduce(values)), regulation, figure, None, unit), needs, None)
    yield Check(replace(warmest, upper=float(highest_k[worst])), "ambient_k", None)


def _length(found: Evaluation) -> Check:
    """Either measure will do."""
    given, letter = found.trip.given, found.trip.given.letter
    bounds = (letter.figure("min_length"), None if letter.is_first_edition else letter.figure("max_length"))
    length = between(
        "length.by.work", tidy(found.work_kwh / given.reference_work_kwh), found.trip.regulation, *bounds, "WHTC"
    )
    if found.co2_kg is not None and given.reference_co2_kg and not length.passed:
        by_co2 = replace(length, name="length.by.co2", value=tidy(found.co2_kg / given.reference_co2_kg))
        return Check(by_co2 if by_co2.passed else length)
    return Check(length)


def _urban(found: Evaluation) -> Iterator[Check]:
    aligned, method, warm_from_s = found.aligned, found.by_work, found.selection.samples.warm_from_s
    left_s, count, nox = None, None, method.factors.get(Pollutant.NOX)
    if found.route:
        urban_end_s = aligned.time_s[0] + (found.route.parts["urban"].stop - 0.5) * aligned.period_s
        if warm_from_s is not None:
            warm_s = min(warm_from_s, aligned.time_s[-1] + 2 * aligned.period_s)
            left_s = round(float(urban_end_s + aligned.period_s / 2 - warm_s), 6)
        if nox and nox.warm is not None:
            kept = nox.each <= nox.warm + 1e-9 * abs(nox.warm)
            count = int((method.warm & kept & (method.end_s < urban_end_s)).sum())
    windows = between("urban.driving_left_for.nox", count, found.trip.regulation, "pems.urban_windows", None, "windows")
    yield Check(
        Criterion("urban.time_left_once_warm", left_s, 0.0, None, None, "s", "Annex 8, 4.5", "recalled"),
        "coolant_k" if found.route else _SPEED,
    )
    needs = _SPEED if not found.route else "a valid warm window" if nox else "nox_ppm"
    yield Check(windows, needs, is_required=Pollutant.NOX in found.deciding)


def _recording(found: Evaluation) -> Iterator[Check]:
    aligned, regulation, in_gap = found.aligned, found.trip.regulation, found.selection.in_gap
    yield Check(between("recording.rate", round(aligned.slowest_hz, 1), regulation, "pems.rate_hz", None, "Hz"))
    longest = longest_run(in_gap)
    for name, value, figure, unit in (
        ("missing_data.share", 100 * in_gap.mean(), "pems.missing.share_pct", "%"),
        ("missing_data.longest_gap", (longest.stop - longest.start) * aligned.period_s, "pems.missing.longest_s", "s"),
    ):
        yield Check(between(name, tidy(value), regulation, None, figure, unit, 0.0), failure=Verdict.INCOMPLETE)
    # An export may have been cut to the trip, so these two only warn.
    before = Strict("recording.before_the_start", tidy(aligned.before_s), 0.0, None, None, "s", "Annex 8, 4.6.2", "R49")
    slowest_s = max((each.t50_s or 0.0 for each in found.trip.given.analysers.values()), default=0.0)
    slowest_s = max(slowest_s + aligned.shifts_s.get("analysers", 0.0), 0.0)
    after = Strict("recording.after_the_stop", tidy(aligned.after_s), slowest_s, None, None, "s", "A.1.2.6.3", "R49")
    yield from map(advisory, (before, after))
