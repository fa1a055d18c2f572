"""A dual-fuel engine's type, from the hot start, and whether it and its family are allowed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bench.config.dual_fuel import DualFuel
from bench.evaluation.emissions.measurement import Measurement
from bench.evaluation.emissions.readings import Readings
from bench.evaluation.emissions.results import Classification
from bench.evaluation.emissions.two_fuels import fuelling_of
from bench.evaluation.wording import sentence
from cycles.dual_fuel.engine_types import EngineType, family_span
from cycles.regulation import Regulation

_AGREES = 0.03  # a measured and a declared gas energy ratio


def with_ger_whtc(tests: Sequence[Sequence[Measurement]]) -> list[list[Measurement]]:
    """A WHTC goes by its own hot start, and any other test by the last one. With none, a cycle keeps its run's."""
    own = [last_hot_ger(measurements) for measurements in tests]
    last = next((ger for ger in reversed(own) if ger is not None), None)
    gers = [ger if test[0].test == "whtc" else last for test, ger in zip(tests, own, strict=True)]
    return [
        [each if ger is None else replace(each, ger_whtc=ger) for each in test]
        for test, ger in zip(tests, gers, strict=True)
    ]


def last_hot_ger(measurements: Sequence[Measurement]) -> float | None:
    for hot in (each for each in reversed(measurements) if each.phase == "whtc_hot" and each.burns_both):
        if consumption := fuelling_of(Readings(hot)).consumption:
            return consumption.ger
    return None


def classified(declared: DualFuel, measurements: Sequence[Measurement]) -> Classification:
    regulation, gas = measurements[0].regulation, declared.gas_used
    hot_last = sorted(measurements, key=lambda each: each.phase == "whtc_hot")
    measured = [each.ger_whtc for each in hot_last if each.ger_whtc is not None]
    gers = measured or ([] if declared.ger is None else [declared.ger])
    span = family_span([*gers, *declared.family_ger], regulation) if gers and declared.family_ger else None
    failures = [*_wrong_types(declared, gers, regulation), *([sentence(span)] if span and not span.passed else ())]
    warnings = []
    if measured and declared.ger is not None and abs(measured[-1] - declared.ger) > _AGREES:
        warnings.append(f"GER_WHTC was declared as {_pct(declared.ger)}, and the measured {_pct(measured[-1])} is used")
    if declared.family_ger and not gers:
        warnings.append("The family is not judged, since this engine's GER_WHTC is not known. Give it as ger")
    applied_for = EngineType(declared.type) if declared.type else None
    return Classification(
        declared,
        gers[-1] if gers else None,
        bool(measured),
        declared.type_at(gers[-1], regulation) if gers else applied_for,
        tuple(gas.ranges(regulation)) if gas.is_natural and not gas.is_assumed else None,
        span,
        tuple(dict.fromkeys(failures)),
        tuple(warnings),
    )


def _wrong_types(declared: DualFuel, gers: Sequence[float], regulation: Regulation) -> Iterator[str]:
    for ger in gers:
        found = declared.type_at(ger, regulation)
        if found is EngineType.TYPE_3A:
            yield f"GER_WHTC is {_pct(ger)}, and with so little gas an engine needs a diesel mode: there is no type 3A"
        elif declared.type and found is not EngineType(declared.type):
            yield f"GER_WHTC is {_pct(ger)}, which makes it type {found}, and type {declared.type} was declared"
        for other in (*gers, *declared.family_ger):
            if (its := declared.type_at(other, regulation)) is not found and (other > ger or other not in gers):
                yield f"A family has one type, and {_pct(ger)} is of type {found} and {_pct(other)} of type {its}"


def _pct(ger: float) -> str:
    return f"{100 * ger:.2f} %"
