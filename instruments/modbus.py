"""Modbus TCP over pymodbus, which neither compares a reply with its request nor raises on a refusal."""

import logging
import socket
import struct
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from instruments.driver import DeviceSettings, LinkError, Wire

logging.getLogger("pymodbus.logging").disabled = True  # every failure is reported once, as a LinkError

DEVICE_FAILURE = 4
_EXCEPTIONS = {
    1: "function not offered",
    2: "no such address",
    3: "bad count or value",
    DEVICE_FAILURE: "device failure, or a value out of range",
    6: "busy",
}


class Refused(LinkError):
    """The device answered with a Modbus exception."""

    def __init__(self, request: str, code: int) -> None:
        super().__init__(f"it refused to {request} (exception {code}: {_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


class ModbusSettings(DeviceSettings):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    combined: bool = True  # write and read in one exchange (function 23), rather than with 16 and 3
    identify: bool = True  # ask for the identity (function 43); turn off for a device that stays silent


class _Client(ModbusTcpClient):
    def __init__(self, settings: ModbusSettings, wire: Wire) -> None:
        super().__init__(settings.host, port=settings.port, timeout=settings.timeout_s, retries=0)
        self._wire = wire

    def send(self, request: bytes, addr: Any = None) -> int:
        sent: int = super().send(request, addr)
        self.comm_params.timeout_connect = self._wire.patience_s()
        return sent


class ModbusWire(Wire):
    def __init__(self, settings: ModbusSettings) -> None:
        super().__init__(settings.timeout_s)
        self.address = f"{settings.host}:{settings.port} unit {settings.unit}"
        self._settings = settings
        self._client: _Client | None = None

    def open(self) -> None:
        self.close()
        client = _Client(self._settings, self)
        try:
            address = (self._settings.host, self._settings.port)
            client.socket = socket.create_connection(address, timeout=max(self.timeout_s, 0.1))
            client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        except (OSError, UnicodeError) as error:
            raise LinkError(f"it cannot be reached ({getattr(error, 'strerror', None) or error})") from error
        self._client = client

    def close(self) -> None:
        if self._client:
            self._client.close()  # type: ignore[no-untyped-call]
        self._client = None

    def identity(self) -> str | None:
        """Maker, product and version, where the device tells. None if it cannot tell just now."""
        if not self._settings.identify:
            return "not asked"
        try:
            reply = self._ask("identify itself", 43, ModbusTcpClient.read_device_information)
        except Refused as refusal:
            return "not given" if refusal.code < DEVICE_FAILURE else None
        parts = getattr(reply, "information", {}).values()
        return ",".join(part.decode("latin-1") for part in parts if isinstance(part, bytes))

    def read(self, block: range) -> list[int]:
        request = f"read {_named(block)}"
        reply = self._ask(request, 3, ModbusTcpClient.read_holding_registers, address=block.start, count=len(block))
        return _words(request, reply, block)

    def read_word(self, address: int) -> int:
        return self.read(range(address, address + 1))[0]

    def write_word(self, address: int, word: int) -> None:
        request = f"write address {address}"
        reply = self._ask(request, 6, ModbusTcpClient.write_register, address=address, value=word)
        if reply.address != address or reply.registers != [word]:
            raise LinkError(f"its reply does not echo the request to {request}")

    def write(self, address: int, words: list[int]) -> None:
        request = f"write {_named(range(address, address + len(words)))}"
        reply = self._ask(request, 16, ModbusTcpClient.write_registers, address=address, values=words)
        if reply.address != address or reply.count != len(words):
            raise LinkError(f"its reply does not echo the request to {request}")

    def write_then_read(self, address: int, words: list[int], block: range) -> list[int]:
        if not self._settings.combined:
            self.write(address, words)
            return self.read(block)
        request = f"write from address {address} and read {_named(block)}"
        reply = self._ask(
            request,
            23,
            ModbusTcpClient.readwrite_registers,
            write_address=address,
            values=words,
            read_address=block.start,
            read_count=len(block),
        )
        return _words(request, reply, block)

    def _ask(self, request: str, function: int, method: Callable[..., ModbusPDU], **arguments: Any) -> ModbusPDU:
        if not (self._client and self._client.socket):  # pymodbus would reconnect, and hide a reboot
            raise LinkError("the connection is closed")
        try:
            reply = method(self._client, device_id=self._settings.unit, **arguments)
        except (ConnectionException, OSError) as error:
            raise LinkError("it closed the connection") from error
        except (ModbusException, struct.error, ValueError, IndexError) as error:
            raise LinkError(f"it gave no usable reply within {self.timeout_s:g} s") from error
        if reply.function_code == function | 0x80:
            raise Refused(request, reply.exception_code)
        if reply.function_code != function:
            raise LinkError(f"it answered function {function} with function {reply.function_code}")
        return reply


def _named(block: range) -> str:
    return f"address {block.start}" if len(block) == 1 else f"addresses {block.start} to {block.stop - 1}"


def _words(request: str, reply: ModbusPDU, block: range) -> list[int]:
    if len(reply.registers) != len(block):
        raise LinkError(f"it sent {len(reply.registers)} words when asked to {request}")
    return list(reply.registers)
