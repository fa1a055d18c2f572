"""Each fault, at the default tick, judged by the plant's own state. Times are on the simulated clock."""

import pytest

from tests.bench.rehearsing import TOUR, rehearse

FULL_LOAD = "time_s,speed_pct,torque_pct\n0,100,100\n40,100,100\n"  # at 1790 rpm, close to rated power
IDLE = "time_s,speed_pct,torque_pct\n0,0,0\n40,0,0\n"


def strike(tmp_path, *faults, schedule=FULL_LOAD, second=3, **options):
    return rehearse(tmp_path, schedule, tick_hz=50, faults=[f"{name}@schedule:{second}" for name in faults], **options)


def no_demand(truth):
    return truth["demand_pct"] == 0


def no_fuel(truth):
    return truth["firing"] == 0


def assert_tripped(run, name):
    assert run.result.outcome == "tripped"
    assert run.result.trips[0].details["name"] == name
    assert run.result.reason == run.result.trips[0].text


@pytest.mark.parametrize(
    ("fault", "cause", "within_s"),
    [
        ("oil_pressure_low", "oil_pressure", 0.2),
        ("engine_seized", "torque", 0.2),
        ("emergency_stop", "emergency_stop_released", 0.05),
        ("door_opened", "door_closed", 0.05),
        ("drive_trip", "drive", 0.05),
        ("drive_local", "drive", 0.05),
        ("shaft_broken", "shaft", 0.05),
        ("drive_derated", "speed control", 2.2),  # the governor holds it, so this is the lasting error
        ("drive_runaway", "speed control", 0.7),
        ("flange_reversed", "torque", 0.2),
        ("torque_frozen", "torque_nm frozen", 1.1),
        ("speed_frozen", "speed_rpm frozen", 1.1),
        ("oil_pressure_frozen", "oil_pressure_kpa frozen", 1.1),
        ("oil_pressure_missing", "io signal", 0.5),
        ("drive_hung", "drive signal", 0.5),
        ("drive_rebooted", "speed control", 0.3),
    ],
)
def test_a_stop_at_once(tmp_path, fault, cause, within_s):
    run = strike(tmp_path, fault)
    assert_tripped(run, cause)
    assert run.during("demand_pct", 2, 3).min() > 95
    assert run.seconds_until(no_demand) <= within_s
    assert run.seconds_until(no_fuel) <= within_s + 0.06
    run.plant.advance(run.plant.now_s + 30)  # a shaft without a drive runs down by itself
    run.assert_safe()


@pytest.mark.parametrize(
    ("fault", "cause", "within_s"),
    [
        ("coolant_hot", "coolant", 5),
        ("oil_hot", "oil", 5),
        ("exhaust_hot", "exhaust", 8),
        ("extraction_lost", "extraction_on", 2),
        ("coolant_missing", "scanner signal", 8),
        ("scanner_hung", "scanner signal", 8),
        ("disk_full", "record", 2),
    ],
)
def test_a_stop_in_order(tmp_path, fault, cause, within_s):
    run = strike(tmp_path, fault)
    assert_tripped(run, cause)
    assert run.seconds_until(no_demand) <= within_s
    idled = run.truth["firing"] & ~run.truth["holds_speed"] & (run.truth["time_s"] > run.struck_s)
    assert idled.sum() / 50 == pytest.approx(3, abs=0.2)  # the cooling idle
    run.assert_safe()
    assert run.result.safe_state_confirmed


@pytest.mark.parametrize("second", [3.0, 3.01])
def test_a_drive_trip_with_a_failed_governor_stays_below_110_per_cent_of_high_idle(tmp_path, second):
    run = strike(tmp_path, "governor_failed", "drive_trip", second=second)
    assert run.seconds_until(no_fuel) <= 0.1
    assert 1900 < run.witness.truth()["speed_rpm"].max() < 1.1 * 2180
    run.assert_safe()


@pytest.mark.parametrize(
    ("fault", "schedule", "second"),
    [
        ("throttle_stuck", TOUR, 1),  # shut, which looks like a stall
        ("throttle_stuck", TOUR, 10),
        ("throttle_stuck", TOUR, 24),
        ("throttle_stuck_open", IDLE, 3),
        ("throttle_stuck_open", TOUR, 10),
        ("throttle_stuck_open", TOUR, 29),
    ],
)
def test_a_stuck_throttle_ends_with_the_engine_stopped(tmp_path, fault, schedule, second):
    run = strike(tmp_path, fault, schedule=schedule, second=second)
    assert_tripped(run, "throttle")
    run.assert_safe()


