"""Starting a bench or a simulated cell as a process, and reading what it uses. The readings need Linux."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]


@contextlib.contextmanager
def started(
    folder: Path, command: str, *arguments: str, module: str = "dynocell"
) -> Iterator["subprocess.Popen[bytes]"]:
    """It works in that folder, keeps its state there, and writes to COMMAND.log."""
    line = [sys.executable, "-m", module, command, *arguments]
    environment = os.environ | {"DYNOCELL_STATE": str(folder), "PYTHONPATH": str(ROOT)}
    with (
        (folder / f"{command}.log").open("wb") as log,
        subprocess.Popen(line, cwd=folder, stdout=log, stderr=log, env=environment) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition: Callable[[], object]) -> None:
    end_s = time.monotonic() + 60
    while not condition():
        if time.monotonic() > end_s:
            sys.exit("The simulated cell or the bench did not get there within a minute.")
        time.sleep(0.05)


def cpu_s(pid: int) -> float:
    """Of all its threads, and of the processes that they have running."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    children = [child for each in Path(f"/proc/{pid}/task").glob("*/children") for child in each.read_text().split()]
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_s, map(int, children)))


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
