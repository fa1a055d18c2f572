"""A driver for a made-up weather station, which speaks ASCII over TCP, a line at a time.

It answers `ID?` with its name, and `P?`, `T?` and `H?` with such as `P 1013.2`, or `P ----` if that sensor is faulty.
"""

import re
import socket
import time
from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from dynocell.drivers import InputSettings, Instrument, InstrumentError, InstrumentSettings

_LONGEST_REPLY = 200


class Sensor(InputSettings):
    sensor: Literal["P", "T", "H"]  # hPa, °C and % relative humidity


class StationSettings(InstrumentSettings):
    host: str
    port: int = Field(default=4001, ge=1, le=65535)
    inputs: Mapping[str, Sensor] = Field(min_length=1)
    # It is slower than the defaults assume.
    timeout_s: float = Field(default=1.0, gt=0)
    period_s: float | None = Field(default=1.0, gt=0)
    stale_s: float = Field(default=4.0, gt=0)


class WeatherStation(Instrument[StationSettings]):
    Settings = StationSettings
    _socket: socket.socket | None = None

    @property
    def address(self) -> str:
        return f"{self.settings.host}:{self.settings.port}"

    def open(self) -> str:
        self._socket = socket.create_connection((self.settings.host, self.settings.port), self.settings.timeout_s)
        return self._ask("ID?", time.monotonic() + self.settings.timeout_s)

    def read(self) -> dict[str, float | None]:
        end_s = time.monotonic() + self.settings.timeout_s
        return {name: self._measure(wanted.sensor, end_s) for name, wanted in self.settings.inputs.items()}

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _measure(self, sensor: str, end_s: float) -> float | None:
        reply = self._ask(f"{sensor}?", end_s)
        # Checking the letter keeps a late reply from passing for another sensor's.
        if not (found := re.fullmatch(rf"{sensor} (?:(-?\d+\.\d)|----)", reply)):
            raise InstrumentError(f"it answered {sensor}? with {reply!r}")
        return float(found[1]) if found[1] else None

    def _ask(self, command: str, end_s: float) -> str:
        assert self._socket  # dynocell reads only what it has opened
        request, reply = f"{command}\r\n".encode("ascii"), b""
        self.trace(">", request)
        self._socket.sendall(request)
        while not reply.endswith(b"\r\n"):
            self._socket.settimeout(max(end_s - time.monotonic(), 0.001))
            if not (more := self._socket.recv(_LONGEST_REPLY)):
                raise InstrumentError("it closed the connection")
            self.trace("<", more)
            reply += more
            if len(reply) > _LONGEST_REPLY:
                raise InstrumentError(f"its answer to {command} has no end")
        return reply.decode("latin-1").strip()
