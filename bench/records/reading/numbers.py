"""A column's cells as numbers: the decimal mark, and the markers of missing samples."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from bench.records.reading.cells import has_two_readings, number, shows_decimal_mark
from cycles.arrays import Flags, Floats

MARKS = {"point": ".", "comma": ","}
_MISSING_VALUE = 1e10  # AVL's marker
_OVERLOAD = 9.8e37  # SCPI's markers begin at 9.9e37, which single precision rounds down
_LIKELY_MARKERS = (-999, -9999, -99999, -999999, 99999, 999999, -32768, 65535)


def parsed(cells: Sequence[str], words: Mapping[str, float], *, per_cent: bool) -> Floats:
    """NaN for a missing sample, and infinity for a cell that is no number."""
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            value = math.nan if not cell else float(cell.replace(",", ".")) if "_" not in cell else None
        except ValueError:
            value = number(cell.strip().removesuffix("%") if per_cent else cell)
        values[row] = words.get(cell.strip().lower(), math.inf) if value is None else value
    return values


def markers(values: Floats, more: Sequence[float]) -> Flags:
    in_single = np.array(more, dtype=float).clip(-_OVERLOAD, _OVERLOAD).astype(np.float32)
    return np.asarray(
        (np.abs(values) == _MISSING_VALUE) | (np.abs(values) >= _OVERLOAD) | np.isin(values, [*more, *in_single])
    )


def likely_marker(values: Floats) -> float | None:
    """A round value that loggers write for "missing", where it lies far from all the others."""
    suspect = np.isin(values, _LIKELY_MARKERS)
    others = np.abs(values[~suspect & np.isfinite(values)]).max(initial=0)
    far = values[suspect & (np.abs(values) > 1.5 * others)]
    return float(far[0]) if len(far) else None


def doubtful_row(cells: Sequence[str], mark: str, elsewhere: Callable[[], Iterable[str]]) -> int | None:
    """1,234 is taken as a decimal only where other numbers prove it, first those of its own column."""
    other = ",."[mark == ","]
    is_mixed = other in "".join(cells) and shows_decimal_mark(cells, other)
    if not is_mixed and shows_decimal_mark(cells, mark):
        return None
    row = first_with_two_readings(cells, mark)
    return row if row is not None and (is_mixed or not shows_decimal_mark(elsewhere(), mark)) else None


def first_with_two_readings(cells: Sequence[str], mark: str) -> int | None:
    likely = (row for row, cell in enumerate(cells) if cell.rstrip()[-4:-3] == mark)  # far quicker than the proof
    return next((row for row in likely if has_two_readings(cells[row])), None)


def without_thousands(cells: Sequence[str], mark: str) -> list[str]:
    return [cell.replace(mark, "") if mark in cell and has_two_readings(cell) else cell for cell in cells]
