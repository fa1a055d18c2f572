import math

import numpy as np
import pytest

from cycles.work import cycle_work_kwh

KW = 1500 * math.pi / 30000  # of 1 N·m at 1500 min⁻¹


@pytest.mark.parametrize(
    ("time_s", "torque_nm", "expected_kws"),
    [
        ([0, 3600], [100, 100], 100 * KW * 3600),
        ([0, 1, 4], [0, 100, 300], (50 + 3 * 200) * KW),
        ([0, 1, 2, 3], [-50, -80, 0, 0], 0),
        ([0, 2], [300, -100], 300 * KW / 2 * 2 * 0.75),  # a triangle over three quarters of the step
        ([0, 2], [-100, 300], 300 * KW / 2 * 2 * 0.75),
    ],
)
def test_work_at_constant_speed(time_s, torque_nm, expected_kws):
    work_kwh = cycle_work_kwh(np.array(time_s, float), np.full(len(time_s), 1500.0), np.array(torque_nm, float))
    assert work_kwh == pytest.approx(expected_kws / 3600)


def test_the_zero_is_located_on_torque_not_on_power():
    work_kwh = cycle_work_kwh(np.array([0.0, 1.0]), np.array([1500.0, 600.0]), np.array([100.0, -100.0]))
    assert work_kwh == pytest.approx(100 * KW / 2 * 0.5 / 3600)
