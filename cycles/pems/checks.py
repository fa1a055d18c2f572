"""A criterion, with what follows if it fails or cannot be evaluated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cycles.arrays import Flags, runs
from cycles.criterion import Criterion, Verdict
from cycles.verdicts import Compliance, Shortfall, verdict_of

_BRIEF_S = 10.0


@dataclass(frozen=True)
class Strict(Criterion):
    """Where the text says "under" or "over", the bound itself fails."""

    @classmethod
    def of(cls, criterion: Criterion) -> "Strict":
        return cls(**vars(criterion))

    @property
    def passed(self) -> bool | None:
        return super().passed and self.value not in (self.lower, self.upper)


@dataclass(frozen=True)
class Need:
    """What a check is evaluated from, and how the user supplies it."""

    what: str = "more data"
    remedy: str = "Repeat the test"

    @classmethod
    def column(cls, name: str) -> "Need":
        return cls(name, "Record it, or give its column that heading")

    @classmethod
    def key(cls, name: str, file: str = "trip file") -> "Need":
        return cls(name, f"Add that to the {file}")


@dataclass(frozen=True)
class Check:
    criterion: Criterion
    needs: Need = Need()
    failure: Verdict | Literal[Compliance.FAIL] | None = Verdict.NOT_VALID  # FAIL is the engine's; None only warns
    is_required: bool = True  # without it there is no pass
    cause: str = ""  # of a failure, where the criterion's own figures would not say it plainly
    remedy: str = ""  # for a failure


def advisory(criterion: Criterion, needs: Need) -> Check:
    return Check(criterion, needs, None, is_required=False)


def validity(checks: Sequence[Check], shortfalls: Iterable[Shortfall]) -> Verdict:
    """A check that leaves the verdict incomplete is among the shortfalls."""
    failures = {check.failure for check in checks if check.criterion.passed is False}
    if Verdict.VOID in failures and Verdict.NOT_VALID not in failures:
        return Verdict.VOID
    return verdict_of((check.criterion for check in checks if check.failure is Verdict.NOT_VALID), shortfalls)


def lasting(flags: Flags, period_s: float) -> Flags:
    """Only the runs that are longer than a response time or a small misalignment explains."""
    kept, edges = np.zeros_like(flags), runs(flags)
    for first, stop in edges[np.diff(edges)[:, 0] * period_s > _BRIEF_S]:
        kept[first:stop] = True
    return kept


def longest_run(flags: Flags) -> slice:
    edges = runs(flags)
    return slice(*edges[np.diff(edges).argmax()].tolist()) if len(edges) else slice(0, 0)


def first_of(flags: Flags) -> int:
    """The length if there is none."""
    return int(flags.argmax()) if flags.any() else len(flags)
