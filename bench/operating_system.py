"""What differs between POSIX and Windows. The Windows paths are untested."""

import atexit
import getpass
import os
import signal
from collections.abc import Callable
from pathlib import Path

# SIGHUP is a closed terminal, and SIGBREAK is Windows' Ctrl+Break.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def on_stop_signals(stop: Callable[[str], None]) -> None:
    """From now until the process ends, these signals only call `stop`, with their name."""
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN:  # nohup means: carry on
            signal.signal(number, lambda received, _: stop(signal.Signals(received).name))
        atexit.register(signal.signal, number, signal.SIG_IGN)  # or a late one would replace the exit code


def login_name() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # which one depends on the platform and the version of Python
        return None


def private_folder(path: Path) -> Path:
    """Make a folder that only this user can enter. On Windows, the user's profile already is one."""
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    if os.name == "posix":
        path.chmod(0o700)  # fails, as it should, on somebody else's
    return path
