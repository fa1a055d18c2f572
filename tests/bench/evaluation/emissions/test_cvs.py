"""Gases in a full-flow tunnel, against a calculation by hand."""

import math

import numpy as np
import pytest

from tests.bench.evaluation.emissions import by_hand
from tests.bench.evaluation.emissions.beds import (
    DRY,
    FILTER,
    TUNNEL_ANALYSERS,
    WET,
    changed,
    diluted,
    hot,
    lacking,
    masses,
    seconds,
    shortfalls,
    warnings,
)

WAVE = np.sin(seconds() / 3)
BED = diluted(seconds(), cvs_pump_rpm=600, cvs_outlet_kpa=101, cvs_drop_kpa=4 + WAVE, cvs_kg_s=1.3 - 0.1 * WAVE)
BACKGROUND = {gas: analyser["background_ppm"] for gas, analyser in TUNNEL_ANALYSERS.items()}


def pump_kg_s(row, kelvin):
    v_0 = 0.13 - 0.2 * math.sqrt((101 - row["cvs_kpa"]) / 101) / 10
    return 1.293 * v_0 * 10 * row["cvs_kpa"] * 273 / (101.3 * kelvin)


def subsonic_kg_s(row, kelvin):
    r_p = 1 - row["cvs_drop_kpa"] / row["cvs_kpa"]
    root = math.sqrt((r_p**1.4286 - r_p**1.7143) / (1 - 0.4**4 * r_p**1.4286) / kelvin)
    c_d = 0.9
    for _ in range(6):
        flow = 0.005692 / 60 * 130**2 * c_d * row["cvs_kpa"] * root
        reynolds = 27.43831 * 60 * flow / (130 * 1.458e-6 * kelvin**1.5 / (110.4 + kelvin))
        c_d = 0.9965 - 0.00653 * math.sqrt(1e6 / reynolds)
    return 1.293 * flow


METERS = {
    "pdp": ({"d0_m3": 0.13, "slope_m3_s": 0.2}, pump_kg_s),
    "cfv": ({"k_v": 0.19}, lambda row, kelvin: 1.293 * 0.19 * row["cvs_kpa"] / math.sqrt(kelvin)),
    "ssv": ({"throat_mm": 130, "diameter_ratio": 0.4, "discharge": [0.9965, -0.00653]}, subsonic_kg_s),
    "metered": ({}, lambda row, kelvin: row["cvs_kg_s"]),
}


def tunnel(folder, columns=BED, exit_code=0, **keys):
    keys = {"sampling": "cvs", "cvs": {"kind": "metered"}, "analysers": TUNNEL_ANALYSERS} | keys
    return hot(folder, columns, exit_code, **keys)


def gases(result):
    return {name: grams for name, grams in masses(result).items() if name != "fuel"}


@pytest.mark.parametrize(
    ("kind", "heat_exchanger", "swing_k", "by_mean"),
    [(kind, fitted, 4, fitted) for kind in METERS for fitted in (False, True)]
    + [("pdp", True, 6.1, False), ("cfv", True, 10.9, True), ("ssv", True, 11.1, False)],
)
def test_each_meter(tmp_path, kind, heat_exchanger, swing_k, by_mean):
    (table, flow), columns = METERS[kind], BED | {"cvs_k": 320 + swing_k * WAVE}
    result = tunnel(tmp_path, columns, cvs=table | {"kind": kind, "heat_exchanger": heat_exchanger})
    samples, mean_k = by_hand.rows(columns), columns["cvs_k"].mean()
    flows = [flow(row, mean_k if by_mean else row["cvs_k"]) for row in samples]
    assert gases(result) == pytest.approx(by_hand.tunnel_masses(samples, flows, BACKGROUND), rel=1e-8)
    assert ("heat exchanger" in warnings(result)) is (heat_exchanger and not by_mean)


