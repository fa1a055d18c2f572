"""How punctual a bench is at 100 Hz with 300 channels, when all is well and when three things are wrong at once.

    python -m benchmarks.real_time [SECONDS]

`sim` and `run` are two processes. The engine follows a transient schedule with the cell's limits, and one more on
every tenth extra channel. Lateness is that of the whole run, from key-on to rest. It needs Linux.
"""

import contextlib
import json
import math
import os
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

from bench.control.timing import Timing
from bench.hosting.registry import running_benches
from bench.records.run_folder import RunFolder
from benchmarks.figures import against
from benchmarks.processes import cpu_s, started, wait_for

_RATE_HZ, _CHANNELS, _EXTRA_CHANNELS = 100, 300, 235
_HUNG = "analyser_unplugged@running:1"  # it takes requests, and never answers again


def sleep_loop(finished: Callable[[], bool], tick_s: float = 1 / _RATE_HZ) -> Timing:
    """What the machine itself allows."""
    timing, due_s = Timing(), time.perf_counter()
    while not finished():
        time.sleep(max((due_s := due_s + tick_s) - time.perf_counter(), 0))
        late_s = time.perf_counter() - due_s
        timing.count(missed := math.floor(late_s / tick_s), late_s)
        due_s += missed * tick_s
    return timing


def _for(seconds: float) -> Callable[[], bool]:
    end_s = time.monotonic() + seconds
    return lambda: time.monotonic() > end_s


@contextlib.contextmanager
def _stalled_client(folder: Path) -> Iterator[None]:
    """It asks for all that the window shows, again and again, and reads nothing."""
    with patch.dict(os.environ, DYNOCELL_STATE=str(folder)):
        (entry,) = running_benches()
    watch = {"do": "watch", "next_row": 0, "last_event": 0, "raw": True}
    with socket.create_connection(("127.0.0.1", entry.port)) as client:
        client.sendall("".join(f"{json.dumps(each)}\n" for each in [{"secret": entry.secret}, *[watch] * 500]).encode())
        yield


def _write_job(folder: Path, seconds: int) -> None:
    rows = (f"{second},{30 + second * 7 % 45},{second * 13 % 100}\n" for second in range(4, seconds + 1, 4))
    (folder / "load.csv").write_text(f"time_s,speed_pct,torque_pct\n0,0,0\n{''.join(rows)}")
    with (folder / "cell.toml").open("a", encoding="utf-8") as cell:
        for number in range(1, _EXTRA_CHANNELS, 10):
            cell.write(f'\n[limits.extra_{number}]\nchannel = "extra_{number}_v"\nmax = 9\nreaction = "stop_at_once"\n')


def measure(seconds: int, *, troubled: bool) -> tuple[dict[str, float], Timing, float]:
    """The bench's timing, that of a sleep loop beside it, and the cores that the bench used."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        folder = Path(scratch)
        cell = ["--rate", str(_RATE_HZ), "--extra-channels", str(_EXTRA_CHANNELS), *["--fault", _HUNG] * troubled]
        stack.enter_context(started(folder, "sim", "--write", ".", *cell))
        wait_for(lambda: "listening" in (folder / "sim.log").read_text())
        _write_job(folder, seconds)
        run = ["load.csv", "--cell", "cell.toml", "--engine", "engine.toml", "--out", "run"]
        module = "benchmarks.slow_disk" if troubled else "dynocell"
        bench = stack.enter_context(started(folder, "run", *run, module=module))
        wait_for(lambda: "Schedule" in (folder / "run.log").read_text())
        if troubled:
            stack.enter_context(_stalled_client(folder))
        used_s = cpu_s(bench.pid)
        beside = sleep_loop(_for(seconds))
        cores = (cpu_s(bench.pid) - used_s) / seconds
        bench.wait(120)
        with contextlib.closing(RunFolder(folder / "run").reader()) as reader:
            ending, is_lost = reader.ending, any("is lost" in event.text for event in reader.events)
            if not (ending and ending["outcome"] == "completed" and reader.ticks == ending["timing"]["ticks"]):
                sys.exit(f"The run did not complete with every tick recorded:\n{(folder / 'run.log').read_text()}")
            if len(reader.channels) < _CHANNELS or is_lost != troubled:
                sys.exit(f"The run had {len(reader.channels)} channels, and a lost device: {is_lost}.")
    return ending["timing"], beside, cores


def _text(timing: Timing) -> str:
    return f"p99 {timing.late_p99_ms:g} ms, {timing.missed} of {timing.ticks + timing.missed:,} ticks missed"


def main(seconds: int = 60) -> None:
    alone = sleep_loop(_for(seconds))
    print(f"A bare sleep loop, alone: {_text(alone)}", flush=True)
    allowed_ms = max(2 * (alone.late_p99_ms or 0), 1.0)
    for troubled, title in ((False, "All is well"), (True, "A hung device, a stalled client and a slow disk")):
        timing, beside, cores = measure(seconds, troubled=troubled)
        print(f"{title}. A bare sleep loop beside it: {_text(beside)}")
        print(against("Lateness, p99", timing["late_p99_ms"], "ms", at_most=allowed_ms))
        print(against("Ticks missed", 100 * timing["missed"] / (timing["ticks"] + timing["missed"]), "%", at_most=0.1))
        print(against("CPU", cores, "cores", at_most=0.5), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
