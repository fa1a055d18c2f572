"""What must not be able to pass: errors excused by a false demand, and an engine that died."""

import numpy as np
import pytest

from cycles.comparison import Basis
from cycles.engine import MappedEngine
from cycles.engine_map import TorqueCurve
from cycles.reference import Cycle
from cycles.regulation import r49
from cycles.signal import Recording, Signal
from cycles.validation import validate

FULL_LOAD = TorqueCurve(np.array([600.0, 1200, 2000, 2400]), np.array([500.0, 1000, 900, 0]))
WHTC, WHSC = (Basis.of(cycle, MappedEngine(600, FULL_LOAD), r49()) for cycle in Cycle)
TIME_S, SPEED_RPM, TORQUE_NM = WHTC.reference.time_s, WHTC.reference.speed_rpm, WHTC.reference.torque_nm
DEMAND_PCT = np.where(WHTC.reference.idle | WHTC.reference.motoring, 0, 10 + 85 * TORQUE_NM / FULL_LOAD.at(SPEED_RPM))


def judged(torque_nm, demand):
    return validate(WHTC, Recording(Signal(TIME_S, SPEED_RPM), Signal(TIME_S, torque_nm), demand), shift_s=0)


@pytest.mark.parametrize(
    "demand",
    [
        Signal(TIME_S, DEMAND_PCT / 100),
        Signal(TIME_S, DEMAND_PCT * 2.55),
        Signal(TIME_S, DEMAND_PCT * (TIME_S < 300)),
        Signal(TIME_S, np.zeros(1800)),
        Signal(TIME_S, np.full(1800, 100.0)),
        Signal(TIME_S, np.full(1800, -999.0)),
        Signal(TIME_S[::60], DEMAND_PCT[::60]),
        Signal(TIME_S[[0, -1]], DEMAND_PCT[[0, -1]]),
    ],
)
def test_a_false_demand_excuses_nothing(demand):
    spiked_nm = TORQUE_NM + 600 * ((TIME_S % 8 == 0) & (DEMAND_PCT > 0) & (DEMAND_PCT < 40))
    validation = judged(spiked_nm, demand)
    assert validation.verdict == "not_valid"
    assert [omission.rule for omission in validation.comparison.omissions] == ["idle", "motoring"]
    assert "demand channel is not used" in validation.warnings[0]


def test_a_true_demand_is_used_even_where_the_recording_lags():
    recording = Recording(*(Signal(TIME_S + 2.5, values) for values in (SPEED_RPM, TORQUE_NM, DEMAND_PCT)))
    validation = validate(WHTC, recording)
    assert (validation.verdict, validation.warnings, len(validation.comparison.omissions)) == ("valid", (), 4)


@pytest.mark.parametrize(
    ("dead_s", "verdict"),
    [((1720, 1895), "void"), ((100, 103), "void"), ((1, 40), "void"), ((1, 4), "valid"), ((1894, 1895), "valid")],
)
def test_an_engine_that_dies_at_idle_voids_the_cycle_though_idle_points_are_omitted(dead_s, verdict):
    time_s = WHSC.reference.time_s
    speed_rpm = np.where((time_s >= dead_s[0]) & (time_s <= dead_s[1]), 0, WHSC.reference.speed_rpm)
    recording = Recording(Signal(time_s, speed_rpm), Signal(time_s, WHSC.reference.torque_nm))
    assert validate(WHSC, recording).verdict == verdict


@pytest.mark.parametrize(
    "time_s",
    [
        np.floor(np.arange(0, 1896, 0.02) * 64) / 64,
        np.arange(0, 1896, 0.1) + np.random.default_rng(1).uniform(-0.04, 0.04, 18960),
        np.append(np.arange(0, 300, 0.1), np.arange(300, 1897)),
    ],
    ids=["a PC's timer", "jitter", "a change of rate"],
)
def test_uneven_sampling_is_no_gap(time_s):
    followed = WHSC.reference.at(time_s)
    assert (
        validate(WHSC, Recording(Signal(time_s, followed.speed_rpm), Signal(time_s, followed.torque_nm))).verdict
        == "valid"
    )


@pytest.mark.parametrize(
    "time_s",
    [
        np.append(np.arange(0, 1000, 0.1), np.arange(1000, 1900, 5)),
        np.delete(np.arange(0, 1896, 0.1), slice(5, None, 10)),
    ],
    ids=["a stretch below 1 Hz", "every tenth sample lost"],
)
def test_but_these_are_gaps(time_s):
    followed = WHSC.reference.at(time_s)
    recording = Recording(Signal(time_s, followed.speed_rpm), Signal(time_s, followed.torque_nm))
    assert validate(WHSC, recording).verdict == "incomplete"
