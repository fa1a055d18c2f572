"""The rivals' own virtual environment. It is made once for each list of versions, in the user's cache folder."""

import hashlib
import subprocess
import sys
from pathlib import Path

import platformdirs

REQUIREMENTS = Path(__file__).with_name("requirements.txt")


def rivals_python() -> Path:
    key = hashlib.sha256(REQUIREMENTS.read_bytes() + sys.version.encode()).hexdigest()[:12]
    folder = platformdirs.user_cache_path("dynocell") / f"rivals-{key}"
    python, complete = folder / "bin" / "python", folder / "complete"
    if complete.exists() and python.exists():
        return python
    print(f"Installing the rivals into {folder}. This is done once, and takes some minutes.", flush=True)
    for command in (
        [sys.executable, "-m", "venv", "--clear", str(folder)],
        [str(python), "-m", "pip", "install", "--quiet", "--requirement", str(REQUIREMENTS)],
    ):
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            sys.exit(
                "\n".join((done.stdout + done.stderr).splitlines()[-5:])
                + f"\nThe rivals could not be installed, so nothing was measured. It takes Python's venv module, and a "
                f"package index that has the versions in {REQUIREMENTS} for this Python."
            )
    complete.touch()
    return python


def version_of(package: str) -> str:
    pins = (line.partition("==") for line in REQUIREMENTS.read_text().splitlines())
    return next(version for name, _, version in pins if name.lower() == package.lower())
