"""An assessor who types a printed formula into a calculator must get the printed figure."""

import re

import numpy as np
import pytest

from bench.evaluation.emissions.from_files import load_test
from bench.evaluation.emissions.results import Status
from cycles.regulation import r49
from tests.bench.evaluation.emissions.beds import (
    ANALYSERS,
    DRY,
    FILTER,
    TUNNEL_ANALYSERS,
    WET,
    changed,
    diluted,
    partial_flow,
    raw,
    seconds,
    write_test,
)

PYTHON = {"10⁴": "1e4", "10⁶": "1e6", "·": "*", "−": "-", "²": "**2", "^": "**", "√": "sqrt", "Σ": "sum"}
FUNCTIONS = {"__builtins__": {}, "sqrt": np.sqrt, "sum": np.sum, "mean": np.mean}

MORE = {"ch4_ppm": 2.5, "nh3_ppm": 3, "pn_per_cm3": 40, "filter_kg_s": 0.0012}
RAW = partial_flow(raw(seconds(), **MORE))
EXHAUST = RAW["air_kg_s"] + RAW["fuel_kg_s"]
TUNNEL = diluted(seconds(), cvs_pump_rpm=600, cvs_outlet_kpa=101, cvs_drop_kpa=4, cvs_kg_s=1.3, **MORE)
RELATIVE = {"humidity_g_kg": None, "humidity_pct": 45, "ambient_k": 296, "ambient_kpa": 99}
EVERY = {"co": 1.1, "thc": 1.1, "nmhc": 1.1, "ch4": 1.1, "nox": 1.1, "pm": 1.1, "nh3": 1.1, "pn": 1.1}
BACKGROUND = {"tare": FILTER["tare"], "gross": FILTER["tare"] | {"mg": 90.01}, "diluent_kg": 1.1}
TWO_FUELS = {"fuel_kg_s": 0.4 * RAW["fuel_kg_s"], "gas_kg_s": 0.004 + 0.001 * np.cos(seconds()), "urea_kg_s": 0.0002}
G25 = {"gas": "G25", "diesel_mode": True, "idles_on_diesel": True}
SSV = {"kind": "ssv", "throat_mm": 130, "diameter_ratio": 0.4, "discharge": [0.9965, -0.00653]}


def drifting(analysers):
    readings = {"pre_zero": 0.01, "pre_span": 180_100, "post_zero": 0.02, "post_span": 179_500}
    drift = {"full_scale": 200_000, "span_gas": 180_000} | readings
    return {name: keys | {"drift": drift} for name, keys in analysers.items()} | {"pn": {}}


def cutter(gas):
    return {
        "methane_response": 1.1,
        "cutter": {"spanned_with": gas, "methane_efficiency": 0.04, "ethane_efficiency": 0.98},
    }


def in_tunnel(cvs, dry=(), **keys):
    analysers = TUNNEL_ANALYSERS | {"ch4": WET | {"background_ppm": 1.8}, "nh3": {}}
    analysers = drifting({name: each | (DRY if name in dry else {}) for name, each in analysers.items()})
    return {"sampling": "cvs", "cvs": cvs, "analysers": analysers} | keys


METHODS = {
    "defaults": (RAW, {"regeneration": {"kind": "additive", "up": EVERY}}),
    "exact u": (
        changed(RAW, RELATIVE | {"exhaust_kg_s": EXHAUST, "air_kg_s": None}),
        {"u": "exact", "particles": {"place": "raw"}, "dry_to_wet": 14, "chiller_kpa": 0.8, "weighting": "70b"},
    ),
    "lambda": (
        changed(RAW, {"fuel_kg_s": None}),
        {
            "exhaust_flow": "air_lambda",
            "hydrocarbons": cutter("methane"),
            "particulates": {"partial_flow": "sample_ratio"},
        },
    ),
    "carbon": (
        RAW,
        {"exhaust_flow": "carbon_balance", "dry_to_wet": 15, "deterioration": {"kind": "additive", "whtc": EVERY}},
    ),
    "CO2 alone": (RAW, {"exhaust_flow": "air_lambda", "dry_to_wet": 15, "analysers": {"co2": DRY}}),
    "tracer": (
        changed(RAW, {"tracer_ppm": 5 + 19.4 / EXHAUST, "tunnel_kg_s": 0.0019}),
        {"exhaust_flow": "tracer", "tracer": {"flow_cm3_min": 900, "background_ppm": 5}}
        | {"particles": {"extracted_kg_s": 0.0001}, "ignition": "positive", "fuel": "E10"},
    ),
    "pdp": (TUNNEL, in_tunnel({"kind": "pdp", "d0_m3": 0.13, "slope_m3_s": 0.2}, ("co", "co2"), u="exact")),
    "pdp to the air": (
        changed(TUNNEL, RELATIVE | {"cvs_outlet_kpa": None}),
        in_tunnel({"kind": "pdp", "d0_m3": 0.13, "slope_m3_s": 0.2, "heat_exchanger": True}),
    ),
    "cfv": (
        TUNNEL,
        in_tunnel({"kind": "cfv", "k_v": 0.19, "heat_exchanger": True}, ("co", "ch4"), diluent_humidity_g_kg=5)
        | {
            "filters": dict.fromkeys(
                ("whtc_cold", "whtc_hot"), FILTER | {"background": BACKGROUND, "secondary_diluent_kg": 0.5}
            )
        },
    ),
    "ssv": (TUNNEL, in_tunnel(SSV, fuel="natural gas", ignition="positive", hydrocarbons=cutter("propane"))),
    "two fuels": (changed(RAW, TWO_FUELS), {"dual_fuel": G25, "u": "exact", "particles": {"place": "raw"}}),
    "two fuels in a tunnel": (changed(TUNNEL, TWO_FUELS), in_tunnel(SSV, ("co", "co2"), dual_fuel=G25)),
    "metered": (TUNNEL, in_tunnel({"kind": "metered"}, regeneration={"kind": "multiplicative", "up": EVERY})),
}


