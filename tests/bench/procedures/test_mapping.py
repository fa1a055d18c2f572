"""The first map, from the data plate alone, against the curves that the plant was given."""

import numpy as np
import pytest

from bench.config.engine import Engine, EngineSettings, load_engine
from bench.simulation.cell import SimulatedCell
from cycles.engine_map import TorqueCurve
from tests.bench.rehearsing import at_second, rehearse

SPEEDS_RPM = np.array([700.0, 1100, 1600, 2000, 2200, 2400])
FULL_NM = np.array([400.0, 700, 700, 600, 450, 0])
DRAG_NM = np.array([-30.0, -40, -55, -70, -80, -90])
ENGINE = Engine(EngineSettings(idle_rpm=700), TorqueCurve(SPEEDS_RPM, FULL_NM), TorqueCurve(SPEEDS_RPM, DRAG_NM))


def map_engine(tmp_path, known=SimulatedCell.data_plate, **options):
    return rehearse(tmp_path, "map", engine=ENGINE, known=known, **options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return map_engine(tmp_path_factory.mktemp("map"))


def test_the_curves_are_the_plants_from_idle_up(run):
    engine = load_engine(run.folder.measured_engine)
    assert engine.full_load.speed_rpm[0] == engine.motoring.speed_rpm[0] == 700
    speeds_rpm = np.arange(700.0, 2240, 10)
    assert engine.full_load.at(speeds_rpm) == pytest.approx(np.interp(speeds_rpm, SPEEDS_RPM, FULL_NM), abs=7)
    assert engine.motoring.at(speeds_rpm) == pytest.approx(np.interp(speeds_rpm, SPEEDS_RPM, DRAG_NM), abs=4)


def test_the_sweep_ends_two_per_cent_beyond_n_hi(run):
    # Peak power is at 2000 rpm and 600 N·m. 70 % of it: n · (450 − 2.25 (n − 2200)) = 840000, so n = 2232.8.
    assert run.result.map.speeds.n_hi_rpm == pytest.approx(2232.8, abs=3)
    assert run.truth["speed_rpm"].max() == pytest.approx(1.02 * 2232.8, abs=25)


@pytest.mark.parametrize(("phase", "rate_rpm_s", "demand_pct"), [("full_load", 8, 100), ("motoring", -8, 0)])
def test_each_sweep_has_its_rate_and_demand(run, phase, rate_rpm_s, demand_pct):
    speed_rpm = run.during("speed_rpm", 5, 105, phase)
    assert (speed_rpm[-1] - speed_rpm[0]) / 100 == pytest.approx(rate_rpm_s, abs=0.1)
    assert (run.during("demand_pct", 0, 150, phase) == demand_pct).all()
    assert run.result.verdict == "valid"


def test_the_engine_is_warmed_at_three_quarters_of_its_power_or_more(run):
    power_kw = run.during("speed_rpm", 60, 120, "warm_up") * run.during("torque_nm", 60, 120, "warm_up") * np.pi / 30000
    assert power_kw.min() > 0.75 * 125.7
    assert run.during("coolant_c", 0, 1, "full_load").min() > 70


def test_a_sweep_that_ends_too_early_gives_no_map(tmp_path):
    def understated(simulated):
        return Engine(simulated.data_plate().settings.model_copy(update={"max_speed_rpm": 2100.0}))

    run = map_engine(tmp_path, understated)
    assert run.result.outcome == "void"
    assert "too short" in run.result.reason
    assert run.folder.measured_engine is None
    run.assert_safe()


def test_an_engine_that_dies_in_the_sweep_gives_no_map(tmp_path):
    stall = at_second(170, lambda _, plant: setattr(plant.engine, "stalled", True), "Full-load sweep")
    run = map_engine(tmp_path, each_tick=stall)
    assert run.result.outcome == "void"
    assert run.folder.measured_engine is None
