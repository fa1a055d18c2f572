"""How long the whole `validate` command takes on very large files, and its peak memory.

    python -m benchmarks.reading

It writes about 500 MB to a temporary folder. `benchmarks.commands` has the files of a usual size.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.recordings import COMMAND, followed, median_costs, reference_in, write_csv

_CASES = {"100 Hz, 300 channels, CSV": ",.", "The same, with decimal commas": ";,"}
_BARE = "import sys\nfor line in open(sys.argv[1]): line.split(sys.argv[2])"


def main() -> None:
    print("| File | MB | Median of 3, s | Processor, s | Peak memory, MB | Only splitting its lines, s |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        reference, options = reference_in(folder := Path(name))
        for title, marks in _CASES.items():
            write_csv(followed(reference, 100), 300, marks, path := folder / "wide.csv")
            commands = ([*COMMAND, "validate", str(path), *options], [sys.executable, "-c", _BARE, str(path), marks[0]])
            ours, bare = median_costs(commands, folder, 3)
            print(
                f"| {title} | {path.stat().st_size / 1e6:.0f} | {ours.wall_s:.2f} | {ours.busy_s:.2f} "
                f"| {ours.peak_mb:.0f} | {bare.wall_s:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
