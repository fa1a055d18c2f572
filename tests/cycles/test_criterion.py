import math

import pytest
from pytest import approx

from cycles.criterion import Criterion, Verdict, between, tightest
from cycles.regulation import r49
from cycles.verdicts import verdict_of


def ratio(value):
    return Criterion("work_ratio", value, 0.85, 1.05, 1.0, "", "7.8.6", "sister rule")


@pytest.mark.parametrize(
    ("value", "passed", "share", "margin"),
    [
        (1.0, True, 0, 0.05),
        (0.925, True, 0.5, 0.075),
        (1.025, True, 0.5, 0.025),
        (0.85, True, 1, 0),
        (1.05, True, 1, 0),
        (1.050001, False, 1.00002, -0.000001),
        (None, None, None, None),
    ],
)
def test_bounds_are_inclusive_and_each_side_has_its_own_share(value, passed, share, margin):
    criterion = ratio(value)
    assert criterion.passed is passed
    assert (criterion.share_used, criterion.margin) == approx((share, margin))


def test_one_sided_bounds():
    assert between("r2", 0.985, r49(), "whtc.speed.r2_min", None, ideal=1.0).share_used == approx(0.5)
    minimum = between("held", 700, r49(), "whsc.precondition_min_s", None)
    assert (minimum.passed, minimum.share_used, minimum.margin) == (True, None, 100)


def test_the_ideal_of_a_range_is_its_middle_and_nan_is_not_evaluated():
    assert between("soak", 630, r49(), "whtc.soak_min_s", "whtc.soak_max_s").share_used == approx(0.5)
    assert between("soak", math.nan, r49(), "whtc.soak_min_s", "whtc.soak_max_s").passed is None


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1, 1], Verdict.VALID),
        ([1, None], Verdict.INCOMPLETE),
        ([], Verdict.INCOMPLETE),
        ([2, None, 1], Verdict.NOT_VALID),
    ],
)
def test_verdict(values, verdict):
    assert verdict_of(map(ratio, values)) is verdict


def test_tightest_goes_by_share_not_distance():
    assert tightest(map(ratio, [0.9, 1.04, None])).value == 1.04
    assert tightest([ratio(None)]) is None
