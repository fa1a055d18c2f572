"""Least squares of actual on reference values (eq. 11, Appendix 3)."""

import math
from dataclasses import dataclass

from cycles.arrays import Floats


@dataclass(frozen=True)
class Regression:
    points: int
    slope: float
    intercept: float
    r2: float
    see: float


def regress(reference: Floats, actual: Floats) -> Regression | None:
    """None where no line is defined: under three points, or a reference that does not vary."""
    points = len(reference)
    if points < 3 or reference.min() == reference.max():
        return None
    x, y = reference - reference.mean(), actual - actual.mean()
    slope = float(x @ y / (x @ x))
    residual = y - slope * x
    unexplained, total = float(residual @ residual), float(y @ y)
    return Regression(
        points,
        slope,
        intercept=float(actual.mean() - slope * reference.mean()),
        r2=1 - unexplained / total if actual.min() < actual.max() else 0.0,  # a flat line follows nothing
        see=math.sqrt(unexplained / (points - 2)),
    )
