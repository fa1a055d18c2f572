"""Requests to stop, as the operating system sends them."""

import atexit
import signal
from collections.abc import Callable

# SIGHUP is a closed terminal, and SIGBREAK is Windows' Ctrl+Break.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def on_stop_signals(stop: Callable[[str], None]) -> None:
    """From now until the process ends, these signals only call `stop`, with their name."""
    for number in _SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN:  # nohup means: carry on
            signal.signal(number, lambda received, _: stop(signal.Signals(received).name))
        atexit.register(signal.signal, number, signal.SIG_IGN)  # or a late one would replace the exit code
