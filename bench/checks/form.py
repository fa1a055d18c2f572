"""How a check is described: the columns that it reads, what it derives from them, and how that is known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from bench.records.quantities import Quantity, key
from cycles.checks.findings import Findings


@dataclass(frozen=True, eq=False)
class Measure:
    """A unit, the others that convert to it, and the values that are likely in it."""

    unit: str
    suffix: str  # of a standard name
    factors: Mapping[str, float]
    low: float
    high: float
    hint: str = "Correct the cell, or the column's unit."


@dataclass(frozen=True)
class Reading:
    """A column. Its standard name is also that of the check's parameter."""

    name: str
    label: str
    measure: Measure | None  # None: in any unit, which all such columns share
    aliases: str = ""
    optional: bool = False

    @property
    def names(self) -> frozenset[str]:
        stem = self.name.removesuffix(self.measure.suffix) if self.measure else self.name
        return frozenset({key(stem), key(self.label), *self.aliases.split()})

    def quantity(self, factors: Mapping[str, float] | None = None) -> Quantity:
        unit, own = (self.measure.unit, self.measure.factors) if self.measure else ("any unit", {})
        return Quantity(self.label, self.name, unit, own if factors is None else factors, self.names)


@dataclass(frozen=True)
class Order:
    """In every row, one reading lies below another, or below a share of it."""

    lower: str
    upper: str
    remedy: str
    share: float = 1.0
    or_equal: bool = False


@dataclass(frozen=True)
class Derived:
    key: str  # in the Findings, and in JSON
    symbol: str
    unit: str | None  # None: that of the readings
    equation: str
    known: Literal["R49", "recalled", "convention"]


@dataclass(frozen=True)
class Graph:
    x: str  # the name of a reading, or the key of a derived value
    y: str
    curve: str
    band: str  # the criterion whose limit is drawn about the deviations
    band_label: str


@dataclass(frozen=True)
class Form:
    title: str
    paragraph: str
    judge: Callable[..., Findings]
    readings: tuple[Reading, ...]
    derived: tuple[Derived, ...]
    orders: tuple[Order, ...] = ()
    graph: Graph | None = None
    note: str = ""  # a convention that the reader needs, to follow the result
    marker: str = ""  # the reading that tells this form from the others of its kind
