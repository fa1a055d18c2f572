"""A clock that steps the bench and a simulated cell together, as fast as they go, over the same wires."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from bench.control.bench import Bench
from bench.control.clock import Clock
from bench.simulation.cell import SimulatedCell
from instruments.link import Link

_Result = TypeVar("_Result")
# The wire libraries wait in real time. A busy machine must change nothing, and silence must cost nothing.
_ANSWERED_WAIT_S, _UNANSWERED_WAIT_S = 30.0, 0.002


class _AtOnce(Executor):
    """The clock waits for the worker and the recorder."""

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class Rehearsal(Clock):
    """It has no threads: each request is served between the client's send and its receive."""

    real = False
    block_s = 20.0

    def __init__(self, cell: SimulatedCell, each_tick: Callable[[Bench], None] = lambda _: None) -> None:
        self.writer = self.worker = _AtOnce()
        self._cell, self._each_tick = cell, each_tick

    def attach(self, links: Sequence[Link]) -> None:
        for link in links:
            if link.name in self._cell.ports:
                link.driver.wire.patience_s = partial(self._serve, link)

    def run(self, bench: Bench, finished: Callable[[], bool]) -> None:
        tick_s, tick = bench.rig.cell.tick_s, 0
        while not finished():
            tick += 1
            now_s = tick * tick_s
            self._cell.plant.advance(now_s)
            for link in bench.links:
                if link.due_s <= now_s + 1e-6:
                    link.poll(now_s)
            bench.tick(now_s, round(time.time(), 6))
            self._each_tick(bench)

    def _serve(self, link: Link) -> float:
        now_s = self._cell.plant.now_s
        if self._cell.ports[link.name].serve_next(now_s):
            return _ANSWERED_WAIT_S
        link.due_s = max(link.due_s, now_s + link.driver.wire.timeout_s)  # it would be busy until then
        return _UNANSWERED_WAIT_S
