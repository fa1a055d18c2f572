"""The tick. A bench owns links, guards and latches, and outlives its jobs."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from bench.config.cell import CellSettings
from bench.config.engine import Engine
from bench.control.alarms import Alarm, Reaction
from bench.control.channels import Channels, unit_of
from bench.control.guard import make_watches
from bench.control.job import Job
from bench.control.plausibility import STALL
from bench.control.rig import Activity, Rig, Steps, Unsafe, Void
from bench.control.setpoint import EngineState
from bench.control.stopping import stop_at_once, stop_in_order
from bench.control.wiring import BENCH_CHANNELS
from bench.records.database import Channel, Event
from bench.records.outcome import Outcome
from bench.records.samples import Quality
from instruments.link import Link, Reading

_STATE_CODES = {state: float(code) for code, state in enumerate(EngineState)}


class Bench:
    def __init__(self, cell: CellSettings, links: Sequence[Link], engine: Engine) -> None:
        self.links = links
        self.rig = Rig(cell, Channels(links, cell.tick_s), engine, self._log)
        self.job: Job | None = None
        self.trips: list[Alarm] = []  # latched; the first is the cause
        self.unconfirmed: list[str] = []  # what the last stop could not confirm
        self._events: deque[tuple[int, Event]] = deque(maxlen=1000)
        self._watches = make_watches(self.rig)
        self._procedure: Steps[None] | None = None
        self._stop: Steps[None] | None = None  # while there is one, it runs in the procedure's place
        self._stop_reaction = Reaction.WARN
        self._stall: Void | None = None  # to tell the procedure, once the engine has been stopped
        self._stop_request: str | None = None
        self._services_until_s = -math.inf

    @property
    def channel_table(self) -> list[list[Channel]]:
        """For each source of readings in a row, its channels."""
        table = [[Channel(name, unit_of(name), "bench") for name in BENCH_CHANNELS]]
        for link in self.links:
            units = link.driver.units
            table.append([Channel(name, units.get(name, unit_of(name)), link.name) for name in link.driver.channels])
        return table

    def events_after(self, number: int) -> list[tuple[int, Event]]:
        """The recent events, numbered from 1, for whoever watches from another thread."""
        return [numbered for numbered in self._events.copy() if numbered[0] > number]

    def start(self, job: Job, procedure: Callable[[Job], Steps[None]]) -> None:
        self.job, self._procedure = job, procedure(job)

    def request_stop(self, reason: str) -> None:
        """Safe to call from a signal handler or another thread, at any time and any number of times."""
        self._stop_request = reason

    def tick(self, now_s: float, unix_s: float, missed: int = 0, late_s: float | None = None) -> None:
        """It never waits for a wire, the disk or a client."""
        rig, controller = self.rig, self.rig.controller
        rig.now_s = now_s
        rig.channels.refresh(now_s)
        for watch in self._watches:
            if alarm := watch.check(now_s, controller.state):
                self._react(alarm)
        if reason := self._stop_request:
            self._stop_request = None
            self._end_procedure(Outcome.STOPPED, reason, Reaction.STOP_IN_ORDER)
        finished = self._step()

        commands = controller.commands(rig.setpoint, now_s)
        if controller.state is not EngineState.STOPPED:
            self._services_until_s = now_s + rig.cell.stopping.after_run_s
        commands.update(dict.fromkeys(rig.services, 1.0))
        if now_s <= self._services_until_s:
            commands.update(dict.fromkeys(rig.cell.services.running, 1.0))
        for link in self.links:
            link.command(commands, now_s)

        if job := self.job:
            own = Reading(now_s, [controller.speed_ref_rpm, controller.torque_ref_nm, _STATE_CODES[controller.state]])
            job.recorder.add_row((now_s, unix_s, [(own, Quality.GOOD), *rig.channels.readings]))
            job.timing.count(missed, late_s)
            if finished:
                self._finish(job)

    def _react(self, alarm: Alarm) -> None:
        if alarm.name == STALL:
            self._log("warning", alarm.text)
            self._stall = Void(alarm.text)
            self._begin_stop(Reaction.STOP_AT_ONCE)
        elif alarm.reaction is Reaction.WARN:
            self._log("warning", alarm.text, name=alarm.name)
        else:
            self.trips.append(alarm)
            self._log("trip", alarm.text, name=alarm.name, reaction=alarm.reaction, first=len(self.trips) == 1)
            self._end_procedure(Outcome.TRIPPED, alarm.text, alarm.reaction)

    def _step(self) -> bool:
        """Step the stop, or else the procedure. Returns whether the job has come to its end."""
        if self._procedure and not self._stop:
            stall, self._stall = self._stall, None
            try:
                self._procedure.throw(stall) if stall else next(self._procedure)
            except StopIteration:
                self._end_procedure(Outcome.COMPLETED, "", Reaction.STOP_IN_ORDER)
            except Void as void:
                self._end_procedure(Outcome.VOID, str(void), Reaction.STOP_IN_ORDER)
            except Unsafe as unsafe:
                self._react(Alarm("procedure", str(unsafe), Reaction.STOP_AT_ONCE, self.rig.now_s))
            except Exception as error:
                logging.getLogger(__name__).debug("The procedure failed", exc_info=True)
                text = f"The procedure failed with {error!r}. This is a fault of the software; please report it"
                self._react(Alarm("software", text, Reaction.STOP_IN_ORDER, self.rig.now_s))
        if self._stop and next(self._stop, "done"):
            self._stop, self._stop_reaction = None, Reaction.WARN
        return not (self._procedure or self._stop) and self.rig.now_s > self._services_until_s

    def _end_procedure(self, outcome: Outcome, reason: str, reaction: Reaction) -> None:
        """The first ending names the outcome, but a trip overrules any other."""
        if (job := self.job) and (self._procedure or outcome is Outcome.TRIPPED != job.outcome):
            job.outcome, job.reason = outcome, reason
            if outcome in (Outcome.STOPPED, Outcome.VOID):
                self._log("warning", reason)
        procedure, self._procedure, self._stall = self._procedure, None, None
        if procedure:
            procedure.close()
        self.rig.services = []
        self._begin_stop(reaction)

    def _begin_stop(self, reaction: Reaction) -> None:
        """A stop under way gives way only to a sterner one."""
        if reaction.sternness > self._stop_reaction.sternness:
            self._stop, self._stop_reaction = self._stopping(reaction), reaction

    def _stopping(self, reaction: Reaction) -> Steps[None]:
        rig = self.rig
        at_once = reaction is Reaction.STOP_AT_ONCE
        self.unconfirmed = (
            yield from stop_at_once(rig) if at_once else stop_in_order(rig, rig.cell.stopping.cooling_idle_s)
        )
        if self.unconfirmed:
            text = f"SAFE STATE UNCONFIRMED: {'; '.join(self.unconfirmed)}. Press the emergency stop and check the cell"
            self._stop_reaction = Reaction.STOP_AT_ONCE  # all was tried; do not begin again
            self._react(Alarm("unconfirmed", text, Reaction.STOP_AT_ONCE, rig.now_s))
        rig.begin("After-run", max(self._services_until_s - rig.now_s, 0.0))

    def _finish(self, job: Job) -> None:
        timing = {"ticks": job.timing.ticks, "missed": job.timing.missed, "late_p99_ms": job.timing.late_p99_ms}
        ending = {"outcome": job.outcome, "reason": job.reason, "unconfirmed": self.unconfirmed, "timing": timing}
        self._log("end", f"The run ended: {job.outcome}", **ending)
        job.recorder.flush()
        self.job = None
        self.rig.activity = Activity("Ready", self.rig.now_s)

    def _log(self, kind: str, text: str, **details: Any) -> None:
        event = Event(self.rig.now_s, kind, text, details)
        self._events.append((self._events[-1][0] + 1 if self._events else 1, event))
        if self.job:
            self.job.recorder.add_event(event)
