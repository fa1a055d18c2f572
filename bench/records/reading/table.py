"""A user's table: columns by what they hold, and values in our units."""

from collections.abc import Mapping, Sequence

import numpy as np

from bench.records.quantities import NAMES, SPEED, TORQUE, Quantity
from bench.records.reading import numbers
from bench.records.reading.account import FoundBy, Understood, UnitFrom
from bench.records.reading.column_units import check_per_cent, converted, scale, unit_of_column
from bench.records.reading.columns import Column, candidates, chosen, rivals_of, unnamed_candidates
from bench.records.reading.decimal_marks import with_clear_marks
from bench.records.reading.grid import Grid
from bench.records.reading.units import key
from cycles.arrays import Floats

_MOST_LISTED = 8


class Table(Grid):
    def has(self, *quantities: Quantity) -> bool:
        """Whether each has a column, or more than one, in no other quantity's unit."""
        return all(
            any(not column.is_in_other_units(each) for column in candidates(each, self.columns, self.profile))
            for each in quantities
        )

    def find(self, quantity: Quantity) -> Column | None:
        found, choice = candidates(quantity, self.columns, self.profile), self.profile.columns.get(quantity.standard)
        if self.is_log and not choice and (quantity in (SPEED, TORQUE) or quantity.unit == "kg/s"):
            found = [column for column in found if not column.looks_like_set_point]  # as `Torque [Nm] (SP)` does
        if self.is_log and len(found) == 1:
            found += rivals_of(found[0], quantity, self.columns, self.profile)
        if len(found) > 1:
            remedy = self.column_remedy(quantity, None, "Rename or delete the others.")
            how_many = "both" if len(found) == 2 else "each"
            raise self.header_refusal(f"{self._listed(found)} could {how_many} be {quantity.label}. {remedy}")
        if choice and not found:
            raise self.header_refusal(
                f"{choice!r} was chosen for {quantity.label}, and there is no such column; the header has "
                f"{self.headings_text}. {self.column_remedy(quantity, None, '')}"
            )
        for name, other in self.profile.columns.items():
            if found and name != quantity.standard and chosen(other, self.columns) == found:
                raise self.header_refusal(
                    f"it was chosen for both {quantity.standard} and {name}. Change one.", found[0]
                )
        return found[0] if found else None

    def require(self, quantity: Quantity) -> Column:
        if column := self.find(quantity):
            return column
        named = f"{quantity.standard}, with its values in {quantity.unit}" if quantity.unit else quantity.standard
        if not self.headings_text:
            remedy = self.column_remedy(quantity, None, f"Add one, and head the {quantity.label} {named}.")
            raise self.header_refusal(f"no header names the columns. {remedy}")
        cause = f"no column holds {quantity.label}; the header has {self.headings_text}."
        fitting = unnamed_candidates(quantity, self.columns, self.profile)
        if len(fitting) == 1:
            cause += f" By its unit it could be {fitting[0]}: make sure of that."
        elif fitting:
            cause += f" By their units, {self._listed(fitting)} could be it."
        remedy = self.column_remedy(quantity, fitting[0] if len(fitting) == 1 else None, f"Name its column {named}.")
        raise self.header_refusal(f"{cause} {remedy}")

    def _listed(self, columns: Sequence[Column]) -> str:
        *first, last = map(str, sorted(columns, key=lambda column: column.index))
        if len(first) >= _MOST_LISTED:
            first, last = first[:_MOST_LISTED], f"{len(columns) - _MOST_LISTED} more"
        return f"{', '.join(first)} and {last}"

    def values(self, column: Column, quantity: Quantity, words: Mapping[str, float] | None = None) -> Floats:
        """In the quantity's unit, with NaN for a missing sample. `words` gives values to cells of text."""
        unit, unit_from = self.unit(column, quantity)
        values, marked = self.numbers(column, words, per_cent=quantity.unit == "%")
        if self.shows_per_cent and key(unit) in ("%", "pct", "vol%", "%vol") and unit_from != "choice":
            check_per_cent(self, column, quantity, values)
        values = converted(values, quantity, unit)
        if (marker := numbers.likely_marker(values)) is not None:
            remedy = self.profile.remedy("missing", int(marker), in_file="Empty those cells if so.")
            self.account.note(f"In {column}, {marker:g} is taken as a value, and may mean 'missing'. {remedy[:-1]}")
        self.understand(column, quantity, unit, unit_from, values, marked)
        return values

    def complete_values(self, column: Column, quantity: Quantity) -> Floats:
        values = self.values(column, quantity)
        self.refuse_any(np.isnan(values), column, f"gives no {quantity.label}. Fill it in, or delete the row.")
        return values

    def numbers(
        self, column: Column, words: Mapping[str, float] | None = None, *, per_cent: bool = False
    ) -> tuple[Floats, int]:
        """As they are written, and how many are marked as missing."""
        if column.index in self.body.numbers:
            values, unfilled = self.body.numbers[column.index], 0
        else:
            cells = with_clear_marks(self, column, self.cells(column))
            values = numbers.parsed(cells, words or {}, per_cent=per_cent)
            unfilled = sum(
                cells[row].strip().lower() in ("", *(words or ())) for row in np.flatnonzero(np.isnan(values)).tolist()
            )
        self.refuse_any(np.isinf(values), column, "is not a number. Correct the cell.")
        values = np.where(numbers.markers(values, self.profile.missing), np.nan, values)
        return values, int(np.isnan(values).sum()) - unfilled

    def unit(self, column: Column, quantity: Quantity) -> tuple[str, UnitFrom]:
        return unit_of_column(self, column, quantity)

    def understand(
        self, column: Column, quantity: Quantity, unit: str, unit_from: UnitFrom, values: Floats, marked: int = 0
    ) -> None:
        found_by: FoundBy = "position"
        is_master = bool(self.layout.masters) and self.own_times.get(column.index) == column
        if quantity.standard in self.profile.columns and not is_master:
            found_by = "choice"
        elif column.heading.lower() == quantity.standard:
            found_by = "standard name"
        elif is_master:
            found_by = "format"
        elif column.name in NAMES or column.name in quantity.names or self.own_times.get(column.index) == column:
            found_by = "usual name"
        good = values[np.isfinite(values)]
        self.account.columns[quantity.standard, column.index] = Understood(
            name=quantity.standard,
            label=quantity.label,
            column=column.index + 1,
            heading=column.heading,
            found_by=found_by,
            unit=unit,
            unit_from=unit_from,
            converted_to=None if scale(quantity, unit) == (1, 0) else quantity.unit,
            samples=len(good),
            marked_missing=marked,
            least=float(good.min()) if len(good) else None,
            greatest=float(good.max()) if len(good) else None,
        )
