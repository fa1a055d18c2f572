"""A pass needs sound evidence for every figure. Each slip is made in a test that passes without it."""

import copy

import numpy as np
import pytest

from benchmarks.other_bed import make
from benchmarks.slips import SLIPS, trial
from tests.bench.commands import answer, call
from tests.bench.evaluation.emissions.beds import shortfalls
from tests.bench.reports.results import Page

SOUND = {test: make(np.random.default_rng(3), test, "nox", 0.7) for test in ("whtc", "whsc")}


def judged(folder, change, exit_code, test="whsc"):
    bed = copy.deepcopy(SOUND[test])
    change(bed)
    return answer("emissions", bed.write(folder), exit_code=exit_code)


def keys(**changes):
    return lambda bed: bed.keys.update(changes)


def without(*path):
    def change(bed):
        table = bed.keys
        for key in path[:-1]:
            table = table[key]
        del table[path[-1]]

    return change


def channel(name, edit, phase="whsc"):
    def change(bed):
        columns = bed.recordings[phase]
        columns[name] = edit(columns.get(name), columns["time_s"])
        if columns[name] is None:
            del columns[name]

    return change


def between(first_s, last_s, value):
    return lambda values, time_s: np.where((time_s > first_s) & (time_s < last_s), value, values)


@pytest.mark.parametrize("test", SOUND)
def test_a_sound_test_passes_with_its_true_result(tmp_path, test):
    result = judged(tmp_path, keys(), 0, test)
    assert (result["compliance"]["verdict"], result["compliance"]["shortfalls"]) == ("pass", [])
    nox = result["emissions"]["nox"][test]
    assert nox["final"] == pytest.approx(0.7 * nox["limit"], rel=0.04)


def test_only_filter_weights_leave_it_open(tmp_path):
    compliance = judged(tmp_path, without("filters"), 0)["compliance"]
    assert (compliance["verdict"], [each["kind"] for each in compliance["shortfalls"]]) == ("open", ["awaited"])


WITHHELD = {
    "no analyser": (without("analysers", "nh3"), "missing", "'nh3_ppm' is unused. Add [analysers.nh3]"),
    "no engine": (without("engine"), "missing", "validity was not judged"),
    "no drift check": (without("analysers", "nox", "drift"), "missing", "drift was not checked for NOx"),
    "no CO2": (without("analysers", "co2"), "missing", "CO2 is not measured"),
    "one weighing": (
        lambda bed: bed.keys["filters"]["whsc"].update(gross=bed.keys["filters"]["whsc"]["tare"]),
        "missing",
        "a copy of its tare",
    ),
    "one column twice": (
        lambda bed: bed.recordings["whsc"].update(nox_ppm=bed.recordings["whsc"]["nh3_ppm"]),
        "contradictory",
        "the same in every sample",
    ),
    "no delay": (without("analysers", "nox", "t50_s"), "assumed", "analysers.nox.t50_s is not stated"),
    "no reduction": (without("particles"), "assumed", "particles.reduction_factor is not stated"),
    "no deterioration": (keys(deterioration={"kind": "none"}), "unfit", "No deterioration factor"),
    "raw particles": (keys(particles={"reduction_factor": 1, "place": "raw"}), "unfit", "counted in raw exhaust"),
    "old leak check": (keys(cycles={"whsc": {"leak_checked_h": 8.5}}), "unfit", "leak check is 8.5"),
    "hot filter": (channel("filter_k", lambda _, time_s: 326 + 0 * time_s), "unfit", "filter temperature is 326"),
    "stated work": (keys(cycles={"whsc": {"work_kwh": 60}}), "contradictory", "work_kwh is stated as 60"),
    "air too low": (channel("air_kg_s", lambda air, _: 0.8 * air), "contradictory", "less carbon than the fuel"),
    "cold WHSC": (channel("coolant_k", between(0, 60, 298)), "contradictory", "the engine was not warm"),
    "frozen": (channel("nox_ppm", between(300, 900, 2.5)), "implausible", "from second 300 to 900"),
    "at full scale": (
        channel("co_ppm", between(300, 301, SOUND["whsc"].keys["analysers"]["co"]["drift"]["full_scale"])),
        "implausible",
        "co_ppm is clipped",
    ),
    "dead meter": (channel("fuel_kg_s", between(250, 253, 0)), "implausible", "fuel_kg_s falls to 0"),
    "dead humidity": (channel("humidity_g_kg", between(900, 1200, 0)), "implausible", "humidity_g_kg jumps"),
    "torque spike": (channel("torque_nm", between(500.3, 500.5, 9000)), "implausible", "torque is 9000"),
    "filter spike": (channel("filter_kg_s", between(500, 520, 0.003)), "implausible", "filter_kg_s is 0.003"),
}


@pytest.mark.parametrize(("change", "kind", "words"), WITHHELD.values(), ids=WITHHELD)
def test_each_is_named_and_the_figures_are_still_given(tmp_path, change, kind, words):
    result = judged(tmp_path, change, 3)
    compliance = result["compliance"]
    assert compliance["verdict"] == "incomplete"
    assert [each["kind"] for each in compliance["shortfalls"] if words in each["cause"]][:1] == [kind], compliance
    assert any(words in reason for reason in compliance["reasons"])
    assert result["emissions"]["nox"]["whsc"]["final"] > 0


