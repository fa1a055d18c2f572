"""Generated recordings of a WHTC, as another bed might save them, and the timing of a whole command."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cycles.arrays import Floats

COMMAND = (sys.executable, "-m", "dynocell")
_MAP = "speed_rpm,torque_nm\n600,500\n1200,1000\n2000,900\n2400,0\n"
_NAMES = ("time_s", "speed_rpm", "torque_nm")
_FILLERS = 100  # different rows of the channels that are not judged


class Cost(NamedTuple):
    wall_s: float
    busy_s: float  # of the processor. This and the memory are NaN on Windows
    peak_mb: float


def cost_of(arguments: Sequence[str | Path], scratch: Path) -> Cost:
    """Of one process, with compiled modules kept as an installation keeps them. It must exit with 0."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(scratch / "compiled")}
    start_s = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment) as process:
        printed, busy_s, peak_mb = process.stdout.read() if process.stdout else b"", np.nan, np.nan
        if sys.platform != "win32":
            _, status, used = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            busy_s = used.ru_utime + used.ru_stime
            peak_mb = used.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1024e-6)
    wall_s = time.perf_counter() - start_s
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, arguments))} ended with {process.returncode}: {printed[-500:]!r}")
    return Cost(wall_s, busy_s, peak_mb)


def median_costs(commands: Sequence[Sequence[str | Path]], scratch: Path, repeats: int) -> list[Cost]:
    """In turns, so that all meet the same load. A first round fills the caches, and does not count."""
    rounds = [[cost_of(each, scratch) for each in commands] for _ in range(1 + repeats)]
    return [Cost(*each) for each in np.median(rounds[1:], axis=0).tolist()]


def reference_in(folder: Path) -> tuple[Floats, list[str]]:
    """The reference cycle's rows, and the options with which `validate` judges against it."""
    (folder / "map.csv").write_text(_MAP, encoding="utf-8")
    engine, path = ["--map", str(folder / "map.csv"), "--idle", "600"], folder / "reference.csv"
    cost_of([*COMMAND, "reference", "whtc", *engine, "--out", path], folder)
    return np.loadtxt(path, delimiter=",", skiprows=1), ["--cycle", "whtc", *engine]


def followed(reference: Floats, hz: int) -> Floats:
    time_s, noise = np.arange(hz, 1800 * hz + 1) / hz, np.random.default_rng(1).normal
    signals = (np.interp(time_s - 0.2, reference[:, 0], reference[:, i]) + noise(0, 3, len(time_s)) for i in (1, 2))
    return np.column_stack([time_s, *signals])


def write_csv(rows: Floats, channels: int, marks: str, path: Path) -> None:
    """Speed and torque come last, which is the reader's worst case."""
    others = np.random.default_rng(2).uniform(100, 999, (_FILLERS, channels - 3))
    fillers = ["".join(f",{value:.4f}" for value in row) for row in others]
    dialect = str.maketrans(",.", marks)
    with path.open("w", encoding="utf-8") as file:
        names = (_NAMES[0], *(f"channel_{i}" for i in range(channels - 3)), *_NAMES[1:])
        file.write(marks[0].join(names) + "\n")
        for i, (time_s, speed_rpm, torque_nm) in enumerate(rows.tolist()):
            file.write(f"{time_s:.2f}{fillers[i % _FILLERS]},{speed_rpm:.2f},{torque_nm:.2f}\n".translate(dialect))


def write_xlsx(rows: Floats, path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([_NAMES, *rows.tolist()]):
            sheet.write_row(i, 0, row)


def write_mdf(rows: Floats, path: Path) -> None:
    from asammdf import MDF, Signal

    with MDF() as file:
        file.append([Signal(rows[:, i], rows[:, 0], name=_NAMES[i]) for i in (1, 2)])
        file.save(path)
