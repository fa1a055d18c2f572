"""Linearity (9.2, table 7): an instrument's readings, regressed on reference values."""

from dataclasses import replace

import numpy as np

from cycles.arrays import Floats
from cycles.checks.findings import NO_FIT, Findings, applying, at_most, enough_points, tidy
from cycles.criterion import between
from cycles.regression import regress
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall

_OF_TOP = "% max"
_STAND_ALONE = ("temperature", "pressure")  # 9.2.1.1 asks less of them, and their ranges lie far from zero
_ZERO_OF_TOP = 0.01  # our own bound on what counts as the zero point
_NO_ZERO = Shortfall(
    Kind.MISSING, "No reference value is zero, and 9.2.1.3 (d) asks for that point", "Measure it, and add its row"
)
_COPIED = Shortfall(
    Kind.IMPLAUSIBLE,
    "Every reading equals its reference to the last digit, as a copy of that column would",
    "Give the means of what the instrument read. If it really read just so, say that with --exact",
)


def verification(
    reference: Floats, reading: Floats, system: str, regulation: Regulation, exact: bool = False
) -> Findings:
    """Of a table that someone typed. With `exact`, they vouch for readings that equal their references."""
    found, sizes = linearity(reference, reading, system, regulation), np.abs(reference)
    slips = applying(
        (np.all(sizes > _ZERO_OF_TOP * sizes.max()) & (system not in _STAND_ALONE), _NO_ZERO),
        (np.all(reading == reference) & (not exact), _COPIED),
    )
    return replace(found, shortfalls=found.shortfalls + slips)


def linearity(reference: Floats, reading: Floats, system: str, regulation: Regulation) -> Findings:
    """`system` names a row of table 7, as checks.toml does. The maximum is that of the reference, unsigned."""
    row = f"check.linearity.{system}"
    points = f"{row}.points" if system in _STAND_ALONE else "check.linearity.points"
    conditions = (enough_points("distinct_points", reference, regulation, points),)
    fit = regress(reference, reading)
    if fit is None:
        return Findings((), conditions, (NO_FIT,))
    ends, top = np.array([reference.min(), reference.max()]), float(np.abs(reference).max())
    # The line's error at the lowest point: a0 itself would be an extrapolation for a range far from zero.
    offset = abs(float(ends[0]) * (fit.slope - 1) + fit.intercept)
    criteria = (
        between("linearity.slope", tidy(fit.slope), regulation, f"{row}.slope_min", f"{row}.slope_max"),
        at_most("linearity.intercept", 100 * offset / top, regulation, f"{row}.intercept_pct_of_top", _OF_TOP),
        at_most("linearity.see", 100 * fit.see / top, regulation, f"{row}.see_pct_of_top", _OF_TOP),
        between("linearity.r2", tidy(fit.r2), regulation, f"{row}.r2_min", None, ideal=1.0),
    )
    fitted = fit.intercept + fit.slope * reference
    return Findings(
        criteria,
        conditions,
        rows={"fitted": fitted, "deviation_pct": 100 * (reading - fitted) / top},
        values={"a1": fit.slope, "a0": fit.intercept, "offset": offset, "see": fit.see, "maximum": top},
        curve=(ends, fit.intercept + fit.slope * ends),
    )
