import datetime

import numpy as np
import pytest

from tests.bench.commands import answer, call, criteria
from tests.bench.pems.trips import CF, DRIFT, TIME_S, changed, during, evaluated, failed, final, ppm, recording, write


def test_the_least_file(tmp_path):
    found = evaluated(tmp_path)
    for method in ("work_windows", "co2_windows"):
        assert [found[method]["nox"][key] for key in ("cf_cold", "cf_warm", "cf_final")] == pytest.approx([CF] * 3)
    assert (found["trip_valid"], found["verdict"], found["simulated"], failed(found)) == (True, "pass", False, set())
    assert [found["trip"][key] for key in ("start_s", "evaluated_from_s", "warm_from_s")] == [10, 30, 70]
    assert [part["share_pct"] for part in found["trip"]["parts"].values()] == [30, 25, 45]
    assert found["work_windows"]["co"]["cf_final"] is None and "CO, THC, PN: not recorded" in found["not_evaluated"]
    assert {criteria(found)[name]["passed"] for name in ("payload", "gps.loss", "nox.drift")} == {None}
    assert "PASS, as far as evaluated" in call("pems", tmp_path / "trip.toml").stdout


def test_a_cold_start_is_weighted_and_what_comes_before_the_evaluation_is_not(tmp_path):
    steady = {"torque_nm": np.full(620, 108 * 60_000 / (2 * np.pi * 1500)), "exhaust_kg_h": np.full(620, 7.2 * 108)}
    steady["fuel_kg_s"] = np.full(620, 0.205 * 108 / 3600)  # a flat line has no r², so there is no verdict
    nox = np.select([TIME_S < 30, TIME_S < 70], [ppm(90_000), ppm(4500)], ppm(450))
    found = evaluated(tmp_path, steady | {"nox_ppm": nox}, 3)["work_windows"]["nox"]
    cold = (40 * 4500 + 60 * 450) / 100 / 460  # a window is 100 s
    assert (found["cf_cold"], found["cf_warm"]) == pytest.approx((cold, CF))
    assert (found["cf_final"], found["cf_rounded"]) == (pytest.approx(0.14 * cold + 0.86 * CF), 1.471)
    assert (found["cold_window"]["start_s"], found["cold_window"]["end_s"]) == (30, 129)


@pytest.mark.parametrize(("mg_kwh", "code", "verdict"), [(690, 0, "pass"), (691, 1, "fail")])
def test_the_allowed_factor(tmp_path, mg_kwh, code, verdict):
    found = evaluated(tmp_path, {"nox_ppm": ppm(mg_kwh)}, code)
    assert (found["verdict"], found["trip_valid"]) == (verdict, True)


@pytest.mark.parametrize(
    ("columns", "keys", "names"),
    [
        (changed("vehicle_km_h", 190, 250, 25), {}, {"urban.share", "rural.share"}),
        (changed("coolant_k", 0, 12, 293.1), {}, {"coolant.above_ambient_at_start"}),
        (changed("coolant_k", 0, 12, 303.1) | {"ambient_k": np.full(620, 300)}, {}, {"coolant.at_start"}),
        (changed("coolant_k", 40, 200, 320), {}, {"urban.time_left_once_warm", "urban.driving_left_for.nox"}),
        ({"fuel_kg_s": np.roll(recording()["fuel_kg_s"], 3)}, {}, {"fuel_flow.r2", "fuel_flow.slope"}),
        ({}, {"reference_work_kwh": 1.5, "reference_co2_kg": 0.975}, {"length.by.work"}),
        ({}, {"payload_pct": 9}, {"payload"}),
        ({}, {"payload_pct": 70, "type_approval": True}, {"payload"}),
    ],
)
def test_a_trip_that_is_not_valid_still_has_its_factors(tmp_path, columns, keys, names):
    found = evaluated(tmp_path, columns, 1, **keys)
    assert (found["trip_valid"], found["verdict"], failed(found)) == (False, "not_valid", names)
    assert final(found) == pytest.approx(CF)


