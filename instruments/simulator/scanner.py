"""A SCPI scanner, after the Keysight 34970A: the commands that a bench needs, with the manual's pitfalls."""

import re
from collections.abc import Callable, Mapping

from instruments.simulator.server import Device

_CHANNEL_LIST = re.compile(r"\(@(\d+(?::\d+)?(?:,\d+(?::\d+)?)*)\)$")


class Scanner(Device):
    late_s = 2.5

    def __init__(self, inputs: Mapping[int, Callable[[], float]]) -> None:
        self._inputs = inputs
        self.open_channels: set[int] = set()
        self.reboot()

    def reboot(self) -> None:
        self._scan: list[int] = []
        self._with_channel = False
        self._errors: list[str] = []

    def request_length(self, received: bytes) -> int:
        return received.find(b"\n") + 1

    def answer(self, request: bytes, now_s: float) -> bytes:
        reply = self._serve(request.decode("latin-1").strip().upper())
        return b"" if reply is None else reply.encode() + b"\n"

    def refuse(self, request: bytes) -> bytes:
        self._errors.append('-213,"INIT ignored"')
        return b""

    def garble(self, reply: bytes) -> bytes:
        return reply[7:]  # what is left of the first reading still looks like a number

    def expects_reply(self, request: bytes) -> bool:
        return request.strip().endswith(b"?")

    def _serve(self, command: str) -> str | None:
        if command == "*IDN?":
            return "dynocell,SIMULATED scanner,0,1"
        if command == "SYST:ERR?":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if command == "READ?" and self._scan:
            return ",".join(self._reading(channel) for channel in sorted(self._scan))
        if command == "*CLS":
            self._errors.clear()
        elif command == "FORM:READ:CHAN ON":
            self._with_channel = True
        elif command.startswith(("CONF:TEMP ", "CONF:VOLT:DC ")):
            self._scan, self._with_channel = self._channels(command), False
        elif command.startswith("ROUT:SCAN "):
            self._scan = self._channels(command)
        elif command.startswith("SENS:TEMP:TRAN:TC:CHECK "):
            self._channels(command)
        else:
            self._errors.append('-113,"Undefined header"')
        return None

    def _channels(self, command: str) -> list[int]:
        listed = _CHANNEL_LIST.search(command)
        spans = [[int(end) for end in part.split(":")] for part in listed[1].split(",")] if listed else []
        if spans and all(end in self._inputs for span in spans for end in span):
            return [channel for channel in self._inputs if any(span[0] <= channel <= span[-1] for span in spans)]
        self._errors.append('+112,"Channel list: channel number out of range"')
        return []

    def _reading(self, channel: int) -> str:
        value = 9.9e37 if channel in self.open_channels else self._inputs[channel]()
        return f"{value:+.8E},{channel}" if self._with_channel else f"{value:+.8E}"
