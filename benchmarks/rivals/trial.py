"""One trial of one system: start it, measure it once it is steady, kill it, and judge what it stored."""

import contextlib
import ctypes
import os
import random
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.rivals import job
from benchmarks.rivals.instrument import Rack, serving

_ROOT = Path(__file__).parents[2]
_STEADY_RPM = job.HIGHEST_RPM - 50  # the first ramp is left out, and with it the start of dynocell's engine
_START_S = 90
_RESOLUTION_RPM = 0.1  # half a count of the drive's register, and a little


@dataclass(frozen=True)
class System:
    name: str  # in lower case, it is its module's
    python: Path
    slack: int = 0  # the set points by which a row's may lie from the one in force when its values were served

    def command(self, *arguments: object) -> list[str]:
        return [str(self.python), "-m", f"benchmarks.rivals.systems.{self.name.lower()}", *map(str, arguments)]


@dataclass(frozen=True)
class Trial:
    folder: Path
    rack: Rack
    start_s: float
    end_s: float
    cpu_s: float  # between those


@dataclass(frozen=True)
class Figures:
    cpu_ms_row: float
    rate_hz: float
    lost_s: float
    rows: int  # all that were stored and checked


def run(system: System, folder: Path, measured_s: float) -> Trial:
    folder.mkdir()
    with (
        serving(folder) as (rack, port),
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            system.command("record", port, folder),
            env=_variables(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        try:
            deadline_s = time.monotonic() + _START_S
            while max(rack.set_points_rpm, default=0) < _STEADY_RPM:
                if process.poll() is not None or time.monotonic() > deadline_s:
                    _fail(system, "did not begin the job", (folder / "log").read_text())
                time.sleep(0.1)
            start_s, before_s = time.monotonic(), _cpu_s(process.pid)
            time.sleep(measured_s)
            end_s, after_s = time.monotonic(), _cpu_s(process.pid)
            # The measured rows are stored by now. The kill falls anywhere between two writes.
            time.sleep(random.uniform(0.5, 0.92))
            if process.poll() is not None or not before_s.keys() <= after_s.keys():
                _fail(system, "had a process end during the job", (folder / "log").read_text())
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return Trial(folder, rack, start_s, end_s, sum(after_s.values()) - sum(before_s.values()))


def judge(system: System, trials: list[Trial]) -> list[Figures]:
    """Each system reads its own files, as the kill left them."""
    command = system.command("read", *(trial.folder for trial in trials))
    if (done := subprocess.run(command, env=_variables(), capture_output=True, text=True)).returncode:
        _fail(system, "cannot read what it stored", done.stderr)
    try:
        return [figures_of(trial, np.load(trial.folder / "rows.npy"), system.slack) for trial in trials]
    except ValueError as error:
        sys.exit(f"{system.name} did not do the job: {error}.")


def figures_of(trial: Trial, rows: job.Rows, slack: int) -> Figures:
    """A reply that was stored twice counts once. Raises ValueError unless every row is what the wires carried."""
    if not len(rows):
        raise ValueError("it stored no row")
    rack = trial.rack
    for place, row in enumerate(rows):
        if not (0 <= row[1] < len(rack.served) and np.allclose(row[1:], rack.values(int(row[1])), rtol=0, atol=1e-9)):
            raise ValueError(f"its row {place} has values that were not served")
        count = rack.served[int(row[1])][1]
        written_rpm = np.array(rack.set_points_rpm[max(count - 1 - slack, 0) : count + slack])
        if not (np.abs(written_rpm - row[0]) <= _RESOLUTION_RPM).any():
            raise ValueError(f"its row {place} has a set point that was not written then")
    served_s = np.array([time_s for time_s, _ in rack.served])
    stored_s = served_s[rows[:, 1].astype(int)]
    measured = rows[(trial.start_s <= stored_s) & (stored_s < trial.end_s)]
    count = len(np.unique(measured[:, 1]))
    if len(np.unique(measured[:, 0])) <= count / 10:
        raise ValueError("its set point did not keep moving")
    return Figures(
        cpu_ms_row=1000 * trial.cpu_s / count,
        rate_hz=count / (trial.end_s - trial.start_s),
        lost_s=served_s[-1] - stored_s.max(),
        rows=len(rows),
    )


def _variables() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(_ROOT), "OPHYD_CONTROL_LAYER": "dummy"}  # no EPICS, which would broadcast


def _cpu_s(session: int) -> dict[int, float]:
    """For each process of a session, user and system time of all its threads, also those that have ended."""
    times_s, clock = {}, ctypes.c_int()
    for pid in (int(path.name) for path in Path("/proc").glob("[0-9]*")):
        with contextlib.suppress(OSError):
            if os.getsid(pid) == session and not ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
                times_s[pid] = time.clock_gettime(clock.value)
    return times_s


def _fail(system: System, what: str, output: str) -> None:
    sys.exit("\n".join([*output.splitlines()[-15:], f"{system.name} {what}. Its last output is above."]))
