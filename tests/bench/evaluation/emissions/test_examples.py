"""Published examples and the least test file, from the files to the command's answer."""

import pytest

from tests.bench.commands import answer, call
from tests.bench.evaluation.emissions import by_hand
from tests.bench.evaluation.emissions.beds import DRY, WET, changed, evaluate, hot, masses, raw, seconds, write_csv

APPENDIX_6 = changed(
    {"time_s": seconds()},
    {"humidity_g_kg": 8.0, "air_kg_s": 0.150, "fuel_kg_s": 0.005, "exhaust_kg_s": 0.155}
    | {"thc_ppm": 30, "co_ppm": 40, "nox_ppm": 500, "tunnel_kg_s": 0.0020, "diluent_kg_s": 0.0015},
)
WORK = {"whtc_hot": {"work_kwh": 40}}
LEAST = """
fuel = "B7"
ignition = "compression"
[recordings]
whtc_cold = "cold.csv"
whtc_hot = "hot.csv"
[analysers.nox]
basis = "dry"
t50_s = 3.2
drift = { full_scale = 2000, span_gas = 1800, pre_zero = 0.6, pre_span = 1800.5, post_zero = -5.2, post_span = 1770 }
"""


def test_raw_gas_of_r49_annex_4_appendix_6(tmp_path):
    keys = {
        "analysers": {"thc": WET, "co": DRY, "nox": DRY},
        "fuel_analysis": {"hydrogen_pct": 13.45, "carbon_pct": 86.50, "sulphur_pct": 0.05},
        "cycles": {phase: {"work_kwh": 40} for phase in ("whtc_cold", "whtc_hot")},
    }
    result = evaluate(tmp_path, dict.fromkeys(keys["cycles"], APPENDIX_6), **keys)
    assert masses(result) == pytest.approx({"thc": 4.0343, "co": 10.0576, "nox": 197.655, "fuel": 9000}, rel=1e-5)
    assert [round(result["emissions"][gas]["whtc_g_kwh"], 2) for gas in ("thc", "co", "nox")] == [0.10, 0.25, 4.94]
    exact = hot(tmp_path, APPENDIX_6, **keys | {"cycles": WORK, "u": "exact"})
    assert round(masses(exact)["nox"], 2) == 198.65


def test_cvs_of_directive_2005_55_annex_vii(tmp_path):
    readings = {"co2_ppm": 7230, "nox_ppm": 53.7, "co_ppm": 38.9, "thc_ppm": 9.00, "humidity_g_kg": 10.71}
    columns = changed({"time_s": seconds()}, readings | {"cvs_pump_rpm": 23_073 / 30, "cvs_kpa": 95.7, "cvs_k": 322.5})
    result = hot(
        tmp_path,
        columns,
        sampling="cvs",
        cvs={"kind": "pdp", "d0_m3": 0.1776, "heat_exchanger": True},
        fuel_analysis={"hydrogen_pct": 13.123, "carbon_pct": 86.877},  # α is 1.8
        analysers={
            gas: WET | {"background_ppm": ppm} for gas, ppm in {"nox": 0.4, "co": 1, "thc": 3.02, "co2": 0}.items()
        },
        cycles=WORK,
    )
    net_ppm = {gas: grams / by_hand.TABLE_6[gas] / 4237.2 for gas, grams in masses(result).items()}
    assert [round(net_ppm["nox"], 1), round(net_ppm["co"], 2), round(net_ppm["thc"], 2)] == [53.3, 37.95, 6.14]
    assert net_ppm["co2"] == pytest.approx(7230, rel=1e-5)


@pytest.mark.parametrize("method", ["dilution_ratio", "sample_ratio"])
def test_particulates_of_r49_annex_4_appendix_6(tmp_path, method):
    weighed = {"tare": {"mg": 90.0, "kpa": 99, "k": 295}, "gross": {"mg": 91.7, "kpa": 100, "k": 295}}
    keys = {"filters": {"whtc_hot": weighed | {"through_kg": 1.515}}, "particulates": {"partial_flow": method}}
    result = hot(tmp_path, APPENDIX_6, analysers=None, cycles=WORK, **keys)
    assert round(masses(result)["pm"], 3) == 1.253
    assert round(result["compliance"]["tests"][0]["cycles"][0]["amounts"]["pm"]["specific"], 3) == 0.031


def test_the_least_test_file(tmp_path):
    time_s, grams, work_kwh = seconds(1805, hz=5), {}, {}
    for name, scale in (("cold", 2.0), ("hot", 1.0)):
        columns = raw(time_s, torque_nm=450 + 50 * scale)
        write_csv(tmp_path / f"{name}.csv", columns | {"nox_ppm": scale * raw(time_s - 3.2)["nox_ppm"]})
        true = raw(seconds(hz=5))
        true["nox_ppm"] = 1800 * (2 * scale * true["nox_ppm"] + 4.6) / (3570.5 + 4.6)
        grams[f"whtc_{name}"], work_kwh[name] = by_hand.raw_masses(true, 5)["nox"], by_hand.work_kwh(columns, 1, 1800)
    (tmp_path / "test.toml").write_text(LEAST, encoding="utf-8")

    # The zero drifted by 5.8 ppm, which is too much for so clean an engine.
    assert "NOx drift correction" in call("emissions", tmp_path / "test.toml").stdout
    (tmp_path / "own.toml").write_text("drift.effect_pct = 10\n", encoding="utf-8")
    emissions = answer("emissions", tmp_path / "test.toml", "--regulation", tmp_path / "own.toml", exit_code=3)[
        "emissions"
    ]
    assert emissions["nox"]["mass_g"] == pytest.approx(grams)
    weighted = (0.14 * grams["whtc_cold"] + 0.86 * grams["whtc_hot"]) / (
        0.14 * work_kwh["cold"] + 0.86 * work_kwh["hot"]
    )
    assert (emissions["nox"]["whtc_g_kwh"], emissions["nox"]["whsc_g_kwh"]) == (pytest.approx(weighted), None)
    assert (emissions["co"]["whtc_g_kwh"], emissions["co"]["whtc"]["status"]) == (None, "not_set_up")
