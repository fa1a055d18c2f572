"""Settling whether a point or a comma in a column is its decimal mark. A doubt is refused, never guessed."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from bench.records.reading import numbers
from bench.records.reading.cells import shows_decimal_mark
from bench.records.reading.columns import Column
from bench.records.reading.grid import Grid


def with_clear_marks(grid: Grid, column: Column, cells: list[str]) -> Sequence[str]:
    text, decimal = "".join(cells), grid.profile.decimal
    for name, mark in numbers.MARKS.items():
        if mark in text and name != decimal:
            cells = _without_doubt(grid, column, cells, name)
    is_told = "decimal commas" in grid.account.form
    if "," in text and not is_told and (decimal == "comma" or shows_decimal_mark(cells, ",")):
        grid.account.form.append("decimal commas")
    return cells


def _without_doubt(grid: Grid, column: Column, cells: list[str], name: str) -> list[str]:
    """Of a mark that was not chosen as the decimal one."""
    mark = numbers.MARKS[name]
    is_certain = mark == "." and grid.layout.separator == "," and not grid.body.has_quoted_numbers
    is_typed = mark == "." and bool(grid.sheet)  # a sheet's true numbers prove nothing about its cells of text
    if grid.profile.decimal:
        is_contradicted = is_certain or (not is_typed and shows_decimal_mark(cells, mark))
        if is_contradicted and (row := numbers.first_with_two_readings(cells, mark)) is not None:
            cause = f"stands among decimal {name}s, and the {grid.profile.decimal} was chosen."
            raise grid.refusal(row, column, f"{cause} Take that choice back, or correct the cells.")
        return numbers.without_thousands(cells, mark)
    if is_certain:
        return cells
    row = (
        numbers.first_with_two_readings(cells, mark)
        if is_typed
        else numbers.doubtful_row(cells, mark, partial(_all_cells, grid))
    )
    if row is None:
        return cells
    digits = cells[row].strip()
    in_file = "Save the file without thousands separators, or with other than three decimals."
    whole, decimal, other = digits.replace(mark, ""), digits.replace(mark, "."), "point" if mark == "," else "comma"
    remedy = grid.profile.remedy("decimal", "MARK", in_file=in_file)
    both = f" The {name} gives {decimal}, and the {other} gives {whole}." * (remedy != in_file)
    raise grid.refusal(row, column, f"could mean {whole} or {decimal}. {remedy}{both}")


def _all_cells(grid: Grid) -> Iterator[str]:
    return chain(*grid.body.sample, chain.from_iterable(map(grid.body.cells, grid.body.texts)))