@pytest.fixture(scope="module")
def tests(tmp_path_factory):
    found = {}
    for name, (columns, keys) in METHODS.items():
        starts = {"whtc_cold": columns | {"torque_nm": 0.9 * columns["torque_nm"]}, "whtc_hot": columns}
        usual = {"analysers": drifting(ANALYSERS | {"ch4": DRY, "nh3": {}}), "filters": dict.fromkeys(starts, FILTER)}
        path = write_test(tmp_path_factory.mktemp("formulas"), starts, **usual | keys)
        (found[name],) = load_test(path, r49()).evaluate().tests
    return found


def everything_under(*terms):
    """Not by `chain`, which would hide the second of two terms with one symbol."""
    found, waiting = {}, [term for term in terms if term]
    while waiting:
        term = waiting.pop()
        if found.setdefault(id(term), term) is term:
            waiting += [each for each in term.inputs if id(each) not in found]
    return list(found.values())


def calculations(test):
    """The terms of the hot start, and then those of each final result."""
    yield everything_under(*(amount.specific for amount in test.cycles[1].amounts.values()))
    yield from (everything_under(result.final) for result in test.results.values())


def calculated(term):
    values = {each.symbol: each.value for each in term.inputs}
    names = {symbol: f"x{i}" for i, symbol in enumerate(values)}
    words = PYTHON | {"mean": "mean"} | names
    pattern = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    assert set(re.findall(pattern, term.formula)) >= set(names), f"{term.symbol} has an input that it does not use"
    python = re.sub(pattern, lambda found: words[found[0]], term.formula)
    return eval(python, FUNCTIONS, {names[symbol]: value for symbol, value in values.items()})


@pytest.mark.parametrize("method", METHODS)
def test_each_formula_gives_its_value(tests, method):
    assert {result.status for result in tests[method].results.values()} <= {Status.EVALUATED, Status.NOT_SET_UP}
    for term in (term for terms in calculations(tests[method]) for term in terms if term.formula):
        np.testing.assert_allclose(calculated(term), term.value, rtol=1e-9, err_msg=f"{term.symbol} = {term.formula}")


@pytest.mark.parametrize("method", METHODS)
def test_a_symbol_means_one_thing(tests, method):
    for terms in calculations(tests[method]):
        first = {}
        for term in terms:
            other = first.setdefault(term.symbol, term)
            assert (term.formula, term.unit, term.meaning) == (other.formula, other.unit, other.meaning)
            assert np.array_equal(term.value, other.value), term.symbol


def test_every_equation_is_shown_with_how_it_is_known(tests):
    terms = [term for test in tests.values() for terms in calculations(test) for term in terms]
    marks = {"R49": set(), "sister rule": set(), "recalled": set()}
    for term in (term for term in terms if term.equation):
        marks[term.known].add(term.equation)
    assert {mark: " ".join(sorted(equations)) for mark, equations in marks.items()} == {
        "R49": "13 14 15 16 17 18 19 20 21 22 23 33 34 35 36 37 38 54 55 57 58 69 70 70b "
        "A6.1 A6.2 A6.3 A6.4 A6.5 A6.6 A6.7 A6.8 A6.9",
        "sister rule": "24 28 56 59 61 64",
        "recalled": "12 25 26 27 29 30 31 32 41 42 43 44 45 46 47 49 50 51 60 62 63 65 66 67 68",
    }
    assert {term.known for term in terms if term.symbol == "F_s" and not term.equation} == {"recalled"}  # a default
