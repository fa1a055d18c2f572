import math

import numpy as np
import pytest
from pytest import approx

from cycles.engine import MappedEngine
from cycles.engine_map import MapError, characteristic_speeds, power_kw
from cycles.regulation import r49
from tests.cycles import engines
from tests.cycles.engines import curve


def test_power():
    assert power_kw(1500.0, 1000.0) == approx(2 * math.pi * 25)  # 25 turns a second against 1 kN·m


def test_torque_is_linear_between_points_and_reaches_8_rpm_beyond_them():
    line = curve((600, 400), (1000, 800))
    assert line.at(np.array([595.0, 700.0, 1005.0])).tolist() == [400, 500, 800]
    assert [line.reaches(n) for n in (591, 592, 1008, 1009)] == [False, True, True, False]


def test_speeds_by_hand():
    speeds = engines.engine().speeds(r49())
    assert speeds.n_lo_rpm == approx(engines.N_LO)
    assert speeds.n_pref_rpm == approx(engines.N_PREF)
    assert speeds.n_95h_rpm == approx(engines.N_95H)
    assert speeds.n_hi_rpm == approx(engines.N_HI)
    assert speeds.n_100_rpm == approx(engines.N_100)
    assert speeds.denormalise(0.0) == 600
    assert (speeds.max_power_kw, speeds.max_torque_nm) == approx((engines.MAX_POWER_KW, 1000))


def test_power_peaks_and_crosses_between_points():
    # n·(3000 − n) peaks at 1500, and falls to a share of that at 1500·(1 ± √(1 − share)).
    speeds = characteristic_speeds(curve((400, 2600), (3000, 0)), 400)
    assert speeds.n_max_power_rpm == approx(1500)
    assert speeds.max_power_kw == approx(1500**2 * math.pi / 30000)
    assert speeds.n_lo_rpm == approx(1500 * (1 - math.sqrt(0.45)))
    assert speeds.n_hi_rpm == approx(1500 * (1 + math.sqrt(0.30)))


def test_a_curve_with_dips_against_brute_force():
    # Power crosses 55 %, 70 % and 95 % more than twice, and idle is not the first point.
    points = [(500, 300), (1000, 1150), (1100, 700), (1600, 1200), (1800, 600), (2000, 940), (2400, 0)]
    n = np.arange(650, 2400, 0.01)
    torque = np.interp(n, *zip(*points, strict=True))
    share = n * torque / (n * torque).max()
    n_95h = n[share >= 0.95][-1]
    area = np.cumsum(torque[n <= n_95h])
    expected = n[share >= 0.55][0], n[np.argmax(area >= 0.51 * area[-1])], n_95h, n[share >= 0.70][-1]
    speeds = characteristic_speeds(curve(*points), 650)
    found = speeds.n_lo_rpm, speeds.n_pref_rpm, speeds.n_95h_rpm, speeds.n_hi_rpm
    assert found == approx(expected, abs=0.03)


def test_a_steep_governor_counts_only_when_declared():
    short = curve((600, 1000), (2000, 1000), (2100, 900))
    with pytest.raises(MapError, match=r"ends at 2100 rpm with 9[45] %.*steep governor"):
        MappedEngine(600, short).speeds(r49())
    speeds = MappedEngine(600, short, steep_governor=True).speeds(r49())
    assert (speeds.n_95h_rpm, speeds.n_hi_rpm) == approx((2040, 2040))
    assert speeds.n_pref_rpm == approx(600 + 0.51 * (1400 * 1000 + 40 * 980) / 1000)


@pytest.mark.parametrize(
    ("points", "idle_rpm", "cause"),
    [
        ([(800, 1000), (2000, 1000), (2400, 0)], 600, "does not include the idle"),
        ([(600, -10), (2400, -100)], 600, "no positive torque"),
        ([(600, 1000), (2000, 1000), (2400, 0)], 1200, "no n_lo"),
        ([(1200, 1000), (2000, 1000), (2400, 0)], 1200, "no n_lo"),
    ],
)
def test_unusable_maps(points, idle_rpm, cause):
    with pytest.raises(MapError, match=cause):
        characteristic_speeds(curve(*points), idle_rpm)
