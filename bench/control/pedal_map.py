"""What share of its torque range the engine gives at each demand, learnt while it runs."""

import numpy as np

from bench.control.trace import Trace

_KNOTS_PCT = np.array([0.0, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100])
_MEASUREMENT_SPREAD = 0.06  # of one sample; mostly the error of the model around the map, not noise
_MEMORY_SAMPLES = 20000


def _first_doubt() -> np.ndarray:
    """A pedal map is smooth, and best known at its ends: 0 % is the motoring curve and 100 % full load."""
    travel = _KNOTS_PCT / 100
    spread = 0.04 * (1 - travel) + 0.005 + 0.8 * travel * (1 - travel)
    kinship = np.exp(-(((travel[:, None] - travel) / 0.35) ** 2))
    doubt: np.ndarray = np.outer(spread, spread) * (kinship + 0.01 * np.eye(len(travel)))
    return doubt


class PedalMap:
    """A Kalman filter over the knots of a piecewise-linear curve, which starts as a straight line."""

    def __init__(self) -> None:
        self._shares = _KNOTS_PCT / 100
        self._doubt = _first_doubt()
        self._drift = self._doubt / _MEMORY_SAMPLES
        self._publish()

    def learn(self, demand_pct: float, share: float) -> None:
        above = min(int(_KNOTS_PCT.searchsorted(demand_pct, side="right")), len(_KNOTS_PCT) - 1)
        weights = np.zeros(len(_KNOTS_PCT))
        weights[above] = (demand_pct - _KNOTS_PCT[above - 1]) / (_KNOTS_PCT[above] - _KNOTS_PCT[above - 1])
        weights[above - 1] = 1 - weights[above]
        coupling = self._doubt @ weights
        variance = float(weights @ coupling) + _MEASUREMENT_SPREAD**2
        # A misfire or a stall must not teach much.
        surprise = min(max(share - float(weights @ self._shares), -(variance**0.5)), variance**0.5)
        self._shares = self._shares + coupling * (surprise / variance)
        self._doubt += self._drift - coupling[:, None] * (coupling / variance)
        self._publish()

    def _publish(self) -> None:
        rising = (np.maximum.accumulate(self._shares) + 1e-5 * _KNOTS_PCT).tolist()  # strictly, to be invertible
        knots_pct = _KNOTS_PCT.tolist()
        self.share_at, self.demand_for = Trace(knots_pct, rising).at, Trace(rising, knots_pct).at
