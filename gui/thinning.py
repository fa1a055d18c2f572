"""A trace with no more points than the screen can show."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cycles.arrays import Flags, Floats

Thinned = tuple[Floats, Floats, Flags]  # times, values, and whether each point joins the next


def rows_between(time_s: Floats, start_s: float, end_s: float) -> slice:
    """With one beyond each end, so that a line reaches the edge."""
    first, last = time_s.searchsorted([start_s, end_s])
    return slice(max(int(first) - 1, 0), int(last) + 1)


def thinned(
    time_s: Floats, values: NDArray[np.floating[Any]], start_s: float, end_s: float, columns: int, dropped: int = 0
) -> Thinned:
    """The least and the greatest in each column, so that no peak is lost.

    Columns begin at fixed rows, or a moving plot would shimmer. `dropped` counts the rows before these.
    """
    inside = rows_between(time_s, start_s, end_s)
    time_s, values = time_s[inside], values[inside]
    if not len(time_s):
        return time_s, values.astype(float), np.zeros(0, dtype=bool)
    size = -(-len(values) // columns)
    edges = np.append(0, np.arange(size - (inside.start + dropped) % size, len(values), size))
    ends = np.append(edges[1:], len(values)) - 1
    least, greatest = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
    whole = np.isfinite(np.add.reduceat(values, edges))
    onward = whole & np.append(whole[1:], False)
    falls = values[ends] < values[edges]
    # A sample between two gaps would be a line of no length.
    is_alone = ~onward & ~np.append(False, onward[:-1])
    until_s = np.where(is_alone, np.maximum(time_s[ends], time_s[edges] + (end_s - start_s) / columns), time_s[ends])
    return (
        np.column_stack([time_s[edges], until_s]).ravel(),
        np.column_stack([np.where(falls, greatest, least), np.where(falls, least, greatest)]).ravel().astype(float),
        np.column_stack([np.isfinite(least), onward]).ravel(),
    )
