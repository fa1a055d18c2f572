"""Particulate mass, particle number and ammonia."""

import numpy as np
import pytest

from tests.bench.evaluation.emissions import by_hand
from tests.bench.evaluation.emissions.beds import (
    FILTER,
    TUNNEL_ANALYSERS,
    WET,
    changed,
    diluted,
    during,
    evaluate,
    hot,
    lacking,
    masses,
    partial_flow,
    raw,
    seconds,
    shortfalls,
)

WAVE = np.sin(seconds() / 3)
BED = partial_flow(raw(seconds(), pn_per_cm3=50 + 30 * WAVE))
EXHAUST, SAMPLE = BED["air_kg_s"] + BED["fuel_kg_s"], 0.002 - BED["diluent_kg_s"]
TUNNEL = diluted(seconds(), cvs_kg_s=1.3 - 0.1 * WAVE, pn_per_cm3=50 + 30 * WAVE)
CVS = {"sampling": "cvs", "cvs": {"kind": "metered"}, "analysers": TUNNEL_ANALYSERS}
M_P = by_hand.collected_mg(FILTER)


def weighed(**keys):
    return {"whtc_hot": FILTER | keys}


@pytest.mark.parametrize("method", ["dilution_ratio", "sample_ratio"])
def test_partial_flow(tmp_path, method):
    sample = SAMPLE + 4e-6  # not quite proportional, so the two methods differ
    columns = BED | {"diluent_kg_s": 0.002 - sample}
    result = hot(tmp_path, columns, filters=weighed(), particulates={"partial_flow": method})
    by_ratio = M_P / (1800 * 0.0012) * (EXHAUST * 0.002 / sample).sum() / 1000
    by_sample = M_P / (sample.sum() / EXHAUST.sum() * 0.0012 / 0.002 * 1000)
    assert masses(result)["pm"] == pytest.approx(by_ratio if method == "dilution_ratio" else by_sample, rel=1e-8)


def test_what_the_counter_draws_is_made_good(tmp_path):
    columns = changed(BED, {"tunnel_kg_s": 0.0019, "filter_kg_s": 0.0019})
    result = hot(tmp_path, columns, filters=weighed(), particles={"extracted_kg_s": 0.0001})
    assert masses(result)["pm"] == pytest.approx(M_P / 0.0015 / 1000 * 0.002 / 0.0019)


def test_full_flow_with_secondary_dilution_and_background(tmp_path):
    keys, m_ed = {"through_kg": 2.2, "secondary_diluent_kg": 0.9}, TUNNEL["cvs_kg_s"].sum()
    assert masses(hot(tmp_path, TUNNEL, filters=weighed(**keys), **CVS))["pm"] == pytest.approx(M_P / 1.3 * m_ed / 1000)
    background = {"tare": FILTER["tare"], "gross": FILTER["tare"] | {"mg": 90.02}, "diluent_kg": 1.1}
    diluent = 1 - 1 / by_hand.dilution_factor(by_hand.rows(TUNNEL), TUNNEL["cvs_kg_s"])
    expected = (M_P / 1.3 - by_hand.collected_mg(background) / 1.1 * diluent) * m_ed / 1000
    result = hot(tmp_path, TUNNEL, filters=weighed(**keys, background=background), **CVS)
    assert masses(result)["pm"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sample", "failed"),
    [
        (SAMPLE + 6e-6, None),
        (SAMPLE + 8e-6, "intercept"),  # of about 350 mg/s at most
        (SAMPLE + 3e-5 * np.sin(seconds() * 2), "r²"),
        (SAMPLE.mean(), "r²"),
    ],
)
def test_a_sample_that_is_not_proportional_voids_both_mass_and_number(tmp_path, sample, failed):
    columns = changed(BED, {"diluent_kg_s": 0.002 - sample})
    result = hot(tmp_path, columns, 3 if failed else 0, filters=weighed(), analysers={"pn": {}, "nox": WET})
    assert set(lacking(result)) == ({"pm", "pn"} if failed else set())
    assert all(reason.startswith(f"Proportionality {failed}") for reason in lacking(result).values())


