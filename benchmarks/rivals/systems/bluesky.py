"""bluesky: ophyd signals over PyVISA, a plan in the RunEngine, and suitcase's msgpack file. It has no live table.

The values are one array signal, as a detector's are: 300 signals would each be read, stamped and checked.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import msgpack_numpy
import numpy as np
import pyvisa
from bluesky import Msg, RunEngine
from bluesky.preprocessors import run_wrapper
from ophyd import Signal
from ophyd.status import Status
from suitcase.msgpack import Serializer

from benchmarks.rivals import job


class Speed(Signal):  # type: ignore[misc]
    wire: Any

    def set(self, value: float) -> Any:
        """Signal's own would start a thread for each set point."""
        self.wire.write(f"{job.SET} {value}")
        self.put(value)
        status = Status(self)
        status.set_finished()
        return status


class Readings(Signal):  # type: ignore[misc]
    wire: Any

    def get(self) -> Any:
        self.put(self.wire.query_ascii_values(job.READ, container=np.array))
        return super().get()


def record(port: int, folder: Path) -> None:
    speed, readings = Speed(name="speed", value=0.0), Readings(name="readings", value=np.zeros(len(job.NAMES)))
    speed.wire = readings.wire = pyvisa.ResourceManager("@py").open_resource(
        job.resource(port), read_termination="\n", write_termination="\n"
    )

    def plan() -> Iterator[Any]:
        """Plain messages, since each plan stub notes its call stack. Neither signal needs a trigger."""
        np.set_printoptions(threshold=1, edgeitems=1)  # the check of each event prints its array, which is slow
        for wait_s, speed_rpm in job.set_points():
            yield Msg("sleep", None, wait_s)
            yield Msg("set", speed, speed_rpm, group="speed")
            yield Msg("wait", group="speed")
            yield Msg("create", name="primary")
            yield Msg("read", speed)
            yield Msg("read", readings)
            yield Msg("save")

    RunEngine()(run_wrapper(plan()), Serializer(folder, file_prefix="rows", flush=True))


def read(folder: Path) -> job.Rows:
    with (folder / "rows.msgpack").open("rb") as file:
        documents = msgpack.Unpacker(file, object_hook=msgpack_numpy.decode)
        pages = [document["data"] for name, document in documents if name == "event_page"]
    return np.vstack([np.column_stack([page["speed"], page["readings"]]) for page in pages])


if __name__ == "__main__":
    job.obey(record, read)
