"""What a check finds, and the shapes of criterion that the checks share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cycles.arrays import Flags, Floats
from cycles.criterion import Criterion, Verdict, between, within
from cycles.regulation import Regulation
from cycles.verdicts import Kind, Shortfall, verdict_of

Setting = str | float | list[float]
NO_FIT = Shortfall(Kind.MISSING, "There are too few different points for a fit", "Measure at more settings")
_SAME_SETTING = 0.002  # of the value. Our own bound: readings of one setting differ by their noise
_DECIMALS = 10  # typed readings often lie exactly on a limit, and binary arithmetic must not push them over


@dataclass(frozen=True)
class Findings:
    criteria: tuple[Criterion, ...]  # on the instrument
    conditions: tuple[Criterion, ...] = ()  # on how the check was done
    shortfalls: tuple[Shortfall, ...] = ()  # why the readings prove nothing, where the regulation gives no figure
    rows: Mapping[str, Floats | Flags] = field(default_factory=dict)  # derived from each row
    values: Mapping[str, float] = field(default_factory=dict)  # derived from all rows
    curve: tuple[Floats, Floats] | None = None  # the fit, over the range of the points
    cvs: Mapping[str, Setting] = field(default_factory=dict)  # a calibration, by the keys of the [cvs] table

    @property
    def verdict(self) -> Verdict:
        """A check that was not done as prescribed says nothing about the instrument, either way."""
        is_as_prescribed = not self.shortfalls and all(condition.passed for condition in self.conditions)
        return verdict_of(self.criteria if is_as_prescribed else (), self.shortfalls)


def applying(*cases: tuple[Flags | np.bool_, Shortfall]) -> tuple[Shortfall, ...]:
    """Each shortfall whose flag is set in any row."""
    return tuple(shortfall for flags, shortfall in cases if flags.any())


def at_most(name: str, values: Floats | float, regulation: Regulation, figure: str, unit: str = "%") -> Criterion:
    return between(name, tidy(np.max(values)), regulation, None, figure, unit, ideal=0.0)


def at_least(name: str, values: Floats, regulation: Regulation, figure: str, ideal: float | None = None) -> Criterion:
    return between(name, tidy(values.min()), regulation, figure, None, "%", ideal)


def all_within(name: str, values_pct: Floats, regulation: Regulation, figure: str) -> Criterion:
    """The value farthest from zero, with its sign, against ± the figure."""
    return within(name, tidy(values_pct[np.abs(values_pct).argmax()]), regulation, figure, "%")


def enough_points(name: str, settings: Floats, regulation: Regulation, figure: str) -> Criterion:
    return between(name, count_settings(settings), regulation, figure, None)


def count_settings(settings: Floats) -> int:
    """A setting that is repeated counts once, also where its readings differ a little."""
    counted: list[float] = []
    for setting in np.sort(settings).tolist():
        if not counted or setting - counted[-1] > _SAME_SETTING * abs(setting):
            counted.append(setting)
    return len(counted)


def excess_pct(value: Floats, base: Floats | float) -> Floats:
    return 100 * (value / base - 1)


def tidy(value: float) -> float:
    return round(float(value), _DECIMALS)
