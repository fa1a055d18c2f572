"""The baseline: a socket, and a file of binary numbers."""

import socket
import struct
import time
from pathlib import Path

import numpy as np

from benchmarks.rivals import job

_ROW = struct.Struct(f"<{1 + len(job.NAMES)}d")


def record(port: int, folder: Path) -> None:
    with (
        socket.create_connection(("127.0.0.1", port)) as wire,
        wire.makefile("rb") as replies,
        (folder / "rows.bin").open("wb", buffering=0) as file,
    ):
        for wait_s, speed_rpm in job.set_points():
            time.sleep(wait_s)
            wire.sendall(f"{job.SET} {speed_rpm}\n{job.READ}\n".encode())
            file.write(_ROW.pack(speed_rpm, *map(float, replies.readline().split(b","))))


def read(folder: Path) -> job.Rows:
    data = (folder / "rows.bin").read_bytes()
    return np.array(list(_ROW.iter_unpack(data[: len(data) - len(data) % _ROW.size])))


if __name__ == "__main__":
    job.obey(record, read)
