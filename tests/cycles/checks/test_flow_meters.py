import numpy as np
import pytest
from pytest import approx

from cycles.checks.flow_meters import cfv, pdp, ssv
from cycles.emissions.cvs import ssv_ideal_m3_s, ssv_m3_s
from cycles.regulation import r49


def row(*values):
    return (np.array([value], dtype=float) for value in values)


def test_the_published_pdp_point():
    """40 CFR 1065.640(b)."""
    findings = pdp(*row(0.56233, 60 * 20.085, 98.290, 100.103, 299.5), r49())
    assert findings.rows["v0_m3"][0] == approx(0.03166, abs=5e-6)
    assert findings.rows["x0_s"][0] == approx(0.006700, abs=5e-7)
    assert findings.verdict == "incomplete"


def pump(points=6, middle=1.0):
    """V0 = 0.034 − 0.25·X0, at 20 rev/s and 273 K, into 100 kPa."""
    x0_s = np.linspace(0.005, 0.015, points)
    inlet_kpa = 100 * (1 - (20 * x0_s) ** 2)
    flow_m3_s = (0.034 - 0.25 * x0_s) * 20 * inlet_kpa / 101.3
    flow_m3_s[points // 2] *= middle
    return pdp(flow_m3_s, np.full(points, 1200.0), inlet_kpa, np.full(points, 100.0), np.full(points, 273.0), r49())


def test_a_pump_gives_back_its_line():
    assert pump().verdict == "valid"
    assert pump().cvs == {"kind": "pdp", "d0_m3": approx(0.034), "slope_m3_s": approx(0.25)}
    assert pump(5).verdict == "incomplete"


@pytest.mark.parametrize(("error", "verdict"), [(0.0055, "valid"), (0.0062, "not_valid"), (-0.0062, "not_valid")])
def test_one_point_off_the_line(error, verdict):
    findings = pump(7, 1 + error)  # the line follows the middle point by a seventh
    assert findings.criteria[0].value == approx(-100 * error * 6 / 7 / (1 + error))
    assert findings.verdict == verdict


def venturi(factors, order=slice(None)):
    """K_v is 0.2 times each factor, as the inlet pressure falls."""
    inlet_kpa = 99.0 - np.arange(len(factors))
    flow_m3_s = 0.2 * np.array(factors) * inlet_kpa / 17
    return cfv(flow_m3_s[order], inlet_kpa[order], np.full(len(factors), 289.0), r49())


@pytest.mark.parametrize(("step", "verdict"), [(0.0028, "valid"), (0.0029, "not_valid")])
def test_the_standard_deviation_is_that_of_a_sample(step, verdict):
    findings = venturi([1 + step, 1 - step] * 4)
    assert findings.criteria[0].value == approx(100 * step * (8 / 7) ** 0.5)
    assert (findings.verdict, findings.cvs["k_v"]) == (verdict, approx(0.2))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_unchoked_points_are_left_out_in_any_order(order):
    findings = venturi([1] * 9 + [0.98, 0.95], order)
    assert findings.rows["choked"].tolist() == ([True] * 9 + [False] * 2)[order]
    assert (findings.verdict, findings.cvs["k_v"], findings.values["lowest_inlet_kpa"]) == ("valid", approx(0.2), 91)


@pytest.mark.parametrize("factors", [[1] * 10 + [1.03], [0.97] + [1] * 10, [1] * 7 + [0.98, 0.95]])
def test_leaving_points_out_hides_no_outlier_and_no_shortage(factors):
    assert venturi(factors).verdict == "not_valid"


@pytest.mark.parametrize("points", [1, 7])
def test_a_cfv_needs_eight_points(points):
    assert venturi([1] * points).verdict == "incomplete"


def test_the_published_ssv_point_gives_back_its_discharge_coefficient():
    """40 CFR 1065.642(b), through eq. 89."""
    findings = ssv(*row(1.2990, 99.132, 2.312, 298.15), 152.4, 0.8, r49())
    assert findings.rows["c_d"][0] == approx(0.990, abs=5e-4)
    # Eq. 90 is Re = 4·ṁ / (π·d·μ), and air has 1.838e-5 kg/(m·s) at 25 °C.
    assert findings.rows["reynolds"][0] == approx(4 * 1.293 * 1.2990 / (np.pi * 0.1524 * 1.838e-5), rel=1e-3)


def subsonic(terms, points=16, middle=1.0):
    """Flows as a test computes them from a [cvs] table."""
    inlet_kpa, drop_kpa, inlet_k = np.full(points, 99.0), np.geomspace(0.1, 6, points), np.full(points, 298.0)
    flow_m3_s = ssv_m3_s(ssv_ideal_m3_s(100, 0.5, inlet_kpa, drop_kpa, inlet_k), terms, 100, inlet_k)
    flow_m3_s[points // 2] *= middle
    return ssv(flow_m3_s, inlet_kpa, drop_kpa, inlet_k, 100, 0.5, r49())


@pytest.mark.parametrize("terms", [[0.998, -0.007], [0.95, 0.05, -0.013]])
def test_an_ssv_gives_back_the_terms_that_a_test_would_use(terms):
    findings = subsonic(terms)
    assert findings.verdict == "valid"
    (least, greatest), reynolds = findings.cvs["reynolds"], findings.rows["reynolds"]
    assert least <= reynolds.min() < least + 1 and greatest - 1 < reynolds.max() <= greatest
    assert findings.cvs == {
        "kind": "ssv",
        "throat_mm": 100,
        "diameter_ratio": 0.5,
        "discharge": approx(terms, 1e-4),
        "reynolds": [least, greatest],
    }


def test_an_ssv_fails_on_one_stray_point():
    assert subsonic([0.998, -0.007], middle=1.004).verdict == "valid"
    assert subsonic([0.998, -0.007], middle=1.008).verdict == "not_valid"


@pytest.mark.parametrize("points", [2, 3, 15])
def test_an_ssv_needs_sixteen_points(points):
    assert subsonic([0.998, -0.007], points).verdict == "incomplete"
