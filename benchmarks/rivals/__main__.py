"""CPU time for each row, and data lost on SIGKILL, of one job in five systems.

    python -m benchmarks.rivals [ROUNDS]

The job is to write a set point, read 300 values and record them, at 100 Hz. This process is the instrument, and its
own CPU time is not counted. The systems take turns, so that a change in the machine's load meets them all.
It needs Linux, and a package index the first time.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.rivals import job
from benchmarks.rivals.environment import rivals_python, version_of
from benchmarks.rivals.trial import Figures, System, Trial, judge, run

_RIVALS = ("PyMeasure", "QCoDeS", "bluesky")
_MEASURED_S = 4.0
_MOST_LOST_S = 0.5
_SLACK = 10  # dynocell's drive and rack are polled side by side, each by a thread of its own


def measure(rounds: int) -> dict[str, list[Figures]]:
    own, theirs = Path(sys.executable), rivals_python()
    systems = [System("bare", own), System("dynocell", own, _SLACK), *(System(name, theirs) for name in _RIVALS)]
    trials: dict[System, list[Trial]] = {system: [] for system in systems}
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(1, rounds + 1):
            print(f"Round {number} of {rounds}", file=sys.stderr, flush=True)
            for system in systems:
                trials[system].append(run(system, Path(scratch, f"{system.name}-{number}"), _MEASURED_S))
        return {system.name: judge(system, trials[system]) for system in systems}


def main(rounds: int = 4) -> None:
    if sys.platform != "linux":
        sys.exit("This benchmark needs Linux, to read other processes' CPU time.")
    results = measure(rounds)
    cpu_ms = {name: statistics.median(each.cpu_ms_row for each in trials) for name, trials in results.items()}
    lost_s = {name: max(each.lost_s for each in trials) for name, trials in results.items()}
    print(
        f"Write a set point, read {len(job.NAMES)} values and record them, at {job.RATE_HZ} Hz. Simulated instrument."
    )
    print(f"Medians of {rounds} trials of {_MEASURED_S:g} s, each ended by SIGKILL; the loss is the worst.")
    print(
        f"{'':18}{'CPU ms a row (range)':>22}{'Times bare':>12}{'Rows a second':>15}{'Lost, s':>9}{'Rows checked':>14}"
    )
    for name, trials in results.items():
        label = f"{name} {version_of(name)}" if name in _RIVALS else name
        spread = sorted(each.cpu_ms_row for each in trials)
        cpu = f"{cpu_ms[name]:.2f} ({spread[0]:.2f} to {spread[-1]:.2f})"
        rate_hz, rows = statistics.median(each.rate_hz for each in trials), sum(each.rows for each in trials)
        print(f"{label:18}{cpu:>22}{cpu_ms[name] / cpu_ms['bare']:12.1f}{rate_hz:15.1f}{lost_s[name]:9.2f}{rows:14}")
    print("dynocell also controls and guards an engine at each row, over two more links.")
    for name in _RIVALS:
        ratio = cpu_ms["dynocell"] / cpu_ms[name]
        print(f"Target: less CPU a row than {name}. Found {ratio:.2f} times as much: {_verdict(ratio < 1)}")
    lost = f"{lost_s['dynocell']:.2f} s: {_verdict(lost_s['dynocell'] <= _MOST_LOST_S)}"
    print(f"Target: at most {_MOST_LOST_S} s lost on SIGKILL. Found {lost}")


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case [count] if count.isdecimal() and int(count):
            main(int(count))
        case _:
            sys.exit("Usage: python -m benchmarks.rivals [ROUNDS], with a whole number from 1.")