def test_a_pollutant_answers_only_for_what_it_rests_on(tmp_path):
    results = judged(tmp_path, without("analysers", "nox", "t50_s"), 3)["emissions"]
    assert [results[name]["whsc"]["passed"] for name in ("nox", "co", "pn")] == [None, True, True]


def test_an_unknown_heading_is_named(tmp_path):
    def renamed(bed):
        bed.recordings["whsc"]["TP_NOx_conc"] = bed.recordings["whsc"].pop("nox_ppm")

    assert "its column 'TP_NOx_conc' is unused" in shortfalls(judged(tmp_path, renamed, 3))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (channel("coolant_k", lambda *_: None, "whtc_cold"), "nothing shows that the engine was cold"),
        (channel("coolant_k", lambda *_: 297 + 0 * _[1], "whtc_cold"), "hardly rises"),
        (channel("oil_k", lambda _, time_s: 304 + time_s / 20, "whtc_cold"), "oil_k is 304"),
        (keys(weighting="70b"), "weighted 0.1 and 0.9"),
    ],
)
def test_a_whtc_needs_a_cold_start_and_the_one_weighting(tmp_path, change, words):
    assert words in shortfalls(judged(tmp_path, change, 3, "whtc"))


def test_the_start_temperature_may_be_stated(tmp_path):
    def stated(bed):
        del bed.recordings["whtc_cold"]["coolant_k"]
        bed.keys["cycles"] = {"whtc_cold": {"start_coolant_k": 296}}

    assert judged(tmp_path, stated, 0, "whtc")["compliance"]["verdict"] == "pass"


def test_a_cycle_that_is_not_valid_is_a_failure_of_its_own(tmp_path):
    result = judged(tmp_path, channel("torque_nm", lambda torque, _: 1.04 * torque), 1)
    assert (result["compliance"]["verdict"], result["emissions"]["nox"]["whsc"]["passed"]) == ("not_valid", None)


def test_a_limit_that_is_exceeded_fails_whatever_else_is_missing(tmp_path):
    def dirty(bed):
        bed.keys["deterioration"] = {"kind": "multiplicative", "whsc": {"nox": 2.0}}

    assert judged(tmp_path, dirty, 1)["compliance"]["verdict"] == "fail"


@pytest.mark.parametrize(("share", "exit_code"), [(0.6, 0), (1.05, 3)])
def test_a_small_carbon_deficit_withholds_only_a_pass_that_rests_on_it(tmp_path, share, exit_code):
    bed = make(np.random.default_rng(3), "whsc", "nox", share)
    bed.recordings["whsc"]["air_kg_s"] *= 0.9
    result = answer("emissions", bed.write(tmp_path), exit_code=exit_code)
    assert ("NOx may be over its limit" in shortfalls(result)) is bool(exit_code)


def test_a_doubt_stands_even_if_its_worst_case_would_be_void_for_drift(tmp_path):
    bed = make(np.random.default_rng(3), "whsc", "nox", 1.3)
    noise = np.random.default_rng(1).normal(0, 0.1, len(bed.recordings["whsc"]["time_s"]))
    channel("nox_ppm", between(700, 2000, noise))(bed)
    drift = bed.keys["analysers"]["nox"]["drift"]
    drift["post_span"] = 0.91 * drift["span_gas"]
    assert "as if dead" in shortfalls(answer("emissions", bed.write(tmp_path), exit_code=3))


def test_without_a_fuel_flow_too_little_co2_tells_of_a_volume_flow(tmp_path):
    bed = make(np.random.default_rng(3), "whsc", "nox", 1.1)
    columns = bed.recordings["whsc"]
    columns["exhaust_kg_s"] = (columns.pop("air_kg_s") + columns.pop("fuel_kg_s")) / 1.293
    assert "less than the best engines give" in shortfalls(answer("emissions", bed.write(tmp_path), exit_code=3))


def test_crankcase_emissions_are_added(tmp_path):
    plain = judged(tmp_path, keys(), 0)["emissions"]["thc"]["mass_g"]["whsc"]
    vented = judged(tmp_path, keys(cycles={"whsc": {"crankcase_g": {"thc": 10}}}), 1)
    assert vented["emissions"]["thc"]["mass_g"]["whsc"] == pytest.approx(plain + 10)


def test_development_never_passes_and_says_so_on_every_page(tmp_path):
    result = judged(tmp_path, keys(purpose="development"), 0)
    assert (result["compliance"]["verdict"], result["compliance"]["purpose"]) == ("development", "development")
    assert " pass " not in call("emissions", tmp_path / "test.toml", "--report", tmp_path / "report").stdout
    assert "DEVELOPMENT, IMPORTED" in Page((tmp_path / "report" / "report.html").read_text(encoding="utf-8")).text


@pytest.mark.parametrize("seed", range(len(SLIPS)), ids=SLIPS)
def test_a_slice_of_the_campaign_of_slips(seed):
    assert trial(seed).verdict not in ("pass", "open")


@pytest.mark.parametrize("seed", range(6))
def test_a_slice_of_the_campaign_of_sound_tests(seed):
    found = trial(seed, is_sound=True)
    assert (found.verdict, found.reasons) == ("pass", ())
