"""The device side of Modbus TCP: request bytes and a time in, reply bytes out. It shares no code with pymodbus."""

import struct
from abc import abstractmethod

from instruments.simulator.server import Device
from instruments.simulator.stepping import within

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6


class ModbusRefusal(Exception):
    """Raised with the exception code."""


def word(value: float) -> int:
    """Rounded to a signed 16-bit register, which saturates."""
    return round(within(value, -32768, 32767)) & 0xFFFF


def signed(raw: int) -> int:
    return raw - 0x10000 if raw & 0x8000 else raw


class ModbusDevice(Device):
    product: str

    @abstractmethod
    def read(self, address: int, now_s: float) -> int: ...

    @abstractmethod
    def write(self, address: int, words: list[int], function: int, now_s: float) -> None: ...

    def read_input(self, address: int, now_s: float) -> int:
        """Function 4. Most devices keep one table for both."""
        return self.read(address, now_s)

    def read_discrete(self, address: int) -> bool:
        raise ModbusRefusal(ILLEGAL_FUNCTION)

    def request_length(self, received: bytes) -> int:
        return 6 + int.from_bytes(received[4:6]) if len(received) >= 6 else 0

    def answer(self, request: bytes, now_s: float) -> bytes:
        if len(request) < 8:
            return b""
        try:
            return _framed(request, request[7:8] + self._serve(request[7], request[8:], now_s))
        except ModbusRefusal as refusal:
            return self.refuse(request, refusal.args[0])
        except struct.error:
            return self.refuse(request, ILLEGAL_VALUE)

    def refuse(self, request: bytes, code: int = BUSY) -> bytes:
        return _framed(request, bytes([request[7] | 0x80, code]))

    def garble(self, reply: bytes) -> bytes:
        """A word falls out, as in a faulty gateway. TCP's own checksum rules out a changed bit."""
        return _framed(reply, reply[7:9] + reply[11:])

    def _serve(self, function: int, data: bytes, now_s: float) -> bytes:
        if function == 2:
            address, count = struct.unpack(">HH", data)
            if not 1 <= count <= 2000:
                raise ModbusRefusal(ILLEGAL_VALUE)
            bits, length = sum(self.read_discrete(address + i) << i for i in range(count)), (count + 7) // 8
            return bytes([length]) + bits.to_bytes(length, "little")
        if function in (3, 4):
            address, count = struct.unpack(">HH", data)
        elif function == 6:
            address, value = struct.unpack(">HH", data)
            self.write(address, [value], function, now_s)
            return data
        elif function == 16:
            address, count = struct.unpack_from(">HH", data)
            self.write(address, list(struct.unpack(f">{count}H", data[5:])), function, now_s)
            return data[:4]
        elif function == 23:
            address, count, write_address, write_count = struct.unpack_from(">HHHH", data)
            self.write(write_address, list(struct.unpack(f">{write_count}H", data[9:])), function, now_s)
        elif function == 43:
            parts = enumerate((b"dynocell", b"SIMULATED " + self.product.encode(), b"1"))
            return b"\x0e\x01\x01\x00\x00\x03" + b"".join(bytes([i, len(part)]) + part for i, part in parts)
        else:
            raise ModbusRefusal(ILLEGAL_FUNCTION)
        if not 1 <= count <= 125:
            raise ModbusRefusal(ILLEGAL_VALUE)
        read = self.read_input if function == 4 else self.read
        return struct.pack(f">B{count}H", 2 * count, *[read(each, now_s) for each in range(address, address + count)])


def _framed(request: bytes, reply: bytes) -> bytes:
    return request[:4] + struct.pack(">H", len(reply) + 1) + request[6:7] + reply