def test_an_agreed_payload_and_a_length_by_co2_are_accepted(tmp_path):
    keys = {"payload_pct": 70, "type_approval": True, "payload_deviation": "A fixed body", "reference_work_kwh": 2.0}
    found = evaluated(tmp_path, **keys)
    assert criteria(found)["length.by.co2"]["passed"] and "A fixed body" in str(found["warnings"])


def test_urban_windows_must_survive_the_percentile(tmp_path):
    assert failed(evaluated(tmp_path, changed("nox_ppm", 70, 90, ppm(600)), 1, reference_work_kwh=3.4)) == {
        "urban.driving_left_for.nox"
    }


@pytest.mark.parametrize("channel", ["vehicle_km_h", "ambient_k", "ambient_kpa", "fuel_kg_s", "co2_ppm"])
def test_a_check_without_its_channel_is_no_pass_and_hides_no_factor(tmp_path, channel):
    found = evaluated(tmp_path, {channel: None}, 3)
    assert (found["trip_valid"], failed(found), final(found)) == (None, set(), pytest.approx(CF))
    assert "not evaluated without" in found["reasons"][0]


def test_without_the_coolant_nothing_is_called_cold_or_warm(tmp_path):
    longer = {name: np.tile(values[10:610], 2) for name, values in recording().items()} | {"time_s": np.arange(1200.0)}
    found = evaluated(tmp_path, longer | {"coolant_k": None, "vehicle_km_h": None}, 3)
    assert (final(found), found["trip"]["evaluated_from_s"]) == (None, 600)
    assert found["work_windows"]["nox"]["cf_percentile_of_all"] == pytest.approx(CF)


@pytest.mark.parametrize(
    ("columns", "reason", "seconds"),
    [
        ({"zero_check": 1.0 * during(400, 420)}, "zero_checks", 20),
        (changed("ambient_k", 400, 420, 315), "ambient", 20),
        (changed("torque_nm", 400, 420, np.nan), "missing", 20),
    ],
)
def test_dropped_samples_add_nothing(tmp_path, columns, reason, seconds):
    found = evaluated(tmp_path, columns | changed("nox_ppm", 400, 420, 1800), 3 * (reason == "missing"))
    assert found["work_windows"]["nox"]["cf_percentile_of_all"] == pytest.approx(CF)
    assert found["trip"]["dropped_s"][reason] == seconds


def test_rows_that_are_missing_are_not_invented(tmp_path):
    found = evaluated(tmp_path, {name: values[~during(400, 440)] for name, values in recording().items()}, 3)
    assert (found["trip"]["dropped_s"]["missing"], found["trip_valid"]) == (40, None)
    assert "from 400 s" in found["reasons"][0] and final(found) == pytest.approx(CF)


def test_an_ecu_that_falls_silent_does_not_shorten_the_trip(tmp_path):
    found = evaluated(tmp_path, changed("speed_rpm", 560, 620, np.nan), 3)
    assert criteria(found)["missing_data.longest_gap"]["value"] == 50


@pytest.mark.parametrize("co_ppm", [None, np.zeros(620), np.where(TIME_S < 100, 50, np.nan)])
def test_a_pollutant_that_is_set_up_and_lacks_data_spoils_no_other(tmp_path, co_ppm):
    found = evaluated(tmp_path, {"co_ppm": co_ppm}, 3, analysers={"co": {"t50_s": 1}})
    assert (final(found, "co"), final(found), found["trip_valid"]) == (None, pytest.approx(CF), True)


def test_alignment_by_t50_and_by_correlation(tmp_path):
    true = recording()
    load = np.maximum(true["exhaust_kg_h"] / 800, 0.5)
    true |= {"exhaust_kg_h": 800 * np.sqrt(load) * (true["speed_rpm"] > 0), "gps_km_h": true["vehicle_km_h"]}
    true |= {name: true[name] * np.sqrt(load) for name in ("co2_ppm", "nox_ppm")}
    late_s = {"co2_ppm": 2 + 3, "nox_ppm": 4 + 3, "exhaust_kg_h": -2, "gps_km_h": 1}
    late = {name: np.roll(true[name], seconds) for name, seconds in late_s.items()}
    keys = {"analysers": {"co2": {"t50_s": 2}, "nox": {"t50_s": 4}}}
    assert "correlation" in evaluated(tmp_path, late, 1, **keys)["reasons"][0]
    found = evaluated(tmp_path, late, alignment="correlation", **keys)
    assert found["alignment"]["shifts_s"] == {"analysers": 3, "exhaust_flow": -2, "gps": 1}
    assert (final(found), found["fuel_consistency"]["r2"]) == pytest.approx((CF, 1))


