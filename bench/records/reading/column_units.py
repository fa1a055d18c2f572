"""Which unit a column is in, and its values in ours."""

import math
import re

import numpy as np

from bench.records.quantities import Quantity
from bench.records.reading.account import UnitFrom
from bench.records.reading.columns import Column
from bench.records.reading.grid import Grid, quoted
from bench.records.reading.units import UNITS, ZEROS, key, recognised
from cycles.arrays import Floats

_UNIT_IN_TITLE = re.compile(
    r"\b(rad/s|rev/s|(k|da)N[ ·.]?m|lbf?[ ·.-]?ft|ft[ ·.-]?lbf?|kgf[ ·.]?m|к(Н|гс)[ ·.]?м)\b", re.I
)


def unit_of_column(grid: Grid, column: Column, quantity: Quantity) -> tuple[str, UnitFrom]:
    units = [unit for unit in column.units if key(unit) in UNITS or key(unit) not in quantity.names]
    units = units or [column.heading] * (key(column.heading) in quantity.factors)
    if choice := grid.profile.units.get(quantity.standard):
        # A profile made for other files must not overrule what this one says of itself.
        for unit in units:
            stated = key(unit) if key(unit) in quantity.factors else recognised(unit)
            is_formatted = key(choice) == "fraction" and stated in quantity.factors  # shown as %, held as 0.5
            if stated and scale(quantity, stated) != scale(quantity, choice) and not is_formatted:
                raise grid.header_refusal(
                    f"the file gives {quantity.label} in {unit}, and {choice} was chosen. "
                    "Take that choice back, or choose another column.",
                    column,
                )
            if not stated:
                grid.account.note(f"In {column}, the unit {quoted(unit)} is taken to mean {choice}, as chosen")
        return choice, "choice"
    if unknown := [unit for unit in units if key(unit) not in quantity.factors]:
        convert = f"Convert its values to {quantity.unit}, and head it {quantity.standard}."
        if not quantity.unit:
            remedy = grid.column_remedy(quantity, None, "Take that unit away, if this is the right column.")
        elif column.is_in_other_units(quantity):
            remedy = grid.column_remedy(quantity, None, convert)
        else:
            remedy = grid.unit_remedy(quantity, convert)
        raise grid.header_refusal(f"{quoted(unknown[0])} is no known unit of {quantity.label}. {remedy}", column)
    if len({scale(quantity, unit) for unit in units}) > 1:
        raise grid.header_refusal(f"its units disagree: {' and '.join(units)}. Keep the right one.", column)
    for mentioned in _UNIT_IN_TITLE.finditer("" if units else "\n".join(grid.layout.titles)):
        if key(mentioned[0]) in quantity.factors:
            remedy = grid.unit_remedy(quantity)
            raise grid.header_refusal(f"it has no unit, and the title mentions {mentioned[0]}. {remedy}", column)
    if column.heading.lower() == quantity.standard and scale(quantity, (units or [""])[0]) == (1, 0):
        return quantity.unit, "file"
    return (units[0], "file") if units else (quantity.unit, "default")


def check_per_cent(grid: Grid, column: Column, quantity: Quantity, values: Floats) -> None:
    if 0 < np.fmax.reduce(values, initial=0) <= 1.1:
        remedy = "Write per cent as plain numbers, and give no cell of the workbook that format."
        if "fraction" in quantity.factors:
            remedy = grid.unit_remedy(quantity, remedy)
        raise grid.header_refusal(f"its cells may be formatted as per cent, where 0.5 stands for 50. {remedy}", column)


def converted(values: Floats, quantity: Quantity, unit: str) -> Floats:
    factor, zero = scale(quantity, unit)
    if factor < 1 and math.isclose(1 / factor, round(1 / factor)):
        return values / round(1 / factor)  # 300 ms is then exactly 0.3 s
    return values * factor + zero


def scale(quantity: Quantity, unit: str) -> tuple[float, float]:
    """NaN, which equals nothing, for the unit of another quantity."""
    if not unit or unit == quantity.unit:
        return 1, 0
    return quantity.factors.get(key(unit), math.nan), ZEROS.get(key(unit), 0) if quantity.unit == "K" else 0
