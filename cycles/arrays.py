"""The array types of this package, and the runs in an array of flags."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Values = TypeVar("Values", float, Floats)  # an equation serves one value as it serves a recording


def runs(flags: Flags) -> Indices:
    """A row for each, with its first sample and one past its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
