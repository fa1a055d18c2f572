"""A trip's verdict and its reasons in words, the same in the terminal, the JSON and the report."""

from collections.abc import Iterator, Sequence

import numpy as np

from bench.evaluation import wording
from bench.pems.rates import must_correct
from bench.pems.result import Evaluation, TripResult
from bench.pems.vehicles import Family, VehicleResult
from bench.reports.document import Tone
from cycles.criterion import Criterion
from cycles.emissions.pollutants import Pollutant
from cycles.pems.checks import Check, longest_run
from cycles.pems.route import CRUISING_M_S2, STOPPED_KM_H

GENERATED = "The recording is generated, and is of no real vehicle"
MADE_UP = "The figures are made up, and are of no real instrument"
_AT_ZERO = {
    "urban.driving_left_for.nox": "No valid warm window is purely urban and within the percentile for NOx",
    "recording.before_the_start": "The recording begins with the engine running, and should begin before its start",
    "recording.after_the_stop": "The recording ends with the engine running, and should go on after its stop",
}
CONVENTIONS = (
    "The test runs from the first to the last sample with the engine turning. Shares of time are of all of it",
    "Negative power counts as zero, and negative gas readings are kept. No flow or no CO2 under load is a gap",
    "A dropped sample adds no work, CO2, pollutant, duration or trip length. A gap of up to 1 s, or two samples, is "
    "interpolated, and a longer one is dropped. If an analyser is only reported, or lost more than is allowed, its "
    "gaps are its own: its factor is over the work that it measured, if that is half the window's",
    "The coolant is steady when its highest and lowest readings are no farther apart than the whole band",
    "A window is cold if it starts before the coolant first gets warm, even if that cools again",
    "Only valid windows enter a statistic. The percentile is by nearest rank: item ⌈0.9·N⌉ in rising order",
    "With no valid cold window, or no warm one, CF_final is not evaluated",
    "The final factor is rounded once, to three decimals by ASTM E29. The work method decides",
    "The CO2 method's factor and its longest duration are recalled; they are the work method's, with CO2 for work",
    "The fuel flow is calculated by counting the exhaust's carbon, which is within 2 % of equation 33",
    f"The vehicle's speed is the ECU's, or else the GPS's. It stands below {STOPPED_KM_H:g} km/h, and cruises within "
    f"±{CRUISING_M_S2:g} m/s² over two seconds",
)


def word(verdict: str) -> str:
    return verdict.replace("_", " ").upper()


def tone(verdict: str) -> Tone:
    return "pass" if verdict in ("pass", "valid") else "fail" if verdict in ("fail", "not_valid") else "warning"


def headline(vehicle: VehicleResult) -> str:
    return _qualified(vehicle.verdict, [vehicle])


def family_headline(family: Family) -> str:
    return _qualified(family.verdict, family.counted)


def _qualified(verdict: str, vehicles: Sequence[VehicleResult]) -> str:
    is_partial = verdict == "pass" and any(list(left_out(each)) for vehicle in vehicles for each in vehicle.results)
    return word(verdict) + ", as far as evaluated" * is_partial


def remarks(vehicle: VehicleResult) -> list[str]:
    """Its warnings, and what was left out."""
    return [
        "In diesel mode: " * (result is vehicle.on_diesel) + text
        for result in vehicle.results
        for text in (*warnings(result), *left_out(result))
    ]


def family_remarks(family: Family) -> Iterator[str]:
    """Each once, with the vehicles that it is about."""
    names: dict[str, list[str]] = {}
    for vehicle in family.vehicles:
        for text in remarks(vehicle):
            names.setdefault(text, []).append(vehicle.name)
    for text, about in names.items():
        yield f"{'Every vehicle' if len(about) == len(family.vehicles) else ', '.join(about)}: {text}"


def factor_text(value: float | None) -> str:
    return "–" if value is None else f"{value:z.3f}"


def reasons(vehicle: VehicleResult) -> Iterator[str]:
    """Why it is no pass."""
    yield from _reasons(vehicle.main)
    if vehicle.on_diesel:
        yield from (f"In diesel mode: {reason}" for reason in _reasons(vehicle.on_diesel))
    if vehicle.lacks_diesel_trip:
        yield "An engine with a diesel mode must also pass a trip in that mode. Name its file with diesel_trip"


def check_reasons(checks: Sequence[Check]) -> Iterator[str]:
    yield from (wording.sentence(each.criterion) for each in checks if each.failure and each.criterion.passed is False)
    yield from _unevaluated([each for each in checks if each.is_required])


