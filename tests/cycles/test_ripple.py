"""Ripple with no mean does no work."""

import numpy as np
import pytest
from pytest import approx

from cycles.ripple import aliased_work_share
from cycles.signal import Recording, Signal
from cycles.validation import validate
from tests.cycles.engines import basis, following

WHTC = basis()


def rippling(hz, amplitude_nm):
    """A six-cylinder engine fires three times a turn."""
    calm = following(WHTC.reference, hz=hz, wobble=1)
    time_s = calm.speed_rpm.time_s
    angle = 2 * np.pi * 3 * np.cumsum(calm.speed_rpm.values) / 60 / hz
    return Recording(calm.speed_rpm, Signal(time_s, calm.torque_nm.values + amplitude_nm * np.sin(angle)))


@pytest.mark.parametrize("hz", [100, 250])
def test_it_is_filtered_out_and_the_filter_is_recorded(hz):
    validation = validate(WHTC, rippling(hz, 300))
    assert (validation.verdict, validation.work_ratio.value) == ("valid", approx(1, abs=0.003))
    assert validation.filtering.torque_rms_nm == approx(300 / np.sqrt(2), rel=0.03)
    assert validation.comparison.pairs["torque"].regression.slope == approx(1, abs=0.02)


def test_a_calm_recording_is_left_as_it_is():
    calm = rippling(100, 0)
    validation = validate(WHTC, calm)
    assert (validation.filtering, validation.recording) == (None, calm)


def test_the_filter_hides_no_oscillation_of_the_controller():
    run = rippling(100, 300)
    swinging = run.torque_nm.values + 200 * np.sin(2 * np.pi * 0.7 * run.torque_nm.time_s)
    validation = validate(WHTC, Recording(run.speed_rpm, Signal(run.torque_nm.time_s, swinging)))
    assert validation.comparison.pairs["torque"].regression.see == approx(200 / np.sqrt(2), rel=0.06)


def test_what_has_aliased_cannot_be_filtered_and_its_work_is_estimated():
    run = rippling(7, 200)
    added = validate(WHTC, run).work_ratio.value - 1
    assert added > 0.01
    assert added <= 1.5 * aliased_work_share(WHTC, run) <= 3 * added
