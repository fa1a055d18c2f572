import numpy as np
import pytest
from pytest import approx

from cycles.engine_map import MapError
from cycles.sweep import curve_from_sweep

# 8 min⁻¹/s at 10 Hz: each second averages to 3.6 min⁻¹ above its first sample.
TIME_S = 50 + np.arange(101) / 10
SPEED_RPM = 600 + 0.8 * np.arange(101)


def test_each_second_gives_one_point_and_a_stub_gives_none():
    ripple_nm = 30.0 * (-1) ** np.arange(101)
    curve = curve_from_sweep(TIME_S, SPEED_RPM, SPEED_RPM / 2 + ripple_nm, 600)
    means_rpm = 603.6 + 8 * np.arange(10)
    assert curve.speed_rpm == approx([600, *means_rpm])
    assert curve.torque_nm == approx([301.8, *means_rpm / 2])  # carried level down to idle


def test_a_downward_sweep_gives_rising_speeds():
    curve = curve_from_sweep(TIME_S, SPEED_RPM[::-1], -SPEED_RPM[::-1] / 10, 610)
    assert curve.speed_rpm == approx(604.4 + 8 * np.arange(10))
    assert curve.torque_nm == approx(-curve.speed_rpm / 10)


def test_a_lost_sample_leaves_both_averages():
    torque_nm = SPEED_RPM / 2
    torque_nm[20:23] = np.nan
    curve = curve_from_sweep(TIME_S, SPEED_RPM, torque_nm, 610)
    assert (curve.speed_rpm[2], curve.torque_nm[2]) == approx((620.8, 310.4))


@pytest.mark.parametrize("lost", [slice(0, 35), slice(30, 65), slice(65, None), slice(None)])
def test_a_long_gap_is_refused(lost):
    torque_nm = SPEED_RPM / 2
    torque_nm[lost] = np.nan
    with pytest.raises(MapError, match="gap"):
        curve_from_sweep(TIME_S, SPEED_RPM, torque_nm, 600)