def check_warnings(checks: Sequence[Check]) -> list[str]:
    failed = (each.criterion for each in checks if not each.failure and each.criterion.passed is False)
    return [_sentence(criterion) + _mark(criterion) for criterion in failed]


def warnings(result: TripResult) -> list[str]:
    ambient_s = result.found.selection.dropped_s["ambient"]
    dropped = [f"{ambient_s:g} s are outside the ambient conditions, and left out"] * bool(ambient_s)
    return [*check_warnings(result.checks), *dropped, *result.warnings]


def left_out(result: TripResult) -> Iterator[str]:
    """What was not evaluated, and does not affect the verdict."""
    found = result.found
    if absent := [each.label for each in found.limits if each not in found.deciding and found.is_judged(each)]:
        yield f"{', '.join(absent)}: not recorded"
    yield from _unevaluated([each for each in result.checks if not each.is_required])


def no_factor(found: Evaluation, pollutant: Pollutant) -> str:
    """Why the work method has no final one."""
    method, factors = found.by_work, found.by_work.factors.get(pollutant)
    if not factors:
        return found.rates.lacking.get(pollutant, "it is not recorded")
    if not method.valid.any():
        return "no window is valid" if len(method.valid) else "the evaluated work is too little for one window"
    if found.selection.samples.warm_from_s is None:
        return "cold and warm windows cannot be told apart without coolant_k"
    if np.isnan(factors.each).any():
        return "its own gaps leave no cold window, or no warm one"
    return f"no valid window starts with the coolant {'warm' if factors.warm is None else 'cold'}"


def family_lines(family: Family) -> Iterator[str]:
    decision = family.decision
    yield f"{decision.failed} of {decision.tested} vehicles failed" + ". Test one more" * (decision.passed is None)
    for vehicle in family.vehicles:
        if vehicle not in family.judged:
            yield f"{vehicle.name} does not count, being {word(vehicle.verdict).lower()}: {next(reasons(vehicle))}"
        elif vehicle not in family.counted:
            yield f"{vehicle.name} does not count, since the decision was reached before it"


def _reasons(result: TripResult) -> Iterator[str]:
    found, causes = result.found, dict[str, list[str]]()
    for pollutant, criterion in found.deciding.items():
        if criterion.passed is False:
            allowed = f"{criterion.upper:.2f} is allowed"
            yield f"{pollutant.label} has a final factor of {factor_text(criterion.value)}, and {allowed}"
        elif criterion.passed is None:
            causes.setdefault(no_factor(found, pollutant), []).append(pollutant.label)
    for each in result.checks:
        if each.failure and each.criterion.passed is False:
            said = _sentence(each.criterion)
            if each.criterion.name == "urban.time_left_once_warm" and found.selection.samples.warm_from_s == np.inf:
                said = f"The coolant never reached {found.trip.regulation['pems.warm_k']:g} K, and must do so in town"
            yield said + _mark(each.criterion) + _hint(found, each.criterion)
    yield from (f"No final factor for {', '.join(labels)}: {cause}" for cause, labels in causes.items())
    if not found.deciding:
        yield "No limited pollutant is recorded"
    yield from _unevaluated([each for each in result.checks if each.is_required])


def _unevaluated(checks: Sequence[Check]) -> Iterator[str]:
    labels: dict[str, list[str]] = {}
    for check in (each for each in checks if each.criterion.passed is None):
        labels.setdefault(check.needs, []).append(wording.label(check.criterion))
    yield from (f"{', '.join(names)}: not evaluated without {needs}" for needs, names in labels.items())


def _mark(criterion: Criterion) -> str:
    return f" ({criterion.known})" * (criterion.known in ("own", "recalled", "sister rule"))


def _sentence(criterion: Criterion) -> str:
    return (
        _AT_ZERO[criterion.name] if criterion.name in _AT_ZERO and not criterion.value else wording.sentence(criterion)
    )


def _hint(found: Evaluation, criterion: Criterion) -> str:
    given, selection = found.trip.given, found.selection
    if criterion.name == "fuel_flow.r2" and given.alignment != "correlation":
        return '. If the signals are not aligned, set alignment = "correlation"'
    if criterion.name.startswith("missing_data"):
        longest = longest_run(selection.in_gap)
        names = [name for name, flags in selection.gaps.items() if flags[longest].any()]
        return f". The longest gap is from {found.aligned.time_s[longest.start]:.10g} s, in {', '.join(names)}"
    for name, analyser in given.analysers.items():
        is_optional = analyser.drift and not must_correct(found.trip, analyser.drift.check)
        if criterion.name == f"{name}.drift_correction" and is_optional:
            return '. So little drift need not be corrected: set drift_correction = "when_required"'
    return ""