@pytest.mark.parametrize("dry", [("co",), ("co", "co2")], ids=["(18)", "(19)"])
def test_dry_readings_and_their_backgrounds(tmp_path, dry):
    flows, h_a, dilution = BED["cvs_kg_s"].tolist(), BED["humidity_g_kg"].mean(), 10.0
    for _ in range(6):
        k_w2, water = by_hand.water(14 * (1 - 1 / dilution) + h_a / dilution), 1.86 * BED["co2_ppm"] / 1e4 / 200
        k_w = 1.008 * ((1 - k_w2) / (1 + water) if "co2" in dry else 1 - water - k_w2)
        samples = by_hand.rows(BED | {f"{gas}_ppm": k_w * BED[f"{gas}_ppm"] for gas in dry})
        dilution = by_hand.dilution_factor(samples, flows)
    background = BACKGROUND | {gas: BACKGROUND[gas] * 1.008 * (1 - by_hand.water(14)) for gas in dry}
    analysers = TUNNEL_ANALYSERS | {gas: TUNNEL_ANALYSERS[gas] | DRY for gas in dry}
    result = tunnel(tmp_path, analysers=analysers, diluent_humidity_g_kg=14)
    assert gases(result) == pytest.approx(by_hand.tunnel_masses(samples, flows, background))


def test_exact_u(tmp_path):
    samples, flows, h_a = by_hand.rows(BED), BED["cvs_kg_s"].tolist(), BED["humidity_g_kg"].mean()
    share = 1 / by_hand.dilution_factor(samples, flows)
    g_mol = (1 - share) * by_hand.exhaust_g_mol(0, h_a) + share * by_hand.exhaust_g_mol(1 / by_hand.AF_ST, h_a)
    u = {gas: own / g_mol / 1000 for gas, own in by_hand.G_MOL.items()}
    assert gases(tunnel(tmp_path, u="exact")) == pytest.approx(by_hand.tunnel_masses(samples, flows, BACKGROUND, u))


def test_the_background_is_corrected_for_drift_too(tmp_path):
    drift = {"full_scale": 20, "span_gas": 18, "pre_zero": 0.1, "pre_span": 18.1, "post_zero": 0.3, "post_span": 18.3}
    analysers = TUNNEL_ANALYSERS | {"nox": WET | {"drift": drift}}
    result = tunnel(tmp_path, analysers=analysers, cycles={"whtc_hot": {"background_ppm": {"nox": 0.5}}})
    samples = by_hand.rows(BED | {"nox_ppm": BED["nox_ppm"] - 0.2})
    assert gases(result) == pytest.approx(by_hand.tunnel_masses(samples, BED["cvs_kg_s"], BACKGROUND | {"nox": 0.3}))


def test_natural_gas_takes_its_dilution_from_nmhc(tmp_path):
    columns = changed(BED, {"cvs_kg_s": 1.3, "co2_ppm": 7000, "co_ppm": 8, "thc_ppm": 404, "ch4_ppm": 400})
    analysers = TUNNEL_ANALYSERS | {"ch4": WET | {"background_ppm": 1.9}}
    found = masses(tunnel(tmp_path, columns, fuel="natural gas", ignition="positive", analysers=analysers))
    diluent, kg = 1 - 0.7012 / 9.5, 1800 * 1.3
    assert found["ch4"] == pytest.approx(0.000553 * (400 - 1.9 * diluent) * kg)
    assert found["nmhc"] == pytest.approx(0.000517 * (4 - 0.3 * diluent) * kg)


def test_a_gas_without_its_background_is_not_evaluated(tmp_path):
    result = tunnel(tmp_path, exit_code=3, analysers=TUNNEL_ANALYSERS | {"co": WET})
    assert set(lacking(result)) == {"co"}
    assert "give background_ppm" in lacking(result)["co"]


def test_a_background_above_the_sample_is_no_pass(tmp_path):
    result = tunnel(tmp_path, exit_code=3, analysers=TUNNEL_ANALYSERS | {"nox": WET | {"background_ppm": 100}})
    assert "far below zero" in lacking(result)["nox"]
    assert set(gases(result)) == {"co", "thc", "co2"}


