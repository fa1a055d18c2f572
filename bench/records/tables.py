"""The one reader for users' tables: columns by name, values in our units, and refusals that name the cell."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from bench.errors import Refusal
from bench.records.cells import has_two_readings, looks_whole, number, shows_decimal_mark
from bench.records.layout import Layout, find_layout
from bench.records.quantities import UNITS, Quantity, key, name_and_unit
from bench.records.text import read_text
from cycles.arrays import Flags, Floats

_MISSING_VALUE = 1e10  # AVL's marker
_OVERLOAD = 9.9e37  # SCPI's markers begin here
_UNIT_IN_TITLE = re.compile(r"\b(rad/s|rev/s|(k|da)N[ ·.]?m|lbf?[ ·.-]?ft|ft[ ·.-]?lbf?|kgf[ ·.]?m)\b", re.I)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str  # as written
    name: str  # its key, without the unit
    units: tuple[str, ...]  # as written, in the heading and in rows of units

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({self.heading[:40]})" if self.heading else "")

    def is_in_other_units(self, quantity: Quantity) -> bool:
        return any(key(unit) in UNITS and key(unit) not in quantity.factors for unit in self.units)


@dataclass(frozen=True)
class Table:
    path: Path
    layout: Layout

    @cached_property
    def columns(self) -> list[Column]:
        columns = []
        for i, heading in enumerate(self.layout.headings):
            name, unit = name_and_unit(heading)
            units = [unit, *(row[i] for row in self.layout.unit_rows if i < len(row))]
            columns.append(Column(i, heading, name, tuple(unit for unit in units if key(unit))))
        return columns

    def find(self, quantity: Quantity) -> Column | None:
        """The standard name wins. After it, a usual name in a fitting unit."""
        named = [column for column in self.columns if column.name in quantity.names]
        found = (
            [column for column in self.columns if column.heading.lower() == quantity.standard]
            or [column for column in named if not column.is_in_other_units(quantity)]
            or named[:1]
        )
        if len(found) > 1:
            raise self.header_refusal(
                f"{found[0]} and {found[1]} could both be {quantity.label}. "
                f"Name the right one, and only that one, {quantity.standard}."
            )
        return found[0] if found else None

    def require(self, quantity: Quantity) -> Column:
        if column := self.find(quantity):
            return column
        headings = [column.heading[:40] for column in self.columns if column.heading]
        if not headings:
            raise self.header_refusal(
                f"no header names the columns. Add one, with {quantity.standard} over the {quantity.label}."
            )
        listed = ", ".join(headings[:12]) + (", …" if len(headings) > 12 else "")
        raise self.header_refusal(
            f"no column holds {quantity.label}; the header has {listed}. Name its column {quantity.standard}."
        )

    def cells(self, column: Column) -> list[str]:
        i = column.index
        return [row[i] if i < len(row) else "" for row in self.layout.rows]

    def values(self, column: Column, quantity: Quantity, words: Mapping[str, float] | None = None) -> Floats:
        """In the quantity's unit, with NaN for a missing sample. `words` gives values to cells of text."""
        factor, cells = self._factor(column, quantity), self.cells(column)
        self._check_decimal_mark(column, cells)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                value = float(cell.replace(",", ".")) if "_" not in cell else None
            except ValueError:
                value = number(cell.strip().removesuffix("%") if quantity.unit == "%" else cell)
            if value is None and words:
                value = words.get(cell.strip().lower())
            if value is None or math.isinf(value):
                raise self.refusal(row, column, "is not a number. Correct the cell.")
            values[row] = value
        values[(np.abs(values) == _MISSING_VALUE) | (np.abs(values) >= _OVERLOAD)] = np.nan
        return values * factor if factor >= 1 else values / round(1 / factor)  # 300 ms is then exactly 0.3 s

    def complete_values(self, column: Column, quantity: Quantity) -> Floats:
        values = self.values(column, quantity)
        self.refuse_any(np.isnan(values), column, f"gives no {quantity.label}. Fill it in, or delete the row.")
        return values

    def without_cut_cell(self) -> "Table":
        """For files that a logger wrote: the cell in which the file breaks off is emptied."""
        layout = self.layout
        *above, last = layout.rows
        i, width = len(last) - 1, len(layout.headings)
        recent = [row for row in above[-20:] if i < len(row)]
        is_short = bool(recent) and len(last) < min(map(len, recent))
        is_whole = not layout.ends_open or looks_whole(last[i], [row[i] for row in recent])
        if i >= width or (is_whole and not is_short):
            return self
        rows = [*above, last[:i] + [""] * max(width - i, 0)]
        return Table(self.path, replace(layout, rows=rows))

    def check_rows(self, *needed: Column) -> None:
        """A cell too many or too few would move values into the wrong columns."""
        layout, width = self.layout, len(self.columns)
        # Between spaces there is no telling which cell a short row lacks.
        least = width if layout.separator == " " else max(column.index for column in needed) + 1
        for line, row in zip(layout.lines, layout.rows, strict=True):
            extra = "".join(row[width:]).strip()
            if len(row) < least or (extra and not extra.startswith("#")):
                remedy = "Complete the row, or delete it."
                if extra:
                    remedy = "Give each column a heading, and write numbers as 1234.5."
                above = "header" if layout.header_line else "first row"
                raise Refusal(
                    f"{self.path}, line {line}: {_shown(layout.separator.join(row))} has {len(row)} "
                    f"cell{'s' * (len(row) != 1)}, and the {above} has {width}. {remedy}"
                )

    def check_rising(self, time_s: Floats, column: Column) -> None:
        rows = np.flatnonzero(np.isfinite(time_s))
        for step in np.flatnonzero(np.diff(time_s[rows]) <= 0)[:1]:
            before = _shown(self.cells(column)[rows[step]])
            raise self.refusal(
                int(rows[step + 1]),
                column,
                f"is not later than {before} on line {self.layout.lines[rows[step]]}, and time must rise. "
                "Sort the rows, delete repeated ones, or save time with more decimals.",
            )

    def refuse_any(self, faulty: Flags, column: Column, cause_and_remedy: str) -> None:
        if faulty.any():
            raise self.refusal(int(faulty.argmax()), column, cause_and_remedy)

    def refusal(self, row: int, column: Column, cause_and_remedy: str) -> Refusal:
        cell = _shown(self.cells(column)[row])
        return Refusal(f"{self.path}, line {self.layout.lines[row]}, {column}: {cell} {cause_and_remedy}")

    def header_refusal(self, cause_and_remedy: str, column: Column | None = None) -> Refusal:
        line = self.layout.header_line or self.layout.lines[0]
        return Refusal(f"{self.path}, line {line}{f', {column}' if column else ''}: {cause_and_remedy}")

    def _factor(self, column: Column, quantity: Quantity) -> float:
        units = [unit for unit in column.units if key(unit) in UNITS or key(unit) not in quantity.names]
        remedy = f"Give it in {quantity.unit}, under the heading {quantity.standard}."
        for unit in units:
            if key(unit) not in quantity.factors:
                raise self.header_refusal(f"{_shown(unit)} is no known unit of {quantity.label}. {remedy}", column)
        factors = {quantity.factors[key(unit)] for unit in units}
        if len(factors) > 1:
            raise self.header_refusal(f"its units disagree: {' and '.join(units)}. Keep the right one.", column)
        for stated in _UNIT_IN_TITLE.finditer("" if units else "\n".join(self.layout.titles)):
            if key(stated[0]) in quantity.factors:
                raise self.header_refusal(
                    f"it has no unit, and the title mentions {stated[0]}. Put its unit in its heading.",
                    column,
                )
        return factors.pop() if factors else 1.0

    def _check_decimal_mark(self, column: Column, cells: list[str]) -> None:
        """1,234 is taken as a decimal only where other numbers prove it, first those of its own column."""
        text = "".join(cells)
        for mark, other in (",.", ".,"):
            if mark not in text or (mark == "." and self.layout.separator == "," and "," not in text):
                continue
            if other not in text and shows_decimal_mark(cells, mark):
                continue
            doubtful = next((row for row, cell in enumerate(cells) if mark in cell and has_two_readings(cell)), None)
            if doubtful is not None and (
                shows_decimal_mark(cells, other) or not shows_decimal_mark(chain.from_iterable(self.layout.rows), mark)
            ):
                digits = cells[doubtful].strip()
                raise self.refusal(
                    doubtful,
                    column,
                    f"could mean {digits.replace(mark, '')} or {digits.replace(mark, '.')}. "
                    "Save the file without thousands separators, or with other than three decimals.",
                )


def read_table(path: Path) -> Table:
    text = read_text(path)
    if not text.strip():
        raise Refusal(f"{path}: the file is empty. Save or export it again.")
    layout = find_layout(text)
    if layout is None:
        raise Refusal(
            f"{path}: found no rows of numbers. Give two or more columns, "
            "separated by commas, semicolons, tabs or spaces."
        )
    return Table(path, layout)


def _shown(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else cell[:60] + "…") if cell else "the empty cell"
