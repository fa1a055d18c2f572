import numpy as np
import pytest
from pytest import approx

from cycles.checks.linearity import linearity
from cycles.regulation import r49

X = np.linspace(0, 1000, 11)
# Symmetric about the middle and of zero sum, so that it moves neither slope nor intercept. Its SEE is √(4/9).
NOISE = np.array([1, -1, 0, 0, 0, 0, 0, 0, 0, -1, 1])
TABLE_7 = {  # intercept in %, slope, SEE in %, r²
    "speed": (0.05, 0.98, 1.02, 2, 0.990),
    "torque": (1, 0.98, 1.02, 2, 0.990),
    "flow": (1, 0.98, 1.02, 2, 0.990),
    "divider": (0.5, 0.98, 1.02, 2, 0.990),
    "analyser": (0.5, 0.99, 1.01, 1, 0.998),
    "temperature": (1, 0.99, 1.01, 1, 0.998),
    "pressure": (1, 0.99, 1.01, 1, 0.998),
    "balance": (1, 0.99, 1.01, 1, 0.998),
    "humidity": (2, 0.98, 1.02, 2, 0.95),
}


def failed(reference, reading, system):
    return {c.name.split(".")[1] for c in linearity(reference, reading, system, r49()).criteria if not c.passed}


@pytest.mark.parametrize("system", TABLE_7)
def test_each_row_of_table_7_passes_on_its_limits_and_fails_past_them(system):
    intercept_pct, lowest, highest, see_pct, r2 = TABLE_7[system]
    for scale, outside in ((1, False), (1.01, True)):
        for slope in (lowest, highest):
            assert failed(X, X * (1 + scale * (slope - 1)), system) == ({"slope"} if outside else set())
        for sign in (-1, 1):
            assert failed(X, X + sign * scale * 10 * intercept_pct, system) == ({"intercept"} if outside else set())
        assert failed(X, X + NOISE * 1.5 * scale * 10 * see_pct, system) == ({"see"} if outside else set())
    assert linearity(X, X, system, r49()).criteria[3].lower == r2


def test_a_narrow_range_fails_on_r2_alone():
    narrow = 900 + X / 10
    findings = linearity(narrow, narrow + 6 * NOISE, "torque", r49())
    assert findings.criteria[3].value == approx(11_000 / (11_000 + 144))
    assert failed(narrow, narrow + 6 * NOISE, "torque") == {"r2"}
    assert findings.verdict == "not_valid"


def test_the_intercept_is_judged_at_the_lowest_point():
    kelvin = np.linspace(300, 400, 11)
    findings = linearity(kelvin, 300.4 + 0.995 * (kelvin - 300), "temperature", r49())
    assert findings.values["a0"] == approx(1.9)
    assert findings.criteria[1].value == approx(0.1)  # 0.4 K of 400 K


def test_a_negative_range_is_judged_by_its_size():
    assert linearity(-X, -X + 20, "torque", r49()).criteria[1].value == approx(2)


@pytest.mark.parametrize("reference", [X[:9], np.tile(X[:5], 4), X[:2], X[:1], np.zeros(12)])
def test_too_few_different_points_are_never_a_pass(reference):
    assert linearity(reference, reference, "torque", r49()).verdict == "incomplete"


def test_ten_points_are_enough():
    assert linearity(X[:10], X[:10], "torque", r49()).verdict == "valid"
