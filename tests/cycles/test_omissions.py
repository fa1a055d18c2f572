import math

import numpy as np
import pytest

from cycles.omissions import permitted_omissions
from cycles.reference import Reference
from cycles.regulation import r49

REFERENCES = {"idle": (600, 15), "motoring": (1000, -100), "loaded": (1000, 500)}


def omitted(point, speed_rpm, torque_nm, demand_pct, either="torque"):
    """The rules that take one point. With 1000 N·m at most, B is 20 N·m."""
    reference = Reference(*(np.array([v]) for v in (1, *REFERENCES[point], point == "idle", point == "motoring")))
    demand = None if demand_pct is None else np.array([demand_pct])
    rules = permitted_omissions(reference, np.array([speed_rpm]), np.array([torque_nm]), demand, 1000, r49(), either)
    return {rule.rule: rule.quantities for rule in rules if rule.points[0]}


@pytest.mark.parametrize(("torque_nm", "taken"), [(-5, False), (-4.9, True), (34.9, True), (35, False)])
def test_idle_within_the_open_band(torque_nm, taken):
    assert omitted("idle", 650, torque_nm, None) == ({"idle": ("speed", "power")} if taken else {})


@pytest.mark.parametrize("demand_pct", [None, 0, 0.5])
def test_idle_and_motoring_points_are_not_offered_to_later_rows(demand_pct):
    assert omitted("motoring", 1000, -20, demand_pct) == {"motoring": ("torque", "power")}
    assert omitted("idle", 600, 20, demand_pct) == {"idle": ("speed", "power")}


@pytest.mark.parametrize("demand_pct", [0.6, 99.4, math.nan])
def test_nothing_is_omitted_at_part_or_unknown_demand(demand_pct):
    assert omitted("motoring", 1000, -20, demand_pct) == omitted("idle", 600, 20, demand_pct) == {}
    assert omitted("loaded", 1000, 600, demand_pct) == omitted("loaded", 1000, 400, demand_pct) == {}


def test_the_last_two_rows_need_a_demand_channel():
    assert omitted("loaded", 1000, 600, None) == omitted("loaded", 1000, 400, None) == {}


@pytest.mark.parametrize(
    ("speed_rpm", "torque_nm", "taken"),
    [
        *[(1020, 900, True), (900, 501, True), (1021, 900, False)],
        *[(1001, 500, True), (1500, 100, True), (1000, 500, False), (900, 400, False)],
        *[(1100, 520, True), (1100, 521, False)],
    ],
)
def test_minimum_demand(speed_rpm, torque_nm, taken):
    expected = {"minimum_demand": ("torque", "power")} if taken else {}
    assert omitted("loaded", speed_rpm, torque_nm, 0.5) == expected


@pytest.mark.parametrize(
    ("speed_rpm", "torque_nm", "taken"),
    [
        *[(999, 500, True), (700, 900, True), (1000, 500, False), (1100, 600, False)],
        *[(980, 100, True), (1100, 499, True), (979, 100, False)],
        *[(900, 480, True), (900, 479, False)],
    ],
)
def test_maximum_demand(speed_rpm, torque_nm, taken):
    expected = {"maximum_demand": ("torque", "power")} if taken else {}
    assert omitted("loaded", speed_rpm, torque_nm, 99.5) == expected


def test_speed_may_be_chosen_instead_of_torque():
    assert omitted("loaded", 1000, 400, 100, "speed") == {"maximum_demand": ("speed", "power")}
    assert omitted("loaded", 1000, 600, 0, "speed") == {"minimum_demand": ("speed", "power")}
    assert omitted("motoring", 1000, -20, 0, "speed") == {"motoring": ("torque", "power")}


def test_a_missing_sample_is_no_omission():
    assert omitted("motoring", 1000, math.nan, None) == {}
