"""A figure that knows where it came from, so that the report can show the very calculation that was made."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from cycles.arrays import Floats, Values
from cycles.verdicts import Kind, Shortfall

# How each equation is known. Those not listed are recalled.
_KNOWN = {
    **dict.fromkeys("13 14 15 16 17 18 19 20 21 22 23 33 34 35 36 37 38 52 53 54 55 57 58 69 70 70b".split(), "R49"),  # noqa: SIM905
    **dict.fromkeys("24 28 56 59 61 64".split(), "sister rule"),  # noqa: SIM905
}


@dataclass(frozen=True, eq=False)
class Term(Generic[Values]):
    """One figure of a cycle, or one for each of its samples."""

    symbol: str
    value: Values
    unit: str
    meaning: str
    formula: str = ""  # in the symbols of its inputs; Σ and mean go over the samples
    inputs: tuple["Term[Any]", ...] = ()
    equation: str = ""  # R49's number
    mark: str = ""  # how it is known, where no equation's number tells
    shortfalls: tuple[Shortfall, ...] = ()  # of this reading or fact. Whatever rests on it has them too

    @property
    def known(self) -> str:
        return self.mark or (_KNOWN.get(self.equation, "recalled") if self.equation else "")

    @property
    def is_series(self) -> bool:
        return isinstance(self.value, np.ndarray)

    @property
    def all_shortfalls(self) -> tuple[Shortfall, ...]:
        return tuple(dict.fromkeys(shortfall for term in self.chain() for shortfall in term.shortfalls))

    def chain(self) -> list["Term[Any]"]:
        """All that it rests on, each once and after its own inputs, and then itself."""
        found: dict[str, Term[Any]] = {}

        def visit(term: "Term[Any]") -> Iterator["Term[Any]"]:
            for each in term.inputs:
                if each.symbol not in found:
                    yield from visit(each)
            yield term

        for term in visit(self):
            found.setdefault(term.symbol, term)
        return list(found.values())


Series = Term[Floats]
Figure = Term[float]


def stated(symbol: str, value: float | None, stand_in: float, unit: str, meaning: str, key: str) -> Figure:
    """A fact that only the laboratory knows. Without it there is still a figure, and no pass."""
    if value is not None:
        return Term(symbol, value, unit, meaning)
    shortfall = Shortfall(Kind.ASSUMED, f"{key} is not stated, and {stand_in:g} stands in for it", "State it")
    return Term(symbol, stand_in, unit, f"{meaning}: not stated", shortfalls=(shortfall,))


def total(symbol: str, rate: Series, rate_hz: Figure, unit: str, meaning: str, equation: str = "") -> Figure:
    """A plain sum, not a trapezoid. Negative samples stay in it."""
    value = float(rate.value.sum()) / rate_hz.value
    return Term(symbol, value, unit, meaning, f"Σ({rate.symbol}) / f", (rate, rate_hz), equation)


def mean(symbol: str, series: Series, meaning: str) -> Figure:
    return Term(symbol, float(series.value.mean()), series.unit, meaning, f"mean({series.symbol})", (series,))
