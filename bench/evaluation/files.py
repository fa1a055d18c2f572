"""Judging a recording from another bed, by the same code as a run made here."""

from pathlib import Path

from bench.evaluation.results import CycleResult
from bench.records.recordings import read_recording
from cycles.alignment import clock_offset_s
from cycles.comparison import Basis
from cycles.omissions import Either
from cycles.validation import validate


def evaluate_file(path: Path, basis: Basis, shift_s: float | None, omit: Either | None) -> CycleResult:
    recording = read_recording(path)
    offset_s = clock_offset_s(basis.reference, recording.speed_rpm)
    validation = validate(basis, recording.moved(-offset_s), shift_s, omit)
    return CycleResult(basis.cycle, validation, clock_offset_s=offset_s)
