import threading
from concurrent.futures import ThreadPoolExecutor

from bench.records.database import Channel, Reader, Writer
from bench.records.recorder import Recorder
from bench.records.samples import Quality
from instruments.link import Reading


def test_a_stuck_disk_holds_up_no_row_is_reported_and_loses_nothing(tmp_path):
    writer, stuck = Writer(tmp_path / "samples.sqlite", [Channel("x", "", "test")], durable=False), threading.Event()
    with ThreadPoolExecutor(1) as executor:
        executor.submit(stuck.wait, 60)
        recorder = Recorder(writer, [1], executor, 0.2, tmp_path / "reserve")
        for tick in range(600):
            recorder.add_row((tick / 10, 0.0, [(Reading(tick / 10, [float(tick)]), Quality.GOOD)]))
            assert tick > 280 or recorder.failure is None
        assert "30 s behind" in recorder.failure
        stuck.set()
        recorder.close().result()
    assert Reader(tmp_path / "samples.sqlite").read(["x"], 0, 60)["x"].tolist() == list(range(600))
