import math

import numpy as np
from pytest import approx

from cycles.regression import regress


def test_by_hand():
    # Σxy = 4 and Σx² = Σy² = 5 about the means, which leaves 5 − 0.8·4 = 1.8 unexplained.
    fit = regress(np.array([0.0, 1, 2, 3]), np.array([0.0, 2, 1, 3]))
    assert (fit.points, fit.slope, fit.intercept) == approx((4, 0.8, 0.3))
    assert (fit.r2, fit.see) == approx((0.64, math.sqrt(1.8 / 2)))


def test_against_polyfit():
    random = np.random.default_rng(1)
    x = random.uniform(600, 2200, 200)
    y = 0.9 * x + 40 + random.normal(0, 50, 200)
    line = np.polyfit(x, y, 1)
    fit = regress(x, y)
    assert (fit.slope, fit.intercept) == approx(tuple(line))
    assert fit.r2 == approx(np.corrcoef(x, y)[0, 1] ** 2)
    assert fit.see == approx(np.linalg.norm(y - np.polyval(line, x)) / math.sqrt(198))


def test_degenerate_inputs():
    assert regress(np.array([1.0, 2]), np.array([1.0, 2])) is None
    assert regress(np.full(3, 0.1), np.arange(3.0)) is None
    assert regress(np.arange(3.0), np.full(3, 0.1)).r2 == 0
