import pytest

from tests.bench.rehearsing import at_second, rehearse


def hot(plant):
    plant.heat.coolant_c, plant.heat.oil_c, plant.heat.aftertreatment_c = 85, 95, 240


def stop_in_the_cycle():
    return at_second(5, lambda bench, _: bench.request_stop("Enough"), "WHTC cold")


def test_the_cold_start_waits_for_all_three_temperatures_and_spares_an_active_aftertreatment(tmp_path):
    run = rehearse(tmp_path, "whtc", before=hot, each_tick=stop_in_the_cycle())
    truth, first_crank = run.truth, run.truth["starter"].argmax()
    assert 20 <= truth["coolant_c"][first_crank] <= 30
    assert 20 <= truth["aftertreatment_c"][first_crank] <= 30
    assert truth["aftertreatment_c"][truth["forced_air"]].max() == pytest.approx(200, abs=1)
    assert not (truth["forced_cooling"] | truth["forced_air"])[truth["ignition"]].any()
    (cycle,) = run.result.cycles
    assert [criterion.passed for criterion in cycle.procedure] == [True] * 3
    assert (cycle.verdict, cycle.reasons) == ("void", ("Enough",))


def test_a_cool_down_that_times_out_says_what_it_waited_for(tmp_path):
    run = rehearse(tmp_path, "whtc", before=hot, edits=["[conditioning]\ncool_down_timeout_s = 20"])
    assert run.result.outcome == "void"
    assert "cool-down timed out: oil is" in run.result.reason
    assert not run.truth["ignition"].any()
    assert not run.plant.switches


def test_a_warm_up_that_times_out_says_what_it_waited_for(tmp_path):
    run = rehearse(tmp_path, "whsc", edits=["[conditioning]\nwarm_coolant_k = 400\nwarm_up_timeout_s = 10"])
    assert run.result.outcome == "void"
    assert "needs 126.9 °C" in run.result.reason
    run.assert_safe()
