"""How closely the demo follows its cycles, how fast it runs, and in how much memory.

    python -m benchmarks.following                   our own engine, and scaled ones of 100 and 500 kW
    python -m benchmarks.following ENGINE_OPTIONS    one engine, such as --map map.csv --idle 600

Each line is one whole `dynocell demo` process, report included. Memory is measured on Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.records.curves import write_curve
from bench.records.run_folder import RunFolder
from bench.simulation.cell import own_engine
from cycles.engine_map import TorqueCurve


def scaled_engine(folder: Path, power_kw: float, speed_factor: float) -> list[str]:
    engine = own_engine()
    curve, path = engine.mapped.full_load, folder / f"{power_kw}.csv"
    torque_factor = power_kw / engine.rated_power_kw / speed_factor
    write_curve(path, TorqueCurve(curve.speed_rpm * speed_factor, curve.torque_nm * torque_factor))
    return ["--map", str(path), "--idle", str(engine.idle_rpm * speed_factor)]


def pedal_strokes(folder: RunFolder) -> float:
    """The larger of the two WHTCs' travel."""
    reader = folder.reader()
    whtcs = [phase for phase in reader.phases if phase.name.startswith("whtc")]
    demands = (reader.read(["demand_pct"], phase.start_s, reader.end_of(phase))["demand_pct"] for phase in whtcs)
    strokes = max(float(np.nansum(np.abs(np.diff(demand_pct)))) / 100 for demand_pct in demands)
    reader.close()
    return strokes


def measure(name: str, options: list[str], out: Path) -> None:
    start_s = time.perf_counter()
    command = [sys.executable, "-m", "dynocell", "demo", *options, "--out", str(out), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as demo:
        result = json.loads(demo.stdout.read() if demo.stdout else "")
        peak_mb = os.wait4(demo.pid, 0)[2].ru_maxrss / 1024 if sys.platform == "linux" else float("nan")
    taken_s = time.perf_counter() - start_s
    if result.get("outcome") != "completed":
        sys.exit(f"{name}: {result.get('error') or result['reason']}")
    cycles = result["cycles"]
    share, criterion, phase = max(
        (each["share_used"], each["name"], cycle["phase"])
        for cycle in cycles
        for each in cycle["without_shift"]["criteria"]
    )
    print(
        f"{name}: {result['map']['max_power_kw']:.0f} kW, {sum(c['verdict'] == 'valid' for c in cycles)} valid cycles, "
        f"largest share {share:.2f} ({criterion}, {phase}), {pedal_strokes(RunFolder(out)):.0f} strokes, "
        f"{result['duration_s'] / taken_s:.0f} times real time, {peak_mb:.0f} MB",
        flush=True,
    )


def main(options: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        own = {"own": [], "small": scaled_engine(folder, 100, 1.4), "large": scaled_engine(folder, 500, 0.95)}
        for name, engine_options in ({"given": options} if options else own).items():
            measure(name, engine_options, folder / name)


if __name__ == "__main__":
    main(sys.argv[1:])