def test_the_load_is_not_released_from_a_stuck_throttle_in_a_stop_in_order(tmp_path):
    run = strike(tmp_path, "throttle_stuck", "stop_request")
    after = run.truth["time_s"] > run.struck_s
    assert run.truth["holds_speed"][after & run.truth["firing"]].all()
    run.assert_safe()


def test_a_reversed_flange_is_no_stall(tmp_path):
    run = strike(tmp_path, "flange_reversed", schedule="time_s,speed_rpm,torque_nm\n0,1200,200\n40,1200,200\n")
    assert run.result.outcome == "tripped"
    assert run.seconds_until(no_fuel) < 3


def test_a_drive_at_its_torque_limit(tmp_path):
    loose = [("min = -1495", "min = -9000"), ("max = 2990", "max = 9000")]
    run = strike(tmp_path, "engine_seized", edits=loose)
    assert "torque limit" in run.result.reason
    assert run.seconds_until(no_fuel) < 0.8


def test_reverse_rotation(tmp_path):
    def turn_back(bench, plant):
        if bench.rig.activity.step == "Key on" and bench.rig.now_s > 0.5:
            plant.speed_rpm = -200

    run = rehearse(tmp_path, IDLE, tick_hz=50, each_tick=turn_back)
    assert_tripped(run, "reverse rotation")
    assert not run.truth["starter"].any()


@pytest.mark.parametrize("fault", ["io_unplugged", "io_hung", "io_rebooted", "bench_killed", "bench_frozen"])
def test_the_watchdogs_make_the_cell_safe_and_nothing_resumes(tmp_path, fault):
    run = strike(tmp_path, fault)
    run.plant.advance(run.plant.now_s + 30)
    assert run.seconds_until(no_demand) <= 0.65
    truth = run.witness.truth()
    assert truth["loaded"][truth["demand_pct"] > 0].all()  # the drive lets go later
    assert run.result.outcome == ("interrupted" if fault == "bench_killed" else "tripped")
    run.assert_safe()


@pytest.mark.parametrize("faults", [["door_opened"], ["io_unplugged"], ["key_welded", "door_opened"]])
@pytest.mark.parametrize("speed_pct", [0, 30, 100])
def test_braking_neither_flings_the_shaft_up_nor_turns_it_back(tmp_path, faults, speed_pct):
    run = strike(tmp_path, *faults, schedule=FULL_LOAD.replace(",100,", f",{speed_pct},"))
    speed_rpm = run.truth["speed_rpm"][run.truth["time_s"] >= run.struck_s]
    assert speed_rpm.max() < speed_rpm[0] + 150
    assert speed_rpm.min() > -100


def test_an_engine_that_runs_on_is_told_of_within_seconds(tmp_path):
    run = strike(tmp_path, "key_welded", "drive_trip", edits=[("after_run_s = 1", "rest_timeout_s = 30")])
    (notice,) = [event for event in run.result.events if event.kind == "notice"]
    assert run.plant.engine.firing
    assert notice.text.startswith("SAFE STATE UNCONFIRMED: ignition")
    assert notice.time_s - run.struck_s < 8.1


def test_a_frozen_bench_says_so_and_leaves_the_watchdog_expired(tmp_path):
    run = strike(tmp_path, "bench_frozen")
    assert_tripped(run, "bench frozen")
    assert run.plant.coupler.read(0x1006, 0) == 2


def test_when_the_key_will_not_go_off_the_other_steps_still_run_and_the_operator_is_told(tmp_path):
    run = strike(tmp_path, "key_welded", "stop_request")
    assert (run.result.outcome, run.result.safe_state_confirmed) == ("tripped", False)
    assert "ignition is not seen to be off" in run.result.unconfirmed[0]
    assert list(run.witness.unsafe_now()) == ["demand, key or starter is on"]  # the dynamometer has stalled it


@pytest.mark.parametrize("second", [0.5, 1.5, 2.7])
@pytest.mark.parametrize("fault", ["drive_trip", "emergency_stop", "extraction_lost", "io_unplugged"])
def test_a_trip_during_start_up(tmp_path, fault, second):
    run = rehearse(tmp_path, FULL_LOAD, tick_hz=50, faults=[f"{fault}@test:{second}"])
    assert run.result.outcome == "tripped"
    assert not run.truth["demand_pct"].any()
    run.assert_safe()
