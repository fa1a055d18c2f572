"""From a validation to its causes, in the order of what each costs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cycles.alignment import LONGEST_SHIFT_S
from cycles.arrays import Floats
from cycles.comparison import compare, regression_criteria
from cycles.criterion import Criterion, Verdict
from cycles.diagnosis.blunders import blunder
from cycles.diagnosis.findings import Cause, Diagnosis, Treatment, is_tight
from cycles.diagnosis.parts import parts_of
from cycles.diagnosis.places import explain
from cycles.engine_map import power_kw
from cycles.omissions import Either
from cycles.regression import regress
from cycles.validation import Validation
from cycles.verdicts import verdict_of
from cycles.work import cycle_work_kwh

_LEAST_RELIEF = 0.15  # of a criterion's share, for a cause to be named


def diagnose(validation: Validation) -> Diagnosis:
    """A cycle with room in every criterion gets no cause, and one that was cut short only a mix-up."""
    is_judged = validation.verdict in (Verdict.VALID, Verdict.NOT_VALID)
    if validation.verdict is not Verdict.VALID and (mix_up := blunder(validation.basis, validation.recording)):
        return Diagnosis((mix_up,))
    if not is_judged:
        return Diagnosis()
    tight = [criterion for criterion in validation.criteria if is_tight(criterion)]
    return Diagnosis(
        tuple(_causes(validation, tight) or _hidden_by_the_shift(validation)),
        tuple(explain(validation, criterion) for criterion in tight),
        _permitted_treatment(validation),
    )


def _causes(validation: Validation, tight: Sequence[Criterion]) -> list[Cause]:
    found = []
    for part in parts_of(validation) if tight else ():
        without = _without(validation, part.errors)
        pairs = [(_share(criterion), without[criterion.name]) for criterion in tight]
        if relieved := tuple(other for share, other in pairs if _share(other) < (1 - _LEAST_RELIEF) * share):
            found.append((sum(_share(other) for _, other in pairs), replace(part.cause, without=relieved)))
    return [cause for _, cause in sorted(found, key=lambda each: each[0])]


def _share(criterion: Criterion) -> float:
    return np.inf if criterion.share_used is None else criterion.share_used


def _without(validation: Validation, errors: dict[str, Floats]) -> dict[str, Criterion]:
    """The criteria with those errors taken away, and the same points omitted."""
    basis, pairs = validation.basis, validation.comparison.pairs
    before = {name: np.where(np.isnan(pairs[name].actual), pairs[name].reference, pairs[name].actual) for name in pairs}
    after = before | {name: before[name] - error for name, error in errors.items()}
    after["power"] = power_kw(after["speed"], basis.engine.credited_torque_nm(after["speed"], after["torque"]))
    before_kwh, after_kwh = (
        cycle_work_kwh(basis.reference.time_s, speed_rpm, basis.engine.credited_torque_nm(speed_rpm, torque_nm))
        for speed_rpm, torque_nm in ((each["speed"], each["torque"]) for each in (before, after))
    )
    ratio = (validation.work_ratio.value or 0.0) + (after_kwh - before_kwh) / validation.reference_work_kwh
    criteria = [replace(validation.work_ratio, value=ratio)]
    for name, pair in pairs.items():
        criteria += regression_criteria(basis, name, regress(pair.reference[pair.used], after[name][pair.used]))
    return {criterion.name: criterion for criterion in criteria}


def _hidden_by_the_shift(validation: Validation) -> Iterator[Cause]:
    unshifted = replace(validation, comparison=validation.without_shift)
    for cause in _causes(unshifted, [criterion for criterion in unshifted.criteria if is_tight(criterion)])[:1]:
        hidden = f"The permitted shift of {validation.comparison.shift_s:g} s hides that from the regression"
        yield replace(cause, evidence=f"{cause.evidence}. {hidden}", without=())


def _permitted_treatment(validation: Validation) -> Treatment | None:
    """The one nearest to the shift that was used. Neither a shift nor an omission changes the work."""
    if validation.verdict is Verdict.VALID or not validation.work_ratio.passed:
        return None
    used_s, longest_ds = validation.comparison.shift_s, round(10 * LONGEST_SHIFT_S)
    shifts_s = {each / 10 for each in range(-longest_ds, longest_ds + 1)}
    shifts_s |= {used_s} if abs(used_s) <= LONGEST_SHIFT_S else set()
    omits: tuple[Either, ...] = ("torque", "speed") if validation.recording.demand_pct else ("torque",)
    for shift_s in sorted(shifts_s, key=lambda each: (abs(each - used_s), each)):
        for omit in omits:
            if verdict_of(compare(validation.basis, validation.recording, shift_s, omit).criteria) is Verdict.VALID:
                return Treatment(shift_s, omit)
    return None