def test_the_rate_does_not_change_the_result(tmp_path):
    fast = {name: np.repeat(values, 10) for name, values in recording().items()} | {"time_s": np.arange(6200) / 10}
    assert final(evaluated(tmp_path, fast)) == pytest.approx(CF)
    assert "recording.rate" in failed(evaluated(tmp_path, {k: v[::2] for k, v in recording().items()}, 1))


def test_dry_readings(tmp_path):
    dry, ratio = {"analysers": {"nox": {"basis": "dry"}}}, 0.205 / (7.2 - 0.205) * 1.008
    k_w = (1 - (1.2442 * 8 + 111.19 * 13.40 * ratio) / (773.4 + 1.2442 * 8 + ratio * 750.5)) * 1.008
    assert final(evaluated(tmp_path, humidity_g_kg=8, **dry)) == pytest.approx(CF * k_w, rel=2e-4)
    assert final(evaluated(tmp_path, humidity_g_kg=8, dry_to_wet=15, **dry)) == pytest.approx(CF * k_w, rel=5e-3)
    assert "needs the humidity" in evaluated(tmp_path, exit_code=3, **dry)["reasons"][0]


@pytest.mark.parametrize(
    ("drift", "keys", "code", "scale"),
    [
        ({"post_span": 96}, {}, 0, 200 / 196),
        ({"post_span": 96}, {"drift_correction": "when_required"}, 0, 200 / 196),  # 2 % is not below 2 %
        ({"post_span": 97}, {"drift_correction": "when_required"}, 0, 1),
        ({"post_span": 88}, {}, 3, 200 / 188),
    ],
)
def test_drift(tmp_path, drift, keys, code, scale):
    found = evaluated(tmp_path, exit_code=code, analysers={"nox": {"drift": DRIFT | drift}}, **keys)
    assert (final(found), found["verdict"]) == (pytest.approx(CF * scale), "void" if code else "pass")


@pytest.mark.parametrize(
    ("zero", "keys", "code"),
    [
        ({"pre_per_cm3": 0, "post_per_cm3": 5000}, {}, 0),
        ({"pre_per_cm3": -5001}, {}, 3),
        ({"post_per_cm3": 3000, "specified_per_cm3": 2000}, {}, 3),
        (
            {"post_per_cm3": 9000},
            {"letter": "D", "category": "M3", "parts": {"rural_from_s": 260, "motorway_from_s": 420}},
            1,
        ),
    ],
)
def test_particles_and_their_zero(tmp_path, zero, keys, code):
    found = evaluated(tmp_path, {"pn_per_cm3": np.full(620, 1e5)}, code, analysers={"pn": {"zero": zero}}, **keys)
    assert final(found, "pn") == pytest.approx(1e11 * 7.2 / 1.2943 / 6e11)
    assert (found["verdict"] == "void", found["work_windows"]["pn"]["cf_allowed"]) == (
        code == 3,
        None if keys else 1.63,
    )


def test_gps_loss_the_age_of_a_linearity_check_and_the_map(tmp_path):
    for lost_s, code in ((18, 0), (19, 3)):
        evaluated(tmp_path, {"gps_km_h": np.where(during(400, 400 + lost_s), np.nan, 50)}, code)
    for day, code in ((12, 0), (11, 3)):
        analysers = {"nox": {"linearity_checked": datetime.date(2026, 2, day)}}
        evaluated(tmp_path, exit_code=code, date=datetime.date(2026, 5, 12), analysers=analysers)
    (tmp_path / "map.csv").write_text("speed_rpm,torque_nm\n" + "".join(f"{n},900\n" for n in range(600, 2200, 100)))
    excess = criteria(evaluated(tmp_path, map="map.csv"))["highest_torque.against_the_map"]
    assert (excess["value"], excess["passed"]) == (pytest.approx(recording()["torque_nm"].max() / 9 - 100), False)


