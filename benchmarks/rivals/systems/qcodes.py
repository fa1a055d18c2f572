"""QCoDeS: a VisaInstrument, and a Measurement into SQLite.

The values are one array, which its manual ("DataSet Performance") finds much faster than a number for each.
"""

import time
from pathlib import Path

import numpy as np
from qcodes.dataset import Measurement, initialise_or_create_database_at, load_by_id, load_or_create_experiment
from qcodes.instrument import VisaInstrument
from qcodes.validators import Arrays

from benchmarks.rivals import job

_WRITE_PERIOD_S = 0.4  # its default of 5 s would lose ten times what the job allows


class Rack(VisaInstrument):  # type: ignore[misc]
    def __init__(self, port: int) -> None:
        super().__init__("rack", job.resource(port), terminator="\n", visalib="@py", device_clear=False)
        self.speed = self.add_parameter("speed", unit="rpm", set_cmd=f"{job.SET} {{}}")
        self.readings = self.add_parameter(
            "readings",
            unit="V",
            get_cmd=job.READ,
            get_parser=lambda reply: np.array(reply.split(","), dtype=float),
            vals=Arrays(shape=(len(job.NAMES),)),
        )


def record(port: int, folder: Path) -> None:
    initialise_or_create_database_at(folder / "rows.db")
    rack = Rack(port)
    measurement = Measurement(load_or_create_experiment("job", "simulated"))
    measurement.register_parameter(rack.speed)
    measurement.register_parameter(rack.readings, setpoints=(rack.speed,), paramtype="array")
    measurement.write_period = _WRITE_PERIOD_S
    with measurement.run(in_memory_cache=False) as saver:  # the cache only serves live plots
        for wait_s, speed_rpm in job.set_points():
            time.sleep(wait_s)
            rack.speed(speed_rpm)
            saver.add_result((rack.speed, speed_rpm), (rack.readings, rack.readings()))


def read(folder: Path) -> job.Rows:
    initialise_or_create_database_at(folder / "rows.db")
    data = load_by_id(1).get_parameter_data()["rack_readings"]
    return np.column_stack([data["rack_speed"][:, 0], data["rack_readings"]])


if __name__ == "__main__":
    job.obey(record, read)
