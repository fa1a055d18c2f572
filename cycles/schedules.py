"""The normalised WHTC and WHSC."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from cycles.arrays import Floats

# 7.2.2, Table 1, checked against DieselNet and VECTO: speed %, torque %, seconds including the ramp.
WHSC_MODES = (
    (0, 0, 210),
    (55, 100, 50),
    (55, 25, 250),
    (55, 70, 75),
    (35, 100, 50),
    (25, 25, 200),
    (45, 70, 75),
    (45, 25, 150),
    (55, 50, 125),
    (75, 100, 50),
    (35, 50, 200),
    (35, 25, 250),
    (0, 0, 210),
)
WHSC_RAMP_S = 20
WHSC_PRECONDITIONING_MODE = 9


@dataclass(frozen=True, eq=False)
class Schedule:
    """Normalised points, joined by straight lines once they are denormalised."""

    time_s: Floats
    speed_pct: Floats
    torque_pct: Floats  # NaN at motoring points


@cache
def whtc_schedule() -> Schedule:
    lines = (files("cycles") / "data" / "whtc.csv").read_text(encoding="utf-8").splitlines()
    rows = [line.replace("m", "nan").split(",") for line in lines if line[0].isdigit()]
    return Schedule(*np.array(rows, dtype=float).T)


@cache
def whsc_schedule() -> Schedule:
    """The first and last steady second of each mode. A ramp opens every mode but the first."""
    rows, start_s = [], 0
    for speed_pct, torque_pct, duration_s in WHSC_MODES:
        rows.append((start_s + WHSC_RAMP_S if start_s else 1, speed_pct, torque_pct))
        start_s += duration_s
        rows.append((start_s, speed_pct, torque_pct))
    return Schedule(*np.array(rows, dtype=float).T)
