"""Whether a vehicle may use another's Ki (R101, Annex 8, 2.1 and 2.2)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any
from unicodedata import normalize

from cycles.criterion import Criterion, Verdict, between, within
from cycles.regulation import Regulation
from cycles.rounding import as_decimal
from cycles.verdicts import verdict_of

Vehicle = Mapping[str, Any]  # by parameter; one that is not known is absent or None
IDENTICAL = ("cylinders", "valves", "fuel_system", "combustion", "construction", "principle", "dosing")
_SIZE = {"capacity_cm3": "capacity_pct", "power_kw": "power_pct"}
_LOCATION = {"temperature_at_120_c": "temperature_c", "max_temperature_c": "peak_pct", "max_pressure_kpa": "peak_pct"}


@dataclass(frozen=True)
class Likeness:
    """Each criterion is named for its parameter."""

    required: tuple[Criterion, ...]
    location: tuple[Criterion, ...]  # any one of them is enough

    @property
    def deciding(self) -> list[Criterion]:
        return [*self.required, *([each for each in self.location if each.passed] or self.location)]

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.deciding)


def likeness(parent: Vehicle, other: Vehicle, regulation: Regulation) -> Likeness:
    """Tolerances are about the parent, whose Ki was determined. Capacity and power each count where both have it."""

    def departures(tolerances: Mapping[str, str]) -> tuple[Criterion, ...]:
        found = tuple(_departure(key, parent, other, name, regulation) for key, name in tolerances.items())
        return tuple(each for each in found if each.value is not None) or found[:1]

    sizes = (*departures(_SIZE), *departures({"volume_l": "volume_pct"}))
    return Likeness((*_identical(parent, other), *sizes, _inertia(parent, other, regulation)), departures(_LOCATION))


def _both(key: str, parent: Vehicle, other: Vehicle) -> tuple[Any, Any] | None:
    return None if parent.get(key) is None or other.get(key) is None else (parent[key], other[key])


def _identical(parent: Vehicle, other: Vehicle) -> Iterator[Criterion]:
    """The value is 1 where they differ in more than case and spacing."""
    for key in IDENTICAL:
        forms = {"".join(normalize("NFKC", str(each)).casefold().split()) for each in _both(key, parent, other) or ()}
        yield Criterion(key, len(forms) - 1 if forms else None, None, 0, None, "", "Annex 8, 2.1.1", "R101")


def _departure(key: str, parent: Vehicle, other: Vehicle, tolerance: str, regulation: Regulation) -> Criterion:
    is_relative, value = tolerance.endswith("_pct"), None
    if both := _both(key, parent, other):
        value = as_decimal((both[1] - both[0]) * (100 / both[0] if is_relative else 1))
    return within(key, value, regulation, f"r101.family.{tolerance}", "%" if is_relative else "°C")


def _inertia(parent: Vehicle, other: Vehicle, regulation: Regulation) -> Criterion:
    key, allowed, higher = "reference_mass_kg", "r101.family.classes_higher", None
    ends = [name for name in regulation.figures if name.startswith("r101.inertia_")]
    if both := _both(key, parent, other):
        parents, others = (sum(mass_kg > regulation[end] for end in ends) for mass_kg in both)
        higher = others - parents
    return replace(
        between(key, higher, regulation, None, allowed, "classes"), known=regulation.weakest(allowed, *ends).known
    )