@pytest.mark.parametrize(
    ("columns", "keys", "reason"),
    [
        (BED, {"through_kg": 2160}, "through_kg is 2160, which points to a wrong unit"),
        (BED, {"through_kg": 21.6}, "only 3.6 kg through the tunnel"),
        (BED, {"reference_change_ug": -10.5}, "reference filters"),
        (BED, {"secondary_diluent_kg": 3}, "secondary_diluent_kg is not below"),
        (changed(BED, {"filter_kg_s": None}), {}, "Record filter_kg_s, or give through_kg"),
        (changed(BED, {"filter_kg_s": 1.2}), {}, "wrong unit"),
        (changed(BED, {"diluent_kg_s": 0.0021}), {}, "took no exhaust"),
        (during(changed(BED, {"pm_sampling": 1}), "pm_sampling", 50, 59, 0), {}, "shut for 10.0 s"),
        (changed(BED, {"pm_sampling": [1, 0, *[np.nan] * 99, 1, *[np.nan] * 1698]}), {}, "shut for 100.0 s"),
        (partial_flow(raw(seconds(1805), pm_sampling=1)), {}, "open for 5.0 s outside the cycle"),
    ],
)
def test_what_would_make_a_filter_look_clean(tmp_path, columns, keys, reason):
    reasons = lacking(hot(tmp_path, columns, 3, filters=weighed(**keys)))
    assert set(reasons) == {"pm"}
    assert reason in reasons["pm"]


def test_conditions_outside_their_range_are_named(tmp_path):
    warm = weighed(gross=FILTER["gross"] | {"k": 297})
    said = shortfalls(hot(tmp_path, changed(BED, {"filter_k": 330}), filters=warm))
    assert "filter temperature is 330" in said
    assert "weighing room is 297" in said


@pytest.mark.parametrize(
    ("columns", "keys", "counted"),
    [
        (BED, {}, 1800 * 0.002 / 0.0015 / 1.293 * BED["pn_per_cm3"].mean()),
        (TUNNEL, CVS, TUNNEL["cvs_kg_s"].sum() / 1.293 * BED["pn_per_cm3"].mean()),
        (changed(BED, {"tunnel_kg_s": None}), {}, EXHAUST @ BED["pn_per_cm3"] / 1.2943),
    ],
    ids=["partial flow", "full flow", "raw"],
)
def test_particle_number(tmp_path, columns, keys, counted):
    keys = keys | {"analysers": {"pn": {}}, "particles": {"reduction_factor": 110, "calibration_factor": 1.05}}
    number = evaluate(tmp_path, {"whtc_cold": columns, "whtc_hot": columns}, **keys)["emissions"]["pn"]
    expected = counted * 1.05 * 110 * 1e6
    assert number["number"]["whtc_hot"] == pytest.approx(expected)
    assert number["whtc"]["final"] == float(f"{expected / by_hand.work_kwh(columns):.2e}")


@pytest.mark.parametrize(("cold_ppm", "final", "passed"), [(22.5, 10.0, True), (23.0, 10.1, False)])
def test_ammonia_is_a_mean_over_time(tmp_path, cold_ppm, final, passed):
    swing = 5 * (WAVE - WAVE.mean())  # with the flow, so a mean by mass would be higher
    starts = {"whtc_cold": BED | {"nh3_ppm": cold_ppm + swing}, "whtc_hot": BED | {"nh3_ppm": 8 + swing}}
    nh3 = evaluate(tmp_path, starts, analysers={"nh3": {}})["emissions"]["nh3"]
    assert (nh3["whtc_ppm"], nh3["whtc"]["final"]) == (pytest.approx(0.14 * cold_ppm + 0.86 * 8), final)
    assert nh3["whtc"]["passed"] is passed
