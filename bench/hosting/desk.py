"""What a bench does for its clients. Any of them may look and stop; one at a time holds control."""

import math
import os
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bench.config.engine import load_engine
from bench.config.plan import load_plan
from bench.config.regulation import load_regulation
from bench.control.job import Job
from bench.control.states import Reaction
from bench.errors import Refusal
from bench.hosting.closing import notice_of, notice_without_result, refuse_if_unwritten, report_of
from bench.hosting.host import Host
from bench.procedures.plans import make_order
from bench.records.run_folder import RunFolder


@dataclass(frozen=True, eq=False)
class Visitor:
    name: str


class Desk:
    def __init__(self, host: Host, owner: str | None = None) -> None:
        """`owner` is the command that keeps control for itself, where the bench has one job."""
        self.host, self._bench = host, host.bench
        self._holder = Visitor(owner) if owner else None
        self.is_busy = owner is not None  # from a job's pre-flight until its report is written
        self.is_closing = False
        self._control_lock, self._work_lock = threading.Lock(), threading.Lock()

    def answer(self, visitor: Visitor, request: dict[str, Any]) -> Any:
        match request:
            case {"do": "status"}:
                return self.status()
            case {"do": "stop", "at_once": bool(at_once)}:
                reaction = Reaction.STOP_AT_ONCE if at_once else Reaction.STOP_IN_ORDER
                self._bench.request_stop(f"Stopped by {visitor.name}", reaction)
                return self.host.await_ticks(2) if self.host.is_ticking else None  # so that the status shows it
            case {"do": "take_control"}:
                return self._take_control(visitor)
            case {"do": "release_control"}:
                return self.release_control(visitor)
            case {"do": "reset"}:
                with self._work_lock:
                    self._require_control(visitor)
                    return self.host.reset()
            case {"do": "run", "test": str(), "out": str()}:
                stops_asked = self._bench.stops_asked  # before anything that takes time
                with self._work_lock:
                    self._require_control(visitor)
                    return self._run(request, stops_asked)
        raise Refusal("The bench does not know this request. Use the same version of dynocell as the bench")

    def release_control(self, visitor: Visitor) -> None:
        """A test goes on without the client that started it."""
        with self._control_lock:
            if self._holder is visitor:
                self._holder = None

    def status(self) -> dict[str, Any]:
        bench, rig, job, holder = self._bench, self._bench.rig, self.host.job, self._holder
        activity, channels, trips = rig.activity, rig.channels, bench.trips
        if bench.is_stopping:
            state = "stopping"
        elif not bench.is_at_rest or (self.is_busy and not job):
            state = "running"
        else:
            state = "reporting" if self.is_busy else "tripped" if trips else "ready"
        return {
            "state": state,
            "engine": rig.controller.state,
            "simulated": self.host.simulated,
            "cell": rig.cell.name,
            "pid": os.getpid(),
            "control": holder and holder.name,
            "folder": job and str(job.folder.path.absolute()),
            "step": activity.step,
            "step_s": rig.now_s - activity.start_s,
            "step_left_s": None if activity.end_s is None else max(activity.end_s - rig.now_s, 0.0),
            "waiting_for": rig.waiting_for or None,
            "trips": [trip.as_json() for trip in trips],
            "unconfirmed": rig.unconfirmed,
            "links": {link.name: link.failure for link in bench.links},
            "channels": {
                name: None if math.isnan(value := channels.fresh(name)) else value for name in channels.link_of
            },
        }

    def _take_control(self, visitor: Visitor) -> None:
        with self._control_lock:
            if self._holder and self._holder is not visitor:
                raise Refusal(f"Control is held by {self._holder.name}. You can still see the status, and stop")
            self._holder = visitor

    def _require_control(self, visitor: Visitor) -> None:
        if self._holder is not visitor:
            raise Refusal("This needs control of the bench. Take control first")
        if self.is_closing:
            raise Refusal("The bench is shutting down. Start it again")
        if self.is_busy:
            raise Refusal("The bench is busy with a test. Wait for it, or stop it")
        if self._bench.is_stopping:
            raise Refusal("The bench is still confirming a stop. Try again in some seconds")

    def _run(self, request: dict[str, Any], stops_asked: int) -> None:
        self.is_busy, last_job, self.host.job = True, self.host.job, None
        try:
            plan = load_plan(request["test"])
            engine = load_engine(Path(request["engine"]) if request.get("engine") else plan.engine_file())
            regulation = load_regulation(Path(request["regulation"]) if request.get("regulation") else None)
            order = make_order(plan, engine, regulation, RunFolder(Path(request["out"])), request.get("operator"))
            job = self.host.begin(order, stops_asked)
        except BaseException:
            self.is_busy, self.host.job = False, last_job
            raise
        threading.Thread(target=self._see_through, args=(job,), name="closing").start()

    def _see_through(self, job: Job) -> None:
        """Judging and reporting go to the worker process, since the bench ticks on. The notice comes first."""
        worker, notes = self.host.clock.worker, []
        try:
            while not self._bench.is_at_rest and self.host.is_ticking:
                time.sleep(0.05)
            job.recorder.close()
            try:
                refuse_if_unwritten(job)
                notice = worker.submit(notice_of, job.folder.path).result()
            except Exception as error:
                notice = notice_without_result(job, error)
            notes += self.host.notifier.send(*notice)
            refuse_if_unwritten(job)
            notes.append(f"Report: {worker.submit(report_of, job.folder.path).result()}")
        except Exception as error:
            notes.append(f"There is no report: {error}. Afterwards, run: dynocell report {job.folder.path}")
        finally:
            for text in notes:
                self._bench.post(partial(self._bench.log, "note", text))
            self.is_busy = False
