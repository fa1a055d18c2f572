import numpy as np
import pytest
from pytest import approx

from cycles.checks.carbon import carbon_flow
from cycles.checks.leaks import leak_by_decay, leak_by_flow, leak_by_span_gas
from cycles.checks.nox import converter, dry_quench, quench
from cycles.checks.recovery import co_recovery, propane_recovery, recovery
from cycles.regulation import r49


def judged(check, *readings, **more):
    return check(*(np.atleast_1d(np.array(each, dtype=float)) for each in readings), r49(), **more)


def failed(findings):
    return [criterion.name for criterion in findings.criteria if not criterion.passed]


@pytest.mark.parametrize(
    ("check", "readings", "value", "verdict"),
    [
        (recovery, (100, 103), 3, "valid"),
        (recovery, (100, 103.1), 3.1, "not_valid"),
        (recovery, ([100, 100], [102, 96.9]), -3.1, "not_valid"),
        (leak_by_flow, (0.035, 7), 0.5, "valid"),
        (leak_by_flow, ([0, 0.051], [10, 10]), 0.51, "not_valid"),
        (leak_by_span_gas, (1800, 1782), 99, "not_valid"),  # 9.3.4 has "≤ 99 per cent" for a leak
        (leak_by_span_gas, (1000, 991), 99.1, "valid"),
        (leak_by_span_gas, ([1000, 1000], [1000, 989]), 98.9, "not_valid"),
        (converter, (800, 720, 160, 692, 720, 800), 95, "valid"),
        (converter, (800, 720, 160, 686.4, 720, 800), 94, "not_valid"),
        (dry_quench, (12, 6, 392, 800), 2, "valid"),
        (dry_quench, (12, 4.8, 468, 800), 2.5, "not_valid"),
        (dry_quench, (12, 6, 410, 800), -2.5, "not_valid"),
    ],
)
def test_the_worst_trial_decides_also_on_its_limit(check, readings, value, verdict):
    findings = judged(check, *readings)
    assert (findings.criteria[0].value, findings.verdict) == (approx(value), verdict)


@pytest.mark.parametrize(("check", "g_mol", "carbons"), [(propane_recovery, 44.097, 3), (co_recovery, 28.010, 1)])
def test_recovery_agrees_with_a_balance_of_moles(check, g_mol, carbons):
    added_ppm = 1e6 * carbons * (50 / g_mol) / (900_000 / 28.965)
    assert judged(check, 50, 900, 10 + added_ppm, 10).rows["recovered_g"][0] == approx(50, rel=1.5e-3)
    assert judged(check, 50, 900, 10 + 0.96 * added_ppm, 10).verdict == "not_valid"


def test_vacuum_decay_agrees_with_the_gas_law():
    """The readings of 40 CFR 1065.644."""
    mol_s = 0.002 * (50_600 - 25_300) / (8.314472 * 293.15 * 70)
    l_min = mol_s * 8.314472 * 293.15 / 101_300 * 60_000
    assert judged(leak_by_decay, 2, 25.3, 50.6, 70, 86).rows["leak_l_min"][0] == approx(l_min)
    assert [judged(leak_by_decay, 2, 25.3, 50.6, 70, flow).verdict for flow in (86, 85)] == ["valid", "not_valid"]


def test_too_much_nox_in_the_span_gas_fails_the_converter_check():
    assert judged(converter, 800, 720, 160, 715, 720, 840).verdict == "valid"
    assert failed(judged(converter, 800, 720, 160, 715, 720, 841)) == ["nox.excess_in_span_gas"]


def test_too_little_fails_it_too():
    """9.3.6.8 has ±5 per cent."""
    assert judged(converter, 800, 640, 160, 635, 640, 760).verdict == "valid"
    assert judged(converter, 800, 640, 160, 635, 640, 759).verdict == "not_valid"


@pytest.mark.parametrize(
    ("check", "readings"),
    [
        pytest.param(leak_by_decay, (1, 81, 81.1, 60, 10), id="too little vacuum"),
        pytest.param(leak_by_decay, (0.5, 75, 100, 600, 10), id="vacuum lost"),
        pytest.param(converter, (800, 720, 79, 720, 720, 800), id="too much ozone"),
        pytest.param(converter, (800, 720, 715, 720, 720, 800), id="hardly any ozone"),
        pytest.param(converter, (800, 720, 160, 790, 720, 800), id="an efficiency of 112 %"),
        pytest.param(leak_by_span_gas, (1000, 1051), id="more at the probe than in the bottle"),
        pytest.param(dry_quench, (12, 0.12, 792, 800), id="hardly any CO2"),
        pytest.param(quench, (12, 10.8, 80, 800, 800, 781.3, 293.15, 100), id="hardly any NO"),
    ],
)
def test_good_figures_from_a_check_done_wrongly_are_no_pass(check, readings):
    findings = judged(check, *readings)
    assert (failed(findings), findings.verdict) == ([], "incomplete")


def test_a_reading_that_no_converter_gives_is_a_slip_and_no_failure():
    assert judged(converter, 800, 720, 160, 715, 720, 700).verdict == "incomplete"


@pytest.mark.parametrize(
    ("max_water_pct", "verdict"), [(None, "incomplete"), (9, "valid"), (20, "not_valid"), (1, "incomplete")]
)
def test_a_quench_that_depends_on_the_fuel_needs_the_fuel(max_water_pct, verdict):
    """Water takes 0.15 % of the signal for each per cent of it: 1.35 % with diesel, and 3 % with methane."""
    readings = (10, 5, 400, 800, 900, 900 * (1 - 0.023371) * (1 - 0.0015 * 2.3371), 293.15, 100)
    assert judged(quench, *readings, max_water_pct=max_water_pct and np.array([max_water_pct])).verdict == verdict


def test_quenches_that_pass_alone_fail_together():
    """Water has 2.3371 kPa at 20 °C. It takes 0.1 % of the signal for each per cent of it, and CO2 takes 1.2 %."""
    readings = (10, 5, 400 * 0.988, 800, 900, 900 * (1 - 0.023371) * (1 - 0.0023371), 293.15, 100)
    findings = judged(quench, *readings)
    assert findings.rows["co2_quench_pct"][0] == approx(1.2)
    assert findings.rows["water_quench_pct"][0] == approx(0.9, abs=1e-3)
    assert findings.verdict == "not_valid"
    drier = judged(quench, *readings, max_water_pct=np.array([5.0]))
    assert (drier.criteria[0].value, drier.verdict) == (approx(1.7, abs=1e-3), "valid")


@pytest.mark.parametrize(
    ("raw", "tunnel", "expected"),
    [
        (1, 1, []),
        (1.04, 1.02, ["exhaust_against_fuel"]),
        (0.98, 0.96, ["tunnel_against_fuel"]),
        (1.02, 0.98, ["tunnel_against_exhaust"]),
    ],
)
def test_carbon_flows_are_compared_in_pairs(raw, tunnel, expected):
    """0.01 kg/s of fuel, 86 % carbon, burns into 10 mol/s of exhaust. The tunnel dilutes it fourfold."""
    added_pct = 100 * (8.6 / 12.011) / 10
    co2_pct = (0.04 + raw * added_pct, 0.04 + tunnel * added_pct / 4, 0.04)
    findings = judged(carbon_flow, 0.01, 86, 0.29, 29, 0.002, 0.0015, *co2_pct)
    assert findings.rows["tunnel_carbon_kg_s"][0] == approx(0.0086 * tunnel)
    assert failed(findings) == expected
    assert {criterion.known for criterion in findings.criteria} == {"recalled"}
