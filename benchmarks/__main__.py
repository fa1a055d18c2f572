"""Run the benchmarks, one after another and each in a process of its own. Keep the machine quiet meanwhile.

python -m benchmarks            those that have a target
python -m benchmarks all        the others too
python -m benchmarks NAME ...   only these
"""

import os
import platform
import subprocess
import sys
import time

from benchmarks.processes import ROOT

_WITH_TARGETS = ("real_time", "rivals", "following", "commands", "long_run")
_OTHERS = (
    "reactions",
    "emissions",
    "diagnosis",
    "reading",
    "pems",
    "channels",
    "tuning",
    "window",
    "campaign",
    "slips",
    "road_slips",
)


def main(names: list[str]) -> int:
    known = [*_WITH_TARGETS, *_OTHERS]
    names = known if names == ["all"] else names or list(_WITH_TARGETS)
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"{__doc__}\nThere is no benchmark {unknown[0]}. Choose from: {', '.join(known)}")
    print(f"Simulated data. {platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    broken = []
    for name in names:
        print(f"\n== {name}", flush=True)
        start_s = time.monotonic()
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"], cwd=ROOT):
            broken.append(name)
        print(f"({time.monotonic() - start_s:.0f} s)")
    if broken:
        print(f"\nThese did not run to their end: {', '.join(broken)}", file=sys.stderr)
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