@pytest.mark.parametrize(
    ("table", "channels"),
    [
        ({"kind": "cfv", "k_v": 11.4}, {}),  # for m³/min
        ({"kind": "pdp", "d0_m3": 130}, {}),
        ({"kind": "pdp", "d0_m3": 0.13}, {"cvs_pump_rpm": 10}),
        ({"kind": "ssv", "throat_mm": 130, "diameter_ratio": 0.4, "discharge": [99]}, {}),
        ({"kind": "cfv", "k_v": 0.19}, {"cvs_k": 47}),
        ({"kind": "cfv", "k_v": 0.19}, {"cvs_kpa": 960}),
        ({"kind": "metered"}, {"cvs_kg_s": 78}),
    ],
)
def test_a_flow_from_figures_in_other_units_is_not_used(tmp_path, table, channels):
    result = tunnel(tmp_path, changed(BED, channels), 3, cvs=table)
    assert not gases(result)
    assert "wrong unit" in lacking(result)["nox"]


def sampled(folder, columns, exit_code=0, cvs=None, **keys):
    keys = {"sampling": "cvs", "cvs": {"kind": "metered"} | (cvs or {}), "analysers": TUNNEL_ANALYSERS} | keys
    return hot(folder, columns, exit_code, **keys)


@pytest.mark.parametrize(
    ("filter_kg_s", "is_void"),
    [
        (0.0015 * (1 + 0.02 * np.sin(seconds() / 50)), False),
        (0.001 * BED["cvs_kg_s"], False),
        (np.where(seconds() < 10, 0.001, 0.0015), False),
        (0.0015 * (1 + 0.03 * np.sin(seconds() / 50)), True),
        (np.where(seconds() > 1700, 0.0014, 0.0015), True),
    ],
    ids=["held", "in proportion", "settling", "wandering", "a loaded filter"],
)
def test_the_sample_flow_or_its_share_holds_within_two_and_a_half_per_cent(tmp_path, filter_kg_s, is_void):
    result = sampled(tmp_path, BED | {"filter_kg_s": filter_kg_s}, 3 if is_void else 0, filters={"whtc_hot": FILTER})
    assert set(lacking(result)) == ({"pm"} if is_void else set())


def test_a_large_sample_that_is_not_returned_is_added_to_the_flow(tmp_path):
    columns = changed(BED, {"cvs_kg_s": 1.3, "filter_kg_s": 0.013})
    returned, kept, unknown = (
        sampled(tmp_path, columns, cvs=cvs) for cvs in ({"sample_returned": True}, {"sample_returned": False}, {})
    )
    assert masses(kept)["nox"] == pytest.approx(1.01 * masses(returned)["nox"])
    assert ["1 % of the CVS's flow" in shortfalls(each) for each in (returned, kept, unknown)] == [False, False, True]


@pytest.mark.parametrize(
    ("reynolds", "words"), [(None, "are not stated"), ([1e5, 2e5], "was calibrated at"), ([1e5, 2e6], None)]
)
def test_an_ssv_keeps_within_its_calibration(tmp_path, reynolds, words):
    meter = METERS["ssv"][0] | {"kind": "ssv"} | ({"reynolds": reynolds} if reynolds else {})
    lines = [line for line in shortfalls(sampled(tmp_path, BED, cvs=meter)).splitlines() if "Reynolds" in line]
    assert [words in line for line in lines] == ([True] if words else [])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ({"bags_read_min": 30, "background_read_min": 60}, None),
        ({"bags_read_min": 31, "background_read_min": 60}, "the bags were read is 31"),
        ({"bags_read_min": 5, "background_read_min": 61}, "the background was read is 61"),
        ({}, "not known when the bags were read"),
    ],
)
def test_a_bag_stands_for_its_channel_if_it_is_read_in_time(tmp_path, times, words):
    facts = {"whtc_hot": {"bag_ppm": {"co": 8.0}} | times}
    result = sampled(tmp_path, changed(BED, {"co_ppm": None}), cycles=facts)
    assert masses(result) == pytest.approx(masses(sampled(tmp_path, changed(BED, {"co_ppm": 8.0}))))
    lines = [line for line in shortfalls(result).splitlines() if " read" in line or "co_ppm" in line]
    assert [words in line for line in lines] == ([True] if words else [])
