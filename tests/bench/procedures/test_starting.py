import numpy as np

from tests.bench.rehearsing import rehearse

IDLE = "time_s,speed_rpm,torque_nm\n0,600,0\n3,600,0\n"


def no_fuel(bench, plant):
    plant.engine.stalled = True


def test_the_starter_cranks_an_unloaded_engine_and_lets_go_once_it_runs(tmp_path):
    run = rehearse(tmp_path, IDLE)
    cranking = run.truth["starter"]
    assert not run.truth["drive_nm"][cranking].any()
    assert 0 < run.truth["time_s"][cranking][-1] - run.first_s(run.truth["firing"]) < 1


def test_the_dynamometer_can_crank(tmp_path):
    run = rehearse(tmp_path, IDLE, edits=['[starting]\nby = "dynamometer"', ("\nstarter = {", "\nspare = {")])
    assert run.result.outcome == "completed"
    assert not run.truth["starter"].any()
    assert 150 < run.truth["speed_rpm"][run.truth["firing"].argmax() - 1] < 250
    assert run.during("firing", 0, 3).all()
    run.assert_safe()


def test_cranking_is_limited_in_time_and_attempts_and_never_meets_a_turning_engine(tmp_path):
    run = rehearse(tmp_path, IDLE, each_tick=no_fuel, edits=["[starting]\ncrank_s = 4\nattempts = 2\npause_s = 0"])
    assert run.result.outcome == "void"
    assert "did not start in 2 attempts" in run.result.reason
    engagements = np.flatnonzero(np.diff(run.truth["starter"].astype(int)) == 1) + 1
    assert len(engagements) == 2
    assert np.abs(run.truth["speed_rpm"][engagements]).max() < 10
    assert run.truth["starter"].sum() * 0.1 <= 2 * 4.1
    run.assert_safe()


def test_cooling_runs_from_key_on_to_the_end_of_the_after_run(tmp_path):
    truth = rehearse(tmp_path, IDLE, edits=[("after_run_s = 1", "after_run_s = 8")]).truth
    assert truth["cooling"][truth["ignition"]].all()
    assert 7.5 < truth["time_s"][truth["cooling"]][-1] - truth["time_s"][truth["speed_rpm"] > 10][-1] < 9
