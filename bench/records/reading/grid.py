"""A table's cells as they are written, and refusals that name the cell."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from bench.errors import Refusal
from bench.records.quantities import Quantity
from bench.records.reading.account import Account
from bench.records.reading.body import Body
from bench.records.reading.cells import is_number
from bench.records.reading.columns import Column, choice_of, columns_of, own_times
from bench.records.reading.layout import Layout
from bench.records.reading.profile import Profile
from cycles.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Grid:
    path: Path
    layout: Layout
    body: Body
    profile: Profile
    account: Account
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    shows_per_cent: bool = False  # some cell of the workbook has that format, and so holds 0.5 for 50 %
    is_log: bool = field(default=False, kw_only=True)

    @cached_property
    def columns(self) -> list[Column]:
        return columns_of(self.layout)

    @cached_property
    def own_times(self) -> dict[int, Column]:
        return own_times(self.layout, self.columns, self.profile)

    def without_cut_cell(self) -> Self:
        """For files that a logger wrote: the cell in which the file breaks off is emptied."""
        return replace(self, is_log=True)

    @property
    def headings_text(self) -> str:
        headings = [column.heading[:40] for column in self.columns if column.heading]
        headings = [f"'{heading}'" if "," in heading else heading for heading in headings]
        return ", ".join(headings[:12]) + (", …" if len(headings) > 12 else "")

    def cells(self, column: Column) -> list[str]:
        cells, cut_at = self.body.cells(column.index), self._cut_at
        if cut_at is not None and column.index >= cut_at and cells[-1].strip():
            cells[-1] = ""
            self.account.note(
                f"The file seems to break off in line {self.body.lines[-1]}, so its last cell is not used"
            )
        return cells

    def check_rows(self, *needed: Column) -> None:
        """A cell too many or too few would move values into the wrong columns."""
        layout, body, width = self.layout, self.body, len(self.columns)
        if len({layout.masters[column.index] for column in needed if layout.masters}) > 1:
            raise self.header_refusal("its channels are in different groups, so they form no rows. Save them as one.")
        # Between spaces there is no telling which cell a short row lacks.
        least = width if layout.separator == " " else max(column.index for column in needed) + 1
        cut_row = None if self._cut_at is None else len(body.lines) - 1
        # Nor is there in a log whose other rows nearly all have a number in that place.
        if self.is_log and body.short_rows <= 1 + len(body.lines) // 1000:
            filled = (i + 1 for row in body.sample[:5] for i, cell in enumerate(row[:width]) if is_number(cell))
            least = max([least, *filled]) if body.short_rows else least
        odd = [row for row in body.short.values() if row.cells < least and row.cells not in self._group_ends]
        odd = [row for row in odd if row.row != cut_row] + ([body.overfull] if body.overfull else [])
        if first := min(odd, key=lambda row: row.row, default=None):
            remedy = "Complete the row, or delete it."
            if first.cells > width:
                remedy = "Give each column a heading, and write numbers as 1234.5."
            raise Refusal(
                f"{self._place(first.row)}: {quoted(first.text)} has {first.cells} cell{'s' * (first.cells != 1)}, "
                f"and the {'header' if layout.header_line else 'first row'} has {width}. {remedy}"
            )

    def check_rising(self, time_s: Floats, column: Column) -> None:
        rows = np.flatnonzero(np.isfinite(time_s))
        for step in np.flatnonzero(np.diff(time_s[rows]) <= 0)[:1]:
            before = quoted(self.cells(column)[rows[step]])
            raise self.refusal(
                int(rows[step + 1]),
                column,
                f"is not later than {before} on {self._row_name(rows[step])}, and time must rise. "
                "Sort the rows, delete repeated ones, or save time with more decimals.",
            )

    def refuse_any(self, faulty: Flags, column: Column, cause_and_remedy: str) -> None:
        if faulty.any():
            raise self.refusal(int(faulty.argmax()), column, cause_and_remedy)

    def refusal(self, row: int, column: Column, cause_and_remedy: str) -> Refusal:
        return Refusal(f"{self._place(row)}, {column}: {quoted(self.cells(column)[row])} {cause_and_remedy}")

    def header_refusal(self, cause_and_remedy: str, column: Column | None = None) -> Refusal:
        return Refusal(f"{self._place(None)}{f', {column}' if column else ''}: {cause_and_remedy}")

    def unit_remedy(self, quantity: Quantity, in_file: str = "Add the unit of its values, in brackets.") -> str:
        """It names no unit of its own accord, since a wrong one would scale every value."""
        remedy = self.profile.remedy("unit", "UNIT", quantity.standard, in_file=in_file)
        if "UNIT" in remedy and quantity.usual_units:
            return f"{remedy} UNIT is the one that the values are in: {', '.join(quantity.usual_units)}."
        return remedy

    @cached_property
    def _group_ends(self) -> set[int]:
        """The lengths of rows that go on after the groups to their right have run out of samples."""
        return {time.index for time in self.own_times.values() if self.layout.separator != " "}

    @property
    def _cut_at(self) -> int | None:
        cut_at = self.body.cut_at if self.is_log else None
        return None if cut_at is None or (cut_at + 1 in self._group_ends and not self.body.ends_open) else cut_at

    def column_remedy(self, quantity: Quantity, example: Column | None, in_file: str) -> str:
        choice = choice_of(example, self.columns) if example else "HEADING" if self.headings_text else "NUMBER"
        return self.profile.remedy("column", choice, quantity.standard, in_file=in_file)

    def _row_name(self, row: int | None) -> str:
        """None is the header."""
        if self.layout.masters:
            return "" if row is None else f"sample {row + 1}"
        line = self.body.lines[row] if row is not None else self.layout.header_line or self.body.lines[0]
        return f"{'row' if self.sheet else 'line'} {line}"

    def _place(self, row: int | None) -> str:
        return ", ".join(filter(None, (str(self.path), self.sheet and f"sheet {self.sheet}", self._row_name(row))))


def quoted(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else cell[:60] + "…") if cell else "the empty cell"
