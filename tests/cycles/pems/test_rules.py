import numpy as np
import pytest

from cycles.emissions import dry_to_wet, exhaust_flow
from cycles.emissions.fuels import FUELS
from cycles.emissions.pollutants import Pollutant
from cycles.engine_map import TorqueCurve
from cycles.pems import instantaneous, torque
from cycles.pems.conditions import evaluation_start, outside_ambient, shares_start
from cycles.pems.correlation import best_lag, correlations
from cycles.pems.family import decide
from cycles.pems.letters import Letter
from cycles.pems.route import Route, Vehicle, mode_shares_pct, route_criteria
from cycles.regulation import r49

B7 = FUELS["B7"]


def test_particles_per_second_and_the_sign_of_a_reading():
    readings, exhaust = np.array([1e5, -1e5]), np.full(2, 0.2)
    assert instantaneous.flow_of(Pollutant.PN, readings, exhaust, B7) == pytest.approx([1.5452e10, 0], rel=5e-5)
    assert instantaneous.flow_of(Pollutant.NOX, readings / 1e3, exhaust, B7) == pytest.approx([0.03172, -0.03172])


def test_counting_carbon_is_within_2_pct_of_equation_33():
    dry_co2, dry_co, hc = np.array([4e4, 8e4, 12e4]), 300.0, 50.0
    exhaust = exhaust_flow.by_carbon_balance(B7, 0.005, exhaust_flow.carbon_factor(dry_co2, 400, dry_co, hc), 8.0)
    k_w = dry_to_wet.raw_by_carbon(B7, 8.0, dry_co2, dry_co)
    flows = (u * ppm * exhaust for u, ppm in ((0.001517, k_w * dry_co2), (0.000966, k_w * dry_co), (0.000482, hc)))
    assert instantaneous.fuel_by_carbon(*flows, B7.carbon_pct) == pytest.approx(5.0, rel=0.02)


def test_equation_15_gives_the_same_from_wet_and_dry_co2():
    humidity, dry, none = np.array([8.0]), np.array([1e5]), np.zeros(1)
    k_w = (1 / (1 + 1.86 * 0.005 * 10) - 1.608 * 8 / (1000 + 1.608 * 8)) * 1.008
    assert instantaneous.wet_by_carbon(B7, humidity, dry, none) == pytest.approx(k_w)
    assert instantaneous.wet_by_carbon(B7, humidity, none, dry * k_w) == pytest.approx(k_w)


def test_low_flows_stay_out_of_the_fuel_regression():
    fit = instantaneous.fuel_consistency(np.array([1.0, 1.5, 5, 10]), np.array([9.0, 3, 10, 20]), r49())
    assert (fit.points, fit.slope, fit.r2) == pytest.approx((3, 2, 1))


def test_correlations_are_pearsons_over_the_pairs_that_exist():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 20_000)).cumsum(axis=1) + 1e4
    x[8000:8400], y[rng.integers(0, len(y), 500)] = np.nan, np.nan
    for lag, r in zip(range(-5, 6), correlations(x, y, 5), strict=True):
        a, b = (x[: len(x) - lag], y[lag:]) if lag >= 0 else (x[-lag:], y[:lag])
        both = np.isfinite(a + b)
        assert r == pytest.approx(np.corrcoef(a[both], b[both])[0, 1], abs=1e-9)


@pytest.mark.parametrize("samples", [-300, -7, 0, 23, 300])
def test_a_lag_is_found_either_way(samples):
    x = np.convolve(np.random.default_rng(2).normal(size=5000), np.ones(20))
    assert best_lag(x, 3 * np.roll(x, samples) + 5, 0.1).seconds == pytest.approx(samples / 10)


def test_no_lag_is_made_up():
    x, noise = np.random.default_rng(3).normal(size=(2, 3000))
    for other in (noise, np.ones(3000), np.full(3000, np.nan)):
        assert best_lag(x, other, 1.0) is None
    assert best_lag(x.cumsum(), np.roll(x, 45).cumsum(), 1.0) is None  # it lies beyond the range


@pytest.mark.parametrize(
    ("letter", "from_k", "k_per_s", "start_s"),
    [
        ("E", 290, 0.125, 104),
        ("E", 270, 0.0125, 300),  # 3.75 K in five minutes is steady
        ("E", 270, 0.015, 600),
        ("E", 310, 0.1, 0),
        ("D", 290, 0.125, 424),
        ("D", 290, 0.02, 900),
        ("C", 290, 0.02, 1200),
        ("E", np.nan, 0, 600),
    ],
)
def test_when_the_evaluation_begins(letter, from_k, k_per_s, start_s):
    coolant_k = from_k + k_per_s * np.arange(4000) / 2
    assert evaluation_start(coolant_k, 0.5, Letter(letter), r49())[0] == 2 * start_s


