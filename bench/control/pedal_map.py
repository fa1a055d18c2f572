"""What share of its torque range the engine gives at each demand, learnt while it runs."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from bench.control.bounds import within
from bench.control.trace import Trace

KNOTS_PCT = np.array([0.0, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100])
_KNOTS_PCT: list[float] = KNOTS_PCT.tolist()
_TILT = 1e-5 * KNOTS_PCT  # so that the curve rises strictly, and can be inverted
_MEASUREMENT_SPREAD = 0.06  # of one sample; mostly the error of the model around the map, not noise
_MEMORY_SAMPLES = 7000
_MEASURED_DOUBT = 0.01  # a measured map has a tenth of the spread of a guess


def _first_doubt() -> np.ndarray:
    """A pedal map is smooth, and best known at its ends: 0 % is the motoring curve and 100 % full load."""
    travel = KNOTS_PCT / 100
    spread = 0.04 * (1 - travel) + 0.005 + 0.8 * travel * (1 - travel)
    kinship = np.exp(-(((travel[:, None] - travel) / 0.35) ** 2))
    doubt: np.ndarray = np.outer(spread, spread) * (kinship + 0.01 * np.eye(len(travel)))
    return doubt


class PedalMap:
    """A Kalman filter over the knots of a piecewise-linear curve, which starts as given, or as a straight line."""

    def __init__(self, start_pct: Sequence[Sequence[float]] | None = None) -> None:
        self._shares = KNOTS_PCT / 100
        self._doubt = _first_doubt()
        self._drift = self._doubt / _MEMORY_SAMPLES
        if start_pct:
            self._shares = np.interp(KNOTS_PCT, *np.transpose(start_pct)) / 100
            self._doubt *= _MEASURED_DOUBT
        self._publish()

    def learn(self, demand_pct: float, share: float) -> None:
        above = bisect_right(_KNOTS_PCT, demand_pct, 1, len(_KNOTS_PCT) - 1)
        below = above - 1
        upper = (demand_pct - _KNOTS_PCT[below]) / (_KNOTS_PCT[above] - _KNOTS_PCT[below])
        lower = 1 - upper
        coupling = self._doubt[below] * lower + self._doubt[above] * upper
        variance = coupling.item(below) * lower + coupling.item(above) * upper + _MEASUREMENT_SPREAD**2
        expected = self._shares.item(below) * lower + self._shares.item(above) * upper
        surprise = within(share - expected, -(variance**0.5), variance**0.5)  # a misfire or a stall must not teach much
        self._shares += coupling * (surprise / variance)
        self._doubt += self._drift - coupling[:, None] * (coupling / variance)
        self._publish()

    def _publish(self) -> None:
        rising = (np.maximum.accumulate(self._shares) + _TILT).tolist()
        self.share_at, self.demand_for = Trace(_KNOTS_PCT, rising).at, Trace(rising, _KNOTS_PCT).at
