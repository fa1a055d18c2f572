"""How long the commands take, and how evaluation grows with the length of a run.

    python -m benchmarks.commands [FOLDER]

Most of its time goes into rehearsing the runs that are reported: a WHTC at a cell's usual 50 Hz, and one and ten WHSCs
at 10 Hz. A FOLDER keeps them for the next time. All data is generated or simulated.
"""

import contextlib
import io
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.cli.main import app
from benchmarks.recordings import (
    COMMAND,
    cost_of,
    followed,
    median_costs,
    reference_in,
    write_csv,
    write_mdf,
    write_xlsx,
)
from cycles.arrays import Floats

_TIMES = 10
# By file: the library that reads it, and how
_BARE_READS = {
    "CSV": ("numpy", "numpy.loadtxt(path, delimiter=',', skiprows=1)"),
    "XLSX": ("python_calamine", "python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()"),
    "MDF 4": ("asammdf", "asammdf.MDF(path).select(['speed_rpm', 'torque_nm'])"),
}
_BARE_REPORT = "[len(zlib.decompress(data)) for data, in sqlite3.connect(path).execute('SELECT data FROM blocks')]"


def _bare(libraries: str, work: str, path: Path) -> list[str]:
    return [sys.executable, "-c", f"import sys, numpy, {libraries}; path = sys.argv[1]; {work}", str(path)]


def _show_time(
    title: str, target_s: float, arguments: Sequence[str], baseline: str, bare: Sequence[str], scratch: Path
) -> None:
    ours, theirs = median_costs([[*COMMAND, *arguments], bare], scratch, 3 if target_s > 1 else 7)
    print(
        f"| {title} | {ours.wall_s:.2f} ({ours.busy_s:.2f}) | {target_s:g} "
        f"| {'met' if ours.wall_s <= target_s else 'MISSED'} | {theirs.wall_s:.2f} ({theirs.busy_s:.2f}): {baseline} |",
        flush=True,
    )


def _work_s(arguments: Sequence[str]) -> float:
    """Processor time in this process, so that no start-up flatters a ratio."""
    start_s = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        if code := app(arguments, standalone_mode=False):
            raise SystemExit(f"{' '.join(arguments)} ended with {code}")
    return time.process_time() - start_s


def _show_growth(title: str, command: str, short: Path, long: Path, *options: str) -> None:
    _work_s([command, str(short), *options])  # imports what it needs
    rounds = [[_work_s([command, str(path), *options]) for path in (short, long)] for _ in range(3)]
    short_s, long_s = np.median(rounds, axis=0)
    ratio = long_s / short_s
    outcome = "met" if ratio <= _TIMES else "MISSED"
    print(f"| {title} | {short_s:.2f} | {long_s:.2f} | {ratio:.1f} | {_TIMES} | {outcome} |", flush=True)


def _repeated(rows: Floats, times: int) -> Floats:
    return np.vstack([rows + np.array([1800.0 * turn, 0, 0]) for turn in range(times)])


def _rehearsed(test: str, times: int, hz: int, kept: Path, scratch: Path) -> Path:
    if not (run := kept / f"{test}-{times}").exists():
        (plan := scratch / "plan.toml").write_text(f'[[tests]]\ntest = "{test}"\n' * times, encoding="utf-8")
        cost_of([*COMMAND, "rehearse", plan, "--rate", str(hz), "--out", scratch / "new"], scratch)
        shutil.move(scratch / "new", run)
    return run


def main(kept: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (kept := kept or scratch).mkdir(parents=True, exist_ok=True)
        whtc, one, ten = (
            _rehearsed(*run, kept, scratch) for run in (("whtc", 1, 50), ("whsc", 1, 10), ("whsc", _TIMES, 10))
        )
        reference, options = reference_in(scratch)
        rows = followed(reference, 10)
        files = {"CSV": scratch / "bed.csv", "XLSX": scratch / "bed.xlsx", "MDF 4": scratch / "bed.mf4"}
        write_csv(rows, 30, ",.", files["CSV"])
        write_xlsx(rows, files["XLSX"])
        write_mdf(rows, files["MDF 4"])
        write_csv(_repeated(rows, _TIMES), 30, ",.", long_file := scratch / "long.csv")

        print("| Command | Median, s (processor) | Target, s | | Baseline, s (processor) |\n|---|---|---|---|---|")
        _show_time("`--help`", 0.3, ["--help"], "a bare interpreter", [sys.executable, "-c", ""], scratch)
        for kind, path in files.items():
            title, bare = f"`validate`, 10 Hz WHTC, {kind}", _bare(*_BARE_READS[kind], path)
            _show_time(title, 1, ["validate", str(path), *options], "numpy, and only reading it", bare, scratch)
        title = "`report`, cold and hot WHTC with emissions, 50 Hz"
        bare = _bare("matplotlib.figure, sqlite3, typst, zlib", _BARE_REPORT, whtc / "samples.sqlite")
        _show_time(title, 10, ["report", str(whtc)], "the libraries, and only unpacking the samples", bare, scratch)

        print(f"\n| Processor time without start-up | Once, s | {_TIMES} times as long, s | Ratio | Target | |")
        print("|---|---|---|---|---|---|")
        _show_growth("`validate`, a CSV file of 1 and 10 WHTCs", "validate", files["CSV"], long_file, *options)
        _show_growth("`verify`, a run of 1 and 10 WHSCs", "verify", one, ten)
        _show_growth("`report`, the same runs", "report", one, ten)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
