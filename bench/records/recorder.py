"""Takes each tick's row, and hands blocks to a writer that the tick never waits for."""

import sqlite3
from collections.abc import Sequence
from concurrent.futures import Executor, Future

import numpy as np

from bench.records.database import Event, Phase, Writer
from bench.records.samples import Block, Quality
from instruments.link import Reading

Readings = Sequence[tuple[Reading | None, Quality]]  # one for each source of channels
Row = tuple[float, float, Readings]  # the cell's time, Unix time, readings


class Recorder:
    def __init__(self, writer: Writer, widths: Sequence[int], executor: Executor, block_s: float) -> None:
        """`widths` are the numbers of channels that the sources have. The executor must keep its order."""
        self._writer, self._widths, self._executor, self._block_s = writer, widths, executor, block_s
        self._rows: list[Row] = []
        self._events: list[Event] = []
        self._phases: list[Phase] = []
        self.failure: str | None = None

    def add_row(self, row: Row) -> None:
        self._rows.append(row)
        if row[0] - self._rows[0][0] >= self._block_s:
            self.flush()

    def add_event(self, event: Event) -> None:
        self._events.append(event)

    def set_phase(self, phase: Phase) -> None:
        self._phases.append(phase)

    def flush(self) -> Future[None]:
        """The future is done once all that was added can be read."""
        batch = self._rows, self._events, self._phases
        self._rows, self._events, self._phases = [], [], []
        return self._executor.submit(self._write, *batch)

    def close(self) -> Future[None]:
        self.flush()
        return self._executor.submit(self._writer.close)

    def _write(self, rows: list[Row], events: list[Event], phases: list[Phase]) -> None:
        try:
            self._writer.write(block_of(rows, self._widths) if rows else None, events, phases)
        except (sqlite3.Error, OSError) as error:
            self.failure = str(error)


def block_of(rows: Sequence[Row], widths: Sequence[int]) -> Block:
    time_s, unix_s = np.array([row[:2] for row in rows]).T
    values, ages_s, qualities = [], [], []
    for source, width in enumerate(widths):
        never = Reading(np.nan, [np.nan] * width)
        readings = [row[2][source][0] or never for row in rows]
        table = np.array([reading.values for reading in readings]).T
        link_quality = np.array([row[2][source][1] for row in rows], dtype=np.uint8)
        quality = np.where((link_quality == Quality.GOOD) & np.isnan(table), Quality.INVALID, link_quality)
        values.append(np.where(quality == Quality.GOOD, table, np.nan))
        ages_s.append(np.broadcast_to(time_s - [reading.time_s for reading in readings], table.shape))
        qualities.append(quality)
    return Block(
        time_s, unix_s, np.vstack(values), np.vstack(ages_s).astype(np.float32), np.vstack(qualities).astype(np.uint8)
    )
