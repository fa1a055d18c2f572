"""The one rule behind every verdict: a pass needs sound evidence for each figure that it rests on."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from cycles.criterion import Criterion, Verdict

Purpose = Literal["approval", "development"]


class Kind(StrEnum):
    NO_DATA = "no_data"  # it is set up, and gave no figure
    MISSING = "missing"  # a measurement or a check that was not made, or not handed in
    ASSUMED = "assumed"  # a fact that nobody stated
    IMPLAUSIBLE = "implausible"  # a signal that is no measurement
    CONTRADICTORY = "contradictory"  # inputs that cannot all be true
    UNFIT = "unfit"  # a method or a condition that the regulation does not allow
    AWAITED = "awaited"  # filter weights, which come hours after the test


@dataclass(frozen=True)
class Shortfall:
    """One thing that withholds a pass. The figures are still given."""

    kind: Kind
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}" if self.remedy else self.cause

    @property
    def spoils_figure(self) -> bool:
        """The figure may then be anything, so it cannot fail a limit either."""
        return self.kind in (Kind.IMPLAUSIBLE, Kind.CONTRADICTORY)


class Compliance(StrEnum):
    """Of results against their limits."""

    PASS = "pass"
    OPEN = "open"  # only filter weights are awaited
    FAIL = "fail"
    NOT_VALID = "not_valid"  # no limit is exceeded, but a cycle or a trip broke its own rules
    INCOMPLETE = "incomplete"
    DEVELOPMENT = "development"  # figures only


def verdict_of(criteria: Iterable[Criterion], shortfalls: Iterable[Shortfall] = ()) -> Verdict:
    """Of a cycle, a trip, a map or a check. No data is never a pass."""
    outcomes = {criterion.passed for criterion in criteria}
    if False in outcomes:
        return Verdict.NOT_VALID
    return Verdict.VALID if outcomes == {True} and not [*shortfalls] else Verdict.INCOMPLETE


def outcome_of(limit: Criterion, shortfalls: Iterable[Shortfall]) -> bool | None:
    """Whether one figure meets its limit, given what that figure rests on. None: it shows neither."""
    shortfalls = [*shortfalls]
    if limit.passed is False:
        return None if any(each.spoils_figure for each in shortfalls) else False
    return None if shortfalls else limit.passed


def compliance_of(
    outcomes: Iterable[bool | None],
    shortfalls: Iterable[Shortfall],
    validity: Iterable[Verdict] = (),
    purpose: Purpose = "approval",
) -> Compliance:
    """`outcomes` has one for each limit that applies, and `validity` one for each cycle or trip that was judged."""
    outcomes, kinds, validity = set(outcomes), {each.kind for each in shortfalls}, set(validity)
    if purpose == "development":
        return Compliance.INCOMPLETE if Kind.NO_DATA in kinds else Compliance.DEVELOPMENT
    if False in outcomes:
        return Compliance.FAIL
    if Verdict.NOT_VALID in validity:
        return Compliance.NOT_VALID
    if validity <= {Verdict.VALID} and kinds == {Kind.AWAITED}:
        return Compliance.OPEN
    if validity <= {Verdict.VALID} and not kinds and outcomes == {True}:
        return Compliance.PASS
    return Compliance.INCOMPLETE
