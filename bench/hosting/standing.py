"""The provisional margins of the cycle that is running, for clients. None of it runs in the tick."""

import math
import threading
import time
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from bench.control.executors import settle
from bench.control.job import Following, Job
from bench.evaluation.criteria_json import criteria_json
from bench.evaluation.phases import CYCLES
from bench.evaluation.runs import lost_criteria
from bench.hosting.host import Host
from cycles.comparison import Basis
from cycles.provisional import beyond_recovery, criteria_so_far
from cycles.signal import Recording

_EVERY_S, _CERTAINTY_EVERY_S = 2.0, 10.0


class Standing:
    """The history, at 10 Hz, gives the margins. Only the run's own samples may say that a criterion is lost."""

    def __init__(self, host: Host) -> None:
        self._host, self._lock = host, threading.Lock()
        self._cycle: _Cycle | None = None

    def shown(self) -> dict[str, Any] | None:
        """It stays after the cycle, until the next one or the next run."""
        job = self._host.job
        following = job.following if job else None
        if not (job and following and following.phase in CYCLES):
            return None
        phase = job.phases[following.phase]
        if phase.attempt != following.attempt:  # the engine is being cranked for a repeat
            return None
        with self._lock:
            if not (self._cycle and self._cycle.following is following):
                self._cycle = _Cycle(self._host, job, following)
            return self._cycle.shown(phase.end_s)


class _Cycle:
    """One attempt."""

    def __init__(self, host: Host, job: Job, following: Following) -> None:
        self._host, self._job, self.following = host, job, following
        basis = Basis.of(CYCLES[following.phase], job.rig.engine.mapped, job.regulation)
        self._basis = replace(basis, reference=following.reference)
        self._criteria: list[dict[str, Any]] = []
        self._lost: set[str] = set()
        self._asked: Future[set[str]] | None = None
        self._judged_s = self._looked_s = -math.inf
        self._is_running = True

    def shown(self, end_s: float | None) -> dict[str, Any]:
        if self._asked and self._asked.done():
            self._lost |= set() if self._asked.exception() else self._asked.result()
            self._asked = None
        if self._is_running and (end_s is not None or time.monotonic() - self._judged_s >= _EVERY_S):
            self._is_running = end_s is None
            self._judge(self._job.rig.now_s if end_s is None else end_s)
            self._judged_s = time.monotonic()
        phase, lost = self.following.phase, sorted(self._lost)
        return {"phase": phase, "running": self._is_running, "criteria": self._criteria, "lost": lost}

    def _judge(self, end_s: float) -> None:
        names = ("speed_rpm", "torque_nm", "demand_pct")
        recording = Recording(*self._host.bench.history.signals(names, self.following.origin_s, end_s))
        self._criteria = criteria_json(criteria_so_far(self._basis, recording))
        if not self._is_running or self._asked or time.monotonic() - self._looked_s <= _CERTAINTY_EVERY_S:
            return
        self._looked_s = time.monotonic()
        if beyond_recovery(self._basis, recording, any_shift=False) - self._lost:
            self._asked = Future()
            # A simulated cell's worker is its caller's own thread, and no client should wait for that.
            work = partial(settle, self._asked, self._lost_by_the_record)
            threading.Thread(target=work, name="certainty", daemon=True).start()

    def _lost_by_the_record(self) -> set[str]:
        arguments = (self._job.folder.path, self.following.phase, self.following.attempt)
        return self._host.clock.worker.submit(lost_criteria, *arguments).result()
