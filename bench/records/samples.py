"""Samples as they are stored: blocks of value, age and quality arrays."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cycles.arrays import Floats


class Quality(IntEnum):
    GOOD = 0
    STALE = 1  # the next reading was overdue
    MISSING = 2  # the link had failed, or the bench had no such value
    INVALID = 3  # the device answered with an overload, or outside the plausible range


@dataclass(frozen=True, eq=False)
class Block:
    """Some ticks of every channel. The tables are indexed [channel, tick]; a value is NaN unless it is good."""

    time_s: Floats  # on the cell's clock
    unix_s: Floats  # when the tick really ran
    values: Floats
    age_s: NDArray[np.float32]
    quality: NDArray[np.uint8]

    @property
    def _arrays(self) -> tuple[NDArray[Any], ...]:
        return self.time_s, self.unix_s, self.values, self.age_s, self.quality

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        return cls(*map(np.hstack, zip(*(block._arrays for block in blocks), strict=True)))

    def packed(self) -> bytes:
        parts = (np.asarray(array, kind).tobytes() for array, kind in zip(self._arrays, _TYPES, strict=True))
        return zlib.compress(b"".join(parts), 1)

    @classmethod
    def unpacked(cls, packed: bytes, channels: int, ticks: int) -> "Block":
        data, offset, arrays = zlib.decompress(packed), 0, []
        for kind, rows in zip(_TYPES, (1, 1, channels, channels, channels), strict=True):
            arrays.append(np.frombuffer(data, kind, rows * ticks, offset).reshape(rows, ticks))
            offset += arrays[-1].nbytes
        return cls(arrays[0][0], arrays[1][0], *arrays[2:])


_TYPES = ("<f8", "<f8", "<f8", "<f4", "u1")
