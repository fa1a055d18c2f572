"""Judging a recording from another bed, by the same code as a run made here."""

from pathlib import Path

from bench.errors import Refusal
from bench.evaluation.results import CycleResult
from bench.records.recordings import is_simulated, recording_of
from bench.records.tables import read_table
from cycles.alignment import clock_offsets_s
from cycles.comparison import Basis
from cycles.omissions import Either
from cycles.validation import validate


def evaluate_file(path: Path, basis: Basis, shift_s: float | None, omit: Either | None) -> CycleResult:
    table = read_table(path)
    recording = recording_of(table)
    offsets_s = clock_offsets_s(basis.reference, recording.speed_rpm)
    starts = " and ".join(f"{offset_s + 1:.0f} s" for offset_s in offsets_s)
    if len(offsets_s) > 1 and 0 not in offsets_s:
        raise Refusal(
            f"{path}: it holds {len(offsets_s)} cycles, which begin at {starts}. Save each as a file of its own"
        )
    offset_s = offsets_s[0] if len(offsets_s) == 1 else 0.0
    more = f"The file holds cycles that begin at {starts}. Only the one at 1 s is judged"
    return CycleResult(
        basis.cycle,
        validate(basis, recording.moved(-offset_s), shift_s, omit),
        clock_offset_s=offset_s,
        simulated=is_simulated(table),
        notes=(more,) if len(offsets_s) > 1 else (),
    )
