"""Against the European Commission's demonstration engines, where a copy lies beside the checkout.

The characteristic speeds and the 1 Hz cycle are published with VECTO Engine. The other figures come from an
independent calculation.
"""

from pathlib import Path

import numpy as np
import pytest

from tests.bench.commands import answer, columns, criteria

DATA = Path(__file__).parents[4] / "shared" / "outside-data" / "engines"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the VECTO demonstration engines are not here")

PARENT = ["--map", DATA / "Demo_Parent_R49.csv", "--motoring", DATA / "Demo_Drag.csv", "--idle", 600]
FINER = ["--map", DATA / "Demo_FullLoad_Parent_v1.4.csv", "--motoring", DATA / "Demo_Motoring_v1.4.csv", "--idle", 600]
COACH = ["--map", DATA / "24t Coach Engine.vfld", "--idle", 560]
RECORDING = DATA / "Demo_WHTC_Mes.csv"


@pytest.mark.parametrize(
    ("engine", "power_kw", "speeds_rpm", "works_kwh"),
    [
        (PARENT, 184.77, (1090.10, 1531.23, 2420.51, 2600.86, 2306.83), (15.698, 15.810, 15.804, 22.571)),
        (FINER, 184.77, (1090.12, 1531.24, 2420.52, 2601.15, 2306.91), (15.699, 15.811, 15.804, 22.572)),
        (
            ["--map", DATA / "FullLoad.vfld", "--idle", 600],
            219.33,
            (1047.98, 1508.82, 2353.21, 2517.87, 2230.93),
            (20.126, 20.281, 20.268, 28.911),
        ),
        (
            [*COACH, "--steep-governor"],
            387.74,
            (987.55, 1286.79, 1836, 1836, 1875.27),
            (32.051, 32.238, 32.225, 45.852),
        ),
    ],
)
def test_speeds_and_work(engine, power_kw, speeds_rpm, works_kwh):
    whtcs = [answer("reference", "whtc", *engine, "--motoring-torque", each) for each in ("percent", "curve", "line")]
    whsc = answer("reference", "whsc", *engine)
    assert whsc["max_power_kw"] == pytest.approx(power_kw, abs=0.006)
    assert [whsc[f"n_{name}_rpm"] for name in ("lo", "pref", "95h", "hi", "100")] == pytest.approx(
        speeds_rpm, abs=0.011
    )
    assert [each["reference_work_kwh"] for each in (*whtcs, whsc)] == pytest.approx(works_kwh, abs=0.0006)


def test_the_coach_needs_its_steep_governor_declared():
    assert "too short" in answer("reference", "whtc", *COACH, exit_code=2)["error"]


def written(tmp_path, *arguments):
    result = answer("reference", *arguments, "--out", tmp_path / "reference.csv")
    table = columns(tmp_path / "reference.csv")
    assert list(table) == ["time_s", "speed_ref_rpm", "torque_ref_nm"]
    return result, np.column_stack(list(table.values()))


def test_the_whtc_row_by_row(tmp_path):
    published = np.loadtxt(RECORDING, delimiter=",", skiprows=2)[:, :3]
    assert (np.abs(written(tmp_path, "whtc", *PARENT)[1] - published).max(axis=0) <= [0, 0.2, 0.1]).all()


def test_single_points(tmp_path):
    whsc = [(211, 646.94, 44.95), (220, 1069.38, 449.50), (230, 1538.76, 899.00), (1245, 1538.76, 659.59)]
    rows = written(tmp_path, "whsc", *PARENT)[1]
    assert rows[[second - 1 for second, *_ in whsc]] == pytest.approx(np.array(whsc), abs=0.006)
    whtc = [(1, 600.00, 15.00), (8, 869.68, 262.07), (28, 1588.26, -58.88)]
    result, rows = written(tmp_path, "whtc", *PARENT, "--aux-missing", 20, "--aux-extra", 5)
    assert rows[[second - 1 for second, *_ in whtc]] == pytest.approx(np.array(whtc), abs=0.006)
    assert result["reference_work_kwh"] == pytest.approx(15.800, abs=0.0006)


def assert_regressions(result, **expected):
    for name, (points, *figures) in expected.items():
        assert result["points"][name] == points
        for key, figure, within in zip(
            ("slope", "intercept", "see", "r2"), figures, (6e-5, 6e-3, 6e-3, 6e-5), strict=True
        ):
            assert criteria(result)[f"{name}.{key}"]["value"] == pytest.approx(figure, abs=within)


def test_option_a_without_omissions_is_not_valid():
    options = ["--motoring-torque", "percent", "--no-omissions"]
    result = answer("validate", RECORDING, "--cycle", "whtc", *PARENT, *options, exit_code=1)
    assert result["actual_work_kwh"] == pytest.approx(15.811, abs=0.0006)
    assert_regressions(result, torque=(1800, 0.7227, 106.54, 86.56, 0.8954), power=(1800, 0.7547, 14.64, 12.65, 0.9078))


@pytest.mark.parametrize("option", ["percent", "curve"])
def test_with_omissions_it_meets_every_criterion_and_is_seen_to_be_the_reference(option):
    result = answer("validate", RECORDING, "--cycle", "whtc", *PARENT, "--motoring-torque", option, exit_code=3)
    assert all(each["passed"] for each in result["criteria"])
    assert ["set point" in each["cause"] for each in result["shortfalls"]] == [True, True]
    assert_regressions(result, speed=(1507, 1.0001, -0.04, 0, 1), torque=(1399, 1, 0, 0, 1), power=(1106, 1, 0, 0, 1))


def test_a_second_late(tmp_path):
    late = np.loadtxt(RECORDING, delimiter=",", skiprows=1)[:, :3] + [1, 0, 0]
    np.savetxt(tmp_path / "late.csv", late, "%.10g", ",", header="time_s,speed_rpm,torque_nm", comments="")
    assert_regressions(
        answer("validate", tmp_path / "late.csv", "--cycle", "whtc", *PARENT, "--shift", 0, exit_code=1),
        speed=(1508, 0.9403, 80.31, 89.59, 0.8709),
        torque=(1399, 0.8603, 29.67, 138.41, 0.7293),
        power=(1107, 0.8399, 6.66, 22.91, 0.6883),
    )
    assert answer("validate", tmp_path / "late.csv", "--cycle", "whtc", *PARENT, exit_code=3)["shift_s"] == 1
