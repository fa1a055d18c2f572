"""A hot WHTC that another laboratory measured. The known answers are from an independent calculation."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.bench.commands import answer, criteria
from tests.bench.evaluation.emissions.beds import DRY, WET, hot

DATA = Path(__file__).parents[4] / "shared" / "outside-data" / "recordings"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the measured recordings are not here")
COLUMNS = {"time_s": 0, "speed_rpm": 1, "torque_nm": 2, "thc_ppm": 3, "nox_ppm": 5, "co_ppm": 6, "co2_ppm": 8}


@pytest.fixture
def result(tmp_path):
    table = np.loadtxt(DATA / "WHTC.csv", delimiter=",", skiprows=1, encoding="utf-8").T
    columns = {name: table[index] for name, index in COLUMNS.items()} | {"air_kg_s": table[17] / 3600}
    engine = f"idle_rpm = 700\nmap = '{DATA / 'WHTC-rebuilt-map.csv'}'\n"
    (tmp_path / "engine.toml").write_text(engine, encoding="utf-8")
    keys = {"exhaust_flow": "air_lambda", "humidity_g_kg": 10, "engine": "engine.toml"}
    return hot(tmp_path, columns, analysers={"nox": WET, "thc": WET, "co": DRY, "co2": DRY}, **keys)


def test_the_cycle_is_valid(result, tmp_path):
    cycle = answer("validate", tmp_path / "whtc_hot.csv", "--cycle", "whtc", "--engine", tmp_path / "engine.toml")
    found = {name: each["value"] for name, each in criteria(cycle).items()}
    assert (cycle["verdict"], cycle["shortfalls"]) == ("valid", [])
    assert (found["torque.slope"], found["speed.r2"]) == approx((0.9348, 0.9712), abs=1e-4)
    assert found["torque.see"] == approx(59.54, abs=0.01)
    assert 14.72 <= cycle["actual_work_kwh"] <= 14.74


def test_its_gases_are_measurements(result):
    amounts = result["compliance"]["tests"][0]["cycles"][0]["amounts"]
    assert (amounts["nox"]["specific"], amounts["co2"]["specific"]) == approx((7.95, 610), rel=2e-3)
    kinds = {each["kind"] for each in result["compliance"]["shortfalls"]}
    assert not kinds & {"implausible", "contradictory", "no_data"}
