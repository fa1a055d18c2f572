"""One measured value against its bounds. Terminal, JSON and report all show this one type."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from cycles.regulation import Regulation


class Verdict(StrEnum):
    VALID = "valid"
    NOT_VALID = "not_valid"
    INCOMPLETE = "incomplete"
    VOID = "void"


@dataclass(frozen=True)
class Criterion:
    name: str
    value: float | None  # None: not evaluated
    lower: float | None
    upper: float | None
    ideal: float | None  # the value that uses none of the tolerance; None for a plain minimum or maximum
    unit: str
    paragraph: str
    known: str  # how the bounds are known; see regulation.toml

    @property
    def passed(self) -> bool | None:
        """Bounds are inclusive, and compared unrounded."""
        if self.value is None:
            return None
        return (self.lower is None or self.value >= self.lower) and (self.upper is None or self.value <= self.upper)

    @property
    def share_used(self) -> float | None:
        """Distance from the ideal, over the distance from the ideal to the bound on that side."""
        if self.value is None or self.ideal is None:
            return None
        bound = self.lower if self.value < self.ideal else self.upper
        if bound is None or self.value == self.ideal:
            return 0.0
        return None if bound == self.ideal else abs((self.value - self.ideal) / (bound - self.ideal))

    @property
    def margin(self) -> float | None:
        """Distance to the nearer bound, in the criterion's unit; negative outside the bounds."""
        if self.value is None:
            return None
        return min(
            math.inf if self.lower is None else self.value - self.lower,
            math.inf if self.upper is None else self.upper - self.value,
        )


def between(
    name: str,
    value: float | None,
    regulation: Regulation,
    lower: str | None,
    upper: str | None,
    unit: str = "",
    ideal: float | None = None,
) -> Criterion:
    """A criterion whose bounds are the named figures. The ideal of a range defaults to its middle."""
    figure = regulation.weakest(*(bound for bound in (lower, upper) if bound))
    if ideal is None and lower and upper:
        ideal = (regulation[lower] + regulation[upper]) / 2
    return Criterion(
        name,
        value if value is not None and math.isfinite(value) else None,
        regulation[lower] if lower else None,
        regulation[upper] if upper else None,
        ideal,
        unit,
        figure.paragraph,
        figure.known,
    )


def within(name: str, value: float | None, regulation: Regulation, either_way: str, unit: str = "") -> Criterion:
    """A criterion whose bounds are the named figure, with either sign."""
    return replace(between(name, value, regulation, None, either_way, unit, ideal=0.0), lower=-regulation[either_way])


def tightest(criteria: Iterable[Criterion]) -> Criterion | None:
    """The criterion that uses most of its tolerance; a failed one comes first."""
    judged = [criterion for criterion in criteria if criterion.passed is not None]
    return max(judged, key=lambda c: (not c.passed, c.share_used or 0.0), default=None)
