"""Signals that are no measurement, each beside the sound one that it resembles."""

import numpy as np
import pytest

from cycles.emissions.drift import DriftCheck
from cycles.plausibility.channel import Load
from cycles.plausibility.doubts import at_worst, of_concentration, unlike_its_twin
from cycles.plausibility.faults import Screened
from cycles.signal import Signal
from tests.cycles.engines import basis

REFERENCE = basis().reference
LOAD = Load.of(REFERENCE.time_s, REFERENCE.torque_nm, REFERENCE.torque_nm * REFERENCE.speed_rpm)
TIME_S = np.arange(5, 9001) / 5
SHARE = np.maximum(REFERENCE.at(TIME_S).torque_nm, 0) / 1000
NOISE = np.random.default_rng(1).normal(0, 1, len(TIME_S))
NOX, THC, AIR = 3 + 80 * SHARE + 0.1 * NOISE, 10 + 0.2 * NOISE, 0.06 + 0.3 * SHARE + 3e-4 * NOISE
DRIFT = DriftCheck(500, 450, 0, 450, 0.2, 449)


def during(values, first_s, last_s, value):
    return np.where((first_s <= TIME_S) & (last_s >= TIME_S), value, values)


def screened(values):
    return Screened("it", Signal(TIME_S, values), LOAD)


def faults(values, near_zero=False):
    return [each.cause for each in screened(values).concentration(500, DRIFT, near_zero=near_zero)]


def doubts(values, near_zero=False):
    return of_concentration(screened(values), 500, DRIFT, near_zero=near_zero)


SOUND = {
    "follows the load": NOX,
    "level": THC,
    "noise about zero": 0.3 * NOISE,
    "a ppm or two below zero": 0.5 * NOISE - 2,
    "lights off": 300 * SHARE / (1 + np.exp(np.minimum((TIME_S - 400) / 20, 50))) + 0.2 * NOISE,
    "whole ppm": np.round(NOX),
    "one digit or the next": np.round(1.4 + 0.1 * SHARE + 0.03 * NOISE),
    "clamped at zero": np.maximum(NOISE - 2, 0),
    "updated once a second": np.repeat(NOX[::5], 5)[: len(TIME_S)],
    "without noise": 3 + 80 * SHARE,
}


@pytest.mark.parametrize("values", SOUND.values(), ids=SOUND)
def test_sound_concentrations(values):
    found = doubts(values)
    worst = at_worst(found).values if found else values
    assert faults(values) == []
    assert worst @ AIR <= max(1.02 * values @ AIR, 1.5 * AIR.sum())  # an offset is taken back to about zero


FAULTY = {
    "frozen": (during(NOX, 600, 700, 17.3), "stays at 17.3 from second 600 to 700"),
    "frozen for seconds": (during(NOX, 600, 605, 17.3), "stays at 17.3"),
    "frozen at idle": (during(THC, 210, 240, 10), "stays at 10"),
    "dead to the end": (during(NOX, 600, 1800, 0), "stays at 0"),
    "drops out again and again": (np.where(TIME_S % 100 < 6, 0, THC), "stays at 0"),
    "constant": (np.full(len(TIME_S), 4.0), "stays at 4"),
    "clipped": (np.minimum(NOX, 60), "is clipped at 60"),
    "clipped in whole ppm": (np.minimum(np.round(NOX), 15), "is clipped at 15"),
    "at full scale": (during(NOX, 600, 600, 500), "is clipped at 500"),
    "far below zero": (NOX - 40, "far more below zero than drift explains"),
    "a negative spike": (during(NOX, 600, 600, -45), "is -45 at second 600.0"),
    "a positive spike": (during(THC, 600, 600, 300), "for one sample"),
}


@pytest.mark.parametrize(("values", "words"), FAULTY.values(), ids=FAULTY)
def test_concentrations_that_are_no_measurement(values, words):
    assert [words in cause for cause in faults(values)] == [True]


def test_a_cold_start_shows_some_nox():
    assert (bool(screened(0.3 * NOISE).never_seen()), screened(SOUND["lights off"]).never_seen()) == (True, [])


def test_bursts_that_one_start_has_and_the_other_lacks():
    bursts = 300.0 * (np.sin(TIME_S / 20) > 0.99) + 0.2 * NOISE
    both, dead = screened(bursts), screened(during(bursts, 1000, 1800, 0.2 * NOISE))
    assert (unlike_its_twin(both, both), unlike_its_twin(both, dead)) == ([], [])
    assert at_worst(unlike_its_twin(dead, both)).values.sum() > bursts.sum()


def test_a_tunnel_cannot_hold_less_than_its_background():
    (doubt,) = of_concentration(screened(NOX), 500, DRIFT, near_zero=False, floor_ppm=10)
    assert "below its background" in doubt.shortfall.cause


def test_an_engine_may_be_declared_to_give_none():
    assert faults(np.zeros(len(TIME_S)))
    assert not faults(np.zeros(len(TIME_S)), near_zero=True)
    assert faults(np.full(len(TIME_S), 8.0), near_zero=True)


@pytest.mark.parametrize(
    ("true", "values", "words"),
    [
        (THC, during(THC, 900, 1500, 0.05 * NOISE), "as if dead"),
        (NOX, during(NOX, 1300, 1800, 0.1 * NOISE), "as if dead"),
        (NOX, during(NOX, 1300, 1800, 3 + 0.1 * NOISE), "as if dead"),
        (NOX, NOX - 9, "beyond its zero drift"),
        (NOX, during(NOX, 1200, 1800, 40 * np.exp((1200 - np.maximum(TIME_S, 1200)) / 5) + 0.1 * NOISE), "as if dead"),
        (NOX, np.minimum(NOX, 45) + 0.1 * NOISE[::-1], "levels off at 45"),
        (NOX, np.roll(NOX, 20), "4 s later than its delay says"),
    ],
    ids=[
        "a flame-out",
        "dead with noise",
        "stuck with noise",
        "an offset",
        "sinking away",
        "saturated",
        "a wrong delay",
    ],
)
def test_a_doubt_has_a_worst_case_that_covers_the_truth(true, values, words):
    found = doubts(values)
    assert (faults(values), words in found[-1].shortfall.cause) == ([], True)
    assert values @ AIR < 0.97 * (true @ AIR) < at_worst(found).values @ AIR


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (AIR, None),
        (np.round(AIR, 2), None),
        (0.02 * SHARE, None),
        (during(AIR, 1400, 1500, 0.1), "stays at 0.1"),
        (during(AIR, 1660, 1662, 3e-4 * NOISE), "while the engine pulls"),
        (during(AIR, 600, 600, -0.2), "cannot be a reading"),
        (during(AIR, 600, 600, 1.2), "cannot be a reading"),
        (np.minimum(AIR, 0.25), "clipped"),
    ],
)
def test_flows(values, words):
    assert [words in each.cause for each in screened(values).follower()] == ([True] if words else [])


def test_a_condition_may_be_constant_or_drift_and_cannot_jump():
    assert not screened(np.full(len(TIME_S), 8.0)).condition(2)
    assert not screened(8 + TIME_S / 300).condition(2)
    assert screened(during(8 + 0 * TIME_S, 600, 900, 3)).condition(2)
    assert screened(np.clip(308 - TIME_S, 0, 8)).condition(2, within_s=10)
