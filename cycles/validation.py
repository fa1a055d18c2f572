"""Is this run of the cycle valid? Work ratio (7.8.6) and regression (7.8.7)."""

from dataclasses import dataclass, replace

import numpy as np

from cycles.alignment import LONGEST_SHIFT_S, best_shift_s
from cycles.comparison import Basis, Comparison, compare
from cycles.completeness import shortcomings
from cycles.criterion import Criterion, Verdict, between
from cycles.engine import MappedEngine
from cycles.omissions import Either
from cycles.ripple import Filtering, without_ripple
from cycles.signal import Gap, Recording
from cycles.soundness import demand_fault, signal_shortfalls, stall
from cycles.verdicts import Shortfall, verdict_of
from cycles.work import cycle_work_kwh


@dataclass(frozen=True)
class Validation:
    basis: Basis
    recording: Recording  # as it was judged, after any filter
    reference_work_kwh: float
    actual_work_kwh: float | None
    work_ratio: Criterion
    comparison: Comparison  # the one that decides
    without_shift: Comparison
    without_omissions: Comparison
    gaps: dict[str, list[Gap]]  # by quantity
    shortcomings: tuple[str, ...]  # why the recording is incomplete
    stall: str | None  # what shows that the engine died, which voids the run
    warnings: tuple[str, ...]
    shortfalls: tuple[Shortfall, ...]  # of its signals and its engine
    filtering: Filtering | None

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return (self.work_ratio, *self.comparison.criteria)

    @property
    def verdict(self) -> Verdict:
        return self.verdict_with(self.comparison)

    def verdict_with(self, comparison: Comparison, *more: Criterion) -> Verdict:
        """`more` are further criteria that decide, such as those of the procedure."""
        if self.stall:
            return Verdict.VOID
        if self.shortcomings:
            return Verdict.INCOMPLETE
        return verdict_of((self.work_ratio, *comparison.criteria, *more), self.shortfalls)

    def lacking(self, *shortfalls: Shortfall) -> "Validation":
        """With what is known beyond the recording."""
        return replace(self, shortfalls=tuple(dict.fromkeys((*self.shortfalls, *shortfalls))))


def validate(
    basis: Basis, recording: Recording, shift_s: float | None = None, omit: Either | None = "torque"
) -> Validation:
    """Judge a recording. With `shift_s` None the shift is automatic; with `omit` None nothing is omitted."""
    warnings = []
    recorded = recording
    recording, filtering = without_ripple(recorded)
    undemanded = replace(recording, demand_pct=None)
    if demand_fault(basis, recording) and (
        fault := demand_fault(basis, recording.moved(-best_shift_s(basis, undemanded, "torque")))  # a lag is no fault
    ):
        warnings.append(f"The demand channel is not used, since {fault}. Only idle and motoring points are omitted")
        recording = undemanded
    without_shift = compare(basis, recording, 0.0, omit)
    found_s = best_shift_s(basis, recording, omit or "torque")  # points that cannot be followed tell no delay
    comparison = compare(basis, recording, found_s if shift_s is None else shift_s, omit)
    if shift_s is None and verdict_of(without_shift.criteria) is Verdict.VALID != verdict_of(comparison.criteria):
        comparison = without_shift  # the shift is a permission, and must not cost a valid cycle

    start_s, end_s = (float(time_s) for time_s in basis.reference.time_s[[0, -1]])
    signals = {"speed": recording.speed_rpm, "torque": recording.torque_nm}
    problems = [
        problem
        for name, signal in signals.items()
        for problem in shortcomings(name, signal, start_s, end_s, found_s, basis.regulation)
    ]
    uncovered = max(np.isnan(pairs.actual).sum() for pairs in comparison.pairs.values())
    if not problems and uncovered > max(0.01 * end_s, LONGEST_SHIFT_S):
        problems.append(f"a shift of {comparison.shift_s:g} s leaves over 1 % of the cycle without samples")

    reference_kwh = basis.reference.work_kwh(basis.engine)
    actual_kwh = None if problems else actual_work_kwh(basis.engine, recording, start_s, end_s)
    ratio = None if actual_kwh is None else actual_kwh / reference_kwh
    return Validation(
        basis,
        recording,
        reference_kwh,
        actual_kwh,
        between("work_ratio", ratio, basis.regulation, "work.ratio_min", "work.ratio_max", ideal=1.0),
        comparison,
        without_shift,
        compare(basis, recording, comparison.shift_s, None),
        {name: signal.gaps(start_s, end_s) for name, signal in signals.items()},
        tuple(problems),
        stall(basis, recording.moved(-found_s)),
        tuple(warnings),
        () if problems else tuple(signal_shortfalls(basis, recording, recorded, found_s)),
        filtering,
    )


def actual_work_kwh(engine: MappedEngine | None, recording: Recording, start_s: float, end_s: float) -> float:
    """From every sample between those times, unshifted. Starting lies before them, and so is left out."""
    speed, torque = recording.speed_rpm, recording.torque_nm
    start_s = max(start_s, speed.time_s[0], torque.time_s[0])
    end_s = min(end_s, speed.time_s[-1], torque.time_s[-1])
    time_s = np.unique(np.clip(np.concatenate([speed.time_s, torque.time_s]), start_s, end_s))
    speed_rpm = np.interp(time_s, speed.time_s, speed.values)
    torque_nm = np.interp(time_s, torque.time_s, torque.values)
    return cycle_work_kwh(time_s, speed_rpm, engine.credited_torque_nm(speed_rpm, torque_nm) if engine else torque_nm)