def test_air_plus_fuel_serves_without_a_flow_meter(tmp_path):
    air = recording()["exhaust_kg_h"] / 3600 - recording()["fuel_kg_s"]
    assert final(evaluated(tmp_path, {"exhaust_kg_h": None, "air_kg_s": air})) == pytest.approx(CF)


def test_a_profile_names_a_trips_own_channels(tmp_path):
    profile = '[columns]\ncoolant_k = "ECT"\nvehicle_km_h = "VSS"\n[units]\ncoolant_k = "degC"\nvehicle_km_h = "mph"\n'
    (tmp_path / "own.toml").write_text(profile)
    own = {"ECT": recording()["coolant_k"] - 273.15, "VSS": recording()["vehicle_km_h"] / 1.609344}
    found = evaluated(tmp_path, own | {"coolant_k": None, "vehicle_km_h": None}, profile="own.toml")
    assert (found["trip"]["warm_from_s"], found["trip"]["parts"]["rural"]["mean_km_h"]) == pytest.approx((70, 60))


def test_a_laboratory_can_correct_a_recalled_figure(tmp_path):
    (own := tmp_path / "own.toml").write_text('"pems.e.min_length" = 7\n"pems.pn.line_k" = 380\n')
    found = answer("pems", write(tmp_path), "--regulation", own, exit_code=1)
    assert criteria(found)["length.by.work"]["known"] == "laboratory"


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({}, {"recording": "absent.csv"}, "line 1, recording: there is no file"),
        ({}, {"fuel": "coal"}, "line 2, fuel: 'coal' is not a fuel"),
        ({}, {"reference_co2_kg": 19_500}, "Give it in kg"),
        ({}, {"reference_work_kwh": float("nan")}, "a finite number"),
        ({}, {"max_power_kw": 30}, "max_power_kw: the recording shows"),
        ({}, {"city_bus": True}, "M2 or M3"),
        ({}, {"pn_limit_applies": False}, "ever exempt"),
        ({}, {"parts": {"rural_from_s": 900}}, "the engine ran from 10 to 609 s"),
        ({"exhaust_kg_h": None}, {}, "no exhaust flow"),
        ({"exhaust_kg_h": recording()["exhaust_kg_h"] / 3600}, {}, "wrong unit"),
        ({"exhaust_kg_h": None, "exhaust_kg_s": recording()["exhaust_kg_h"]}, {}, "wrong unit"),
        ({"coolant_k": recording()["coolant_k"] - 273.15}, {}, "column 8 (coolant_k)"),
        ({"co2_ppm": recording()["co2_ppm"] / 1e4}, {}, "in per cent"),
        ({"speed_rpm": np.zeros(620)}, {}, "never ran"),
        ({"torque_nm": np.full(620, np.nan)}, {}, "torque_nm"),
        (changed("nox_ppm", 300, 301, 1e30), {}, "at 300 s"),
        (changed("time_s", 619, 620, 9e7), {}, "stray time"),
        ({"time_s": 1000 * TIME_S}, {}, "such as ms"),
    ],
)
def test_bad_input_is_refused(tmp_path, columns, keys, words):
    error = evaluated(tmp_path, columns, 2, **keys)["error"]
    assert words in error and error.startswith(str(tmp_path))


def test_a_preview_shows_a_trips_own_channels_and_leaves_a_beds_coolant_alone(tmp_path):
    def unused(name, columns):
        write(tmp_path, columns, name)
        return {each["heading"] for each in answer("preview", tmp_path / f"{name}.csv")["unused"]}

    assert unused("trip", {}) == set()
    assert unused("bed", {"vehicle_km_h": None}) == {"coolant_k"}
