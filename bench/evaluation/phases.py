"""One phase of a run, from its samples to its result: a cycle, or a schedule of the user's."""

from dataclasses import replace

import numpy as np

from bench.config.engine import Engine
from bench.evaluation.evidence import advisory_criteria, mean_of, procedure_criteria
from bench.evaluation.results import CycleResult, ScheduleResult, WnteDraw
from bench.records.database import Phase, PhaseStatus, Reader
from cycles.arrays import Floats
from cycles.comparison import Basis
from cycles.reference import Cycle, Reference
from cycles.regulation import Regulation
from cycles.signal import Recording, Signal
from cycles.validation import validate
from cycles.wnte import ControlArea, Point, wnte_reference
from cycles.work import cycle_work_kwh

# By phase: the cycle whose tolerances hold
CYCLES = {"whtc_cold": Cycle.WHTC, "whtc_hot": Cycle.WHTC, "whsc": Cycle.WHSC, "wnte": Cycle.WHSC}
_RECORDED = ("speed_rpm", "torque_nm", "demand_pct")


def judge_cycle(reader: Reader, phase: Phase, engine: Engine, regulation: Regulation, tick_s: float) -> CycleResult:
    # A new cold start also replaces the hot start that followed the last one.
    replacements = (phase.name, "whtc_cold") if phase.name == "whtc_hot" else (phase.name,)
    # A plan may list a test twice, and each then counts.
    next_test_s = min(
        (p.start_s for p in reader.phases if p.name == "test" and p.start_s > phase.start_s), default=np.inf
    )
    basis, draw = basis_of(reader, phase, engine, regulation)
    return CycleResult(
        phase.name,
        validate(basis, recording_of(reader, phase)),
        phase.attempt,
        counts=not any(
            later.name in replacements and phase.start_s < later.start_s < next_test_s for later in reader.phases
        ),
        void_reason=phase.reason if phase.status is PhaseStatus.VOID else None,
        procedure=procedure_criteria(reader, phase, engine, regulation, tick_s),
        advisory=advisory_criteria(reader, phase, engine, regulation),
        wnte=draw,
    )


def basis_of(reader: Reader, phase: Phase, engine: Engine, regulation: Regulation) -> tuple[Basis, WnteDraw | None]:
    basis = Basis.of(CYCLES[phase.name], engine.mapped, regulation)
    if phase.name != "wnte":
        return basis, None
    drawn = [event.details for event in reader.events if event.kind == "wnte" and event.time_s <= phase.start_s][-1]
    points = tuple(Point(**point) for point in drawn["points"])
    draw = WnteDraw(ControlArea.of(engine.mapped, regulation), drawn["seed"], points, drawn.get("selected_by", ""))
    return replace(basis, reference=wnte_reference(points, engine.mapped, regulation)), draw


def recording_of(reader: Reader, phase: Phase) -> Recording:
    return _recording(_samples(reader, phase))


def measure_schedule(reader: Reader, phase: Phase) -> ScheduleResult:
    samples = _samples(reader, phase, "speed_ref_rpm", "torque_ref_nm")
    time_s, recording = samples["time_s"], _recording(samples)
    unmarked = np.zeros(len(time_s), dtype=bool)
    reference = Reference(time_s, samples["speed_ref_rpm"], samples["torque_ref_nm"], unmarked, unmarked)
    speed_rpm, torque_nm = recording.speed_rpm.at(time_s), recording.torque_nm.at(time_s)
    known = np.isfinite(speed_rpm + torque_nm)
    wanted = np.isfinite(reference.speed_rpm + reference.torque_nm)  # a stop has no reference
    inside = (time_s > time_s.min(initial=np.inf) + 1) & (time_s < time_s.max(initial=-np.inf) - 1)

    def rms(error: Floats) -> float | None:
        mean_square = mean_of(error**2)
        return None if mean_square is None else float(np.sqrt(mean_square))

    return ScheduleResult(
        phase.attempt,
        phase.status is PhaseStatus.COMPLETED,
        reference,
        recording,
        rms(speed_rpm - reference.speed_rpm),
        rms(torque_nm - reference.torque_nm),
        cycle_work_kwh(time_s[wanted], reference.speed_rpm[wanted], reference.torque_nm[wanted]),
        cycle_work_kwh(time_s[known], speed_rpm[known], torque_nm[known])
        if known.any() and known[inside].all()
        else None,
    )


def _samples(reader: Reader, phase: Phase, *more: str) -> dict[str, Floats]:
    samples = reader.read((*_RECORDED, *more), phase.start_s, reader.end_of(phase))
    return samples | {"time_s": phase.own_time_s(samples["time_s"])}


def _recording(samples: dict[str, Floats]) -> Recording:
    return Recording(*(Signal.of(samples["time_s"], samples[name]) for name in _RECORDED))
