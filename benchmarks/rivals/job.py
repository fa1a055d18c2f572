"""The job: write a set point, read 300 values and record them, 100 times a second. Every system imports this."""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 100
NAMES = tuple(f"value_{number}_v" for number in range(1, 301))
SET, READ = "SPEED", "READ?"
LOWEST_RPM, HIGHEST_RPM, RAMP_S = 1000.0, 1400.0, 2.0
LONGEST_S = 300  # so that a system ends even if the benchmark has died

Rows = NDArray[np.float64]  # each is a set point, and then the values


def resource(port: int) -> str:
    return f"TCPIP::127.0.0.1::{port}::SOCKET"


def set_points() -> Iterator[tuple[float, float]]:
    """For each row, how long to wait and then the speed to set. A late row is not caught up with."""
    start_s = time.monotonic()
    for row in range(LONGEST_S * RATE_HZ):
        share = 1 - abs(row / RATE_HZ / RAMP_S % 2 - 1)
        yield (start_s - time.monotonic()) % (1 / RATE_HZ), round(LOWEST_RPM + share * (HIGHEST_RPM - LOWEST_RPM), 1)


def obey(record: Callable[[int, Path], None], read: Callable[[Path], Rows]) -> None:
    """A system's command line: `record PORT FOLDER`, or `read FOLDER...`, which leaves rows.npy in each."""
    match sys.argv[1:]:
        case ["record", port, folder]:
            record(int(port), Path(folder))
        case ["read", *folders]:
            for folder in folders:
                np.save(Path(folder, "rows.npy"), read(Path(folder)))
        case _:
            sys.exit("This is a part of the benchmark. Run python -m benchmarks.rivals")