def test_ambient_conditions():
    air = np.array(
        [(266, 82.5), (265.9, 100), (290, 82.4), (311, 101.3), (306.486, 91.3), (306.5, 91.3), (312, np.nan)]
    )
    assert outside_ambient(*air.T, r49()).tolist() == [False, True, True, False, False, True, True]


def failed(route, vehicle):
    return {each.name for each in route_criteria(route, vehicle, r49()) if not each.passed}


@pytest.mark.parametrize(
    ("vehicle", "shares", "wrong"),
    [
        (Vehicle("N3"), (25, 25, 50), set()),
        (Vehicle("N3"), (26, 24, 50), {"urban.share"}),
        (Vehicle("N3"), (30, 25, 45), {"urban.share", "motorway.share"}),
        (Vehicle("N3", law="eu"), (35, 25, 40), set()),
        (Vehicle("N3", law="eu"), (20, 25, 55), {"urban.share", "motorway.share"}),
        (Vehicle("N3", letter=Letter.D, law="eu"), (30, 25, 45), set()),
        (Vehicle("N3", letter=Letter.D), (20, 25, 55), set()),
        (Vehicle("M3"), (45, 25, 30), set()),
        (Vehicle("M3", is_city_bus=True), (70, 30, 0), set()),
        (Vehicle("N2"), (70, 30, 0), {"urban.share", "motorway.share"}),
        (Vehicle("N1"), (34, 33, 33), {"urban.share", "urban.mean_speed", "motorway.share"}),  # 60 km/h is urban
    ],
)
def test_parts_by_first_acceleration(vehicle, shares, wrong):
    route = Route.by_first_acceleration(np.repeat([25.0, 60, 85], shares), vehicle, r49())
    assert failed(route, vehicle) == wrong


def test_parts_by_map_limit_the_time_at_a_higher_speed():
    speeds = np.repeat([20.0, 52, 60, 85], [18, 2, 25, 55])
    assert failed(Route.by_map(speeds, 20, 45), Vehicle("N3")) == {"urban.time_too_fast"}
    assert failed(Route.by_first_acceleration(speeds, Vehicle("N3"), r49()), Vehicle("N3")) == set()


@pytest.mark.parametrize(
    ("vehicle", "shares"),
    [(Vehicle("N1", letter=Letter.C), (45, 25, 30)), (Vehicle("N3", letter=Letter.A, law="eu"), (20, 25, 55))],
)
def test_before_letter_d_the_parts_are_bands_of_speed_in_any_order_and_have_no_mean(vehicle, shares):
    speeds = np.random.default_rng(5).permutation(np.repeat([50.0, 75, 75.1, np.nan], [*shares, 7]))
    found = list(route_criteria(Route.by_speed_bands(speeds, r49()), vehicle, r49()))
    assert [each.value for each in found] == [each.ideal for each in found] == list(shares)


@pytest.mark.parametrize(
    ("letter", "k_per_s", "start_s"),
    [("E", 0.125, 424), ("D", 0.125, 424), ("E", 0.01, 300), ("E", 0.02, 900), ("C", 0.125, 0)],
)
def test_when_the_shares_begin(letter, k_per_s, start_s):
    assert shares_start(290 + k_per_s * np.arange(4000) / 2, 0.5, Letter(letter), r49()) == 2 * start_s


def test_torque_is_not_compared_on_the_governors_slope():
    curve = TorqueCurve(np.array([600.0, 1000, 1800, 1900]), np.array([400.0, 1000, 1000, 0]))
    speeds, torques = np.array([600.0, 1400, 1840]), np.array([500.0, 950, 800])
    assert torque.excess_pct(curve, speeds, torques) == pytest.approx(-5)


def test_shares_of_driving_modes():
    speeds = np.interp(np.arange(1000) / 10, [0, 10, 30, 70, 100], [0, 0, 72, 72, 0])
    expected = {"accelerating": 20, "decelerating": 30, "cruising": 40, "stopped": 10}
    assert mode_shares_pct(speeds, 0.1) == pytest.approx(expected, abs=1.6)


@pytest.mark.parametrize(
    ("vehicles", "passed", "tested"),
    [
        ("ppp", None, 3),
        ("FFF", False, 3),
        ("pppp", True, 4),
        ("ppppFFFF", True, 4),
        ("FFpF", None, 4),
        ("FFpFF", False, 5),
        ("Fpppp", None, 5),
        ("Fppppp", True, 6),
        ("FFppppp", None, 7),
        ("FFpppppp", True, 8),
        ("FFpFppppp", None, 9),
        ("FFpFpppppp", True, 10),
        ("FFpFpppppF", False, 10),
    ],
)
def test_the_family_plan(vehicles, passed, tested):
    decision = decide([each == "p" for each in vehicles], r49())
    assert (decision.passed, decision.tested) == (passed, tested)
