"""A job is a procedure and the run folder that it fills."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar

from bench.control.rig import Rig, Steps, Void
from bench.control.timing import Timing
from bench.records.database import Phase, PhaseStatus
from bench.records.outcome import Outcome
from bench.records.recorder import Recorder
from bench.records.run_folder import RunFolder
from cycles.regulation import Regulation

_Result = TypeVar("_Result")


class Job:
    def __init__(
        self, rig: Rig, folder: RunFolder, recorder: Recorder, regulation: Regulation, worker: Executor
    ) -> None:
        self.rig, self.folder, self.recorder, self.regulation = rig, folder, recorder, regulation
        self.timing = Timing()
        self.outcome = Outcome.COMPLETED
        self.reason = ""
        self.attempts: Counter[str] = Counter()
        self._worker = worker
        self._open: dict[str, Phase] = {}

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """The ticks in which the block runs. A block that is left early is void."""
        self.attempts[name] += 1
        self._set(Phase(name, self.attempts[name], self.rig.now_s, self.rig.now_s))
        status, reason = PhaseStatus.VOID, ""
        try:
            yield
            status = PhaseStatus.COMPLETED
        except BaseException as error:
            reason = self.reason if isinstance(error, GeneratorExit) else str(error)
            raise
        finally:
            phase = self._open[name]
            end_s = max(phase.start_s, self.rig.now_s - self.rig.cell.tick_s)
            self._set(replace(phase, end_s=end_s, status=status, reason=reason))

    def set_phase_time(self, name: str, time_s: float) -> float:
        """Declare that this tick is that second of the phase. Returns the cell's time at its second zero."""
        self._set(replace(self._open[name], origin_s=self.rig.now_s - time_s))
        return self._open[name].origin_s

    def compute(self, work: Callable[..., _Result], *arguments: Any, timeout_s: float = math.inf) -> Steps[_Result]:
        """Hand slow work to the worker, which can read all that was recorded so far, and wait for it."""
        end_s = self.rig.now_s + timeout_s
        flushed, future = self.recorder.flush(), None
        while not (future and future.done()):
            if self.rig.now_s >= end_s:
                raise Void(f"A calculation did not end within {timeout_s:.0f} s. Check the PC's load and its disk")
            if not future and flushed.done():
                future = self._worker.submit(work, *arguments)
            yield
        return future.result()

    def _set(self, phase: Phase) -> None:
        self._open[phase.name] = phase
        self.recorder.set_phase(phase)
