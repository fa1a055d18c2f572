"""Where a bench in real time sends the work that its tick must not wait for."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

from bench.operating_system import STOP_SIGNALS

_Result = TypeVar("_Result")


def settle(future: Future[_Result], work: Callable[[], _Result]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)


class OwnThread(Executor):
    """Works in order. Unlike the standard pool, it lets the process end while a disk hangs."""

    def __init__(self, name: str) -> None:
        self._work: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._work.put(partial(settle, future, partial(fn, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._work.put(None)
        self._thread.join(timeout=5)

    def _serve(self) -> None:
        while work := self._work.get():
            work()


class WorkerProcess(Executor):
    """One process for calculations. If it has died, the next piece of work gets a new one."""

    def __init__(self) -> None:
        self._pool = _new_pool()

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self._pool = _new_pool()
            return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(cancel_futures=True)


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _serve_the_bench_alone)


def _serve_the_bench_alone() -> None:
    """In the worker: a request to stop is for the bench, and the worker must not outlive it."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)

    def end_with_bench() -> None:
        if bench := multiprocessing.parent_process():
            bench.join()
        os._exit(1)

    threading.Thread(target=end_with_bench, daemon=True).start()
