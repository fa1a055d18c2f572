"""PyMeasure: an Instrument, and a Procedure that a Worker runs into a Results file. It has no window."""

import time
from pathlib import Path

import numpy as np
from pymeasure.experiment import IntegerParameter, Procedure, Results, Worker
from pymeasure.instruments import Instrument

from benchmarks.rivals import job

_COLUMNS = ["speed_rpm", *job.NAMES]


class Rack(Instrument):  # type: ignore[misc]
    speed_rpm = Instrument.setting(f"{job.SET} %g", "Set the speed.")
    readings = Instrument.measurement(job.READ, "Measure every channel.")


class Job(Procedure):  # type: ignore[misc]
    port = IntegerParameter("Port")
    DATA_COLUMNS = _COLUMNS

    def startup(self) -> None:
        ends = {"read_termination": "\n", "write_termination": "\n"}
        self.rack = Rack(job.resource(self.port), "Rack", includeSCPI=False, visa_library="@py", **ends)

    def execute(self) -> None:
        for wait_s, speed_rpm in job.set_points():
            time.sleep(wait_s)
            self.rack.speed_rpm = speed_rpm
            self.emit("results", dict(zip(_COLUMNS, [speed_rpm, *self.rack.readings], strict=True)))
            if self.should_stop():
                break


def record(port: int, folder: Path) -> None:
    worker = Worker(Results(Job(port=port), str(folder / "rows.csv")))
    worker.start()
    worker.join(timeout=job.LONGEST_S)


def read(folder: Path) -> job.Rows:
    return np.array(Results.load(str(folder / "rows.csv"), procedure_class=Job).data[_COLUMNS], dtype=float)


if __name__ == "__main__":
    job.obey(record, read)
