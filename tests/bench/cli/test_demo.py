"""The main job, once, as a process outside the checkout."""

import json

import numpy as np
import pytest

from tests.bench.commands import answer, call, columns, criteria, process


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with process("demo", "--out", "run", "--json", cwd=folder) as running:
        printed, errors = running.communicate()
    assert running.returncode == 0, errors
    return json.loads(printed), folder / "run"


def exported(folder, phase):
    answer("export", folder, "--phase", phase, "--out", folder.parent / f"{phase}.csv")
    return columns(folder.parent / f"{phase}.csv")


def test_three_valid_cycles_within_half_of_each_tolerance(demo):
    result, _ = demo
    assert (result["outcome"], result["simulated"]) == ("completed", True)
    assert [(c["phase"], c["verdict"], c["counts"]) for c in result["cycles"]] == [
        (phase, "valid", True) for phase in ("whtc_cold", "whtc_hot", "whsc")
    ]
    assert max(c["share_used"] for cycle in result["cycles"] for c in cycle["without_shift"]["criteria"]) < 0.5


@pytest.mark.parametrize("phase", ["whtc_cold", "whtc_hot"])
def test_the_pedal_moves_as_a_driver_could(demo, phase):
    table = exported(demo[1], phase)
    assert np.abs(np.diff(table["demand_pct"])).sum() / 100 < 250
    assert table["time_s"][-1] == 1800
    assert np.diff(table["time_s"]) == pytest.approx(0.1)
    assert table["simulated"].all()


def test_the_engine_stands_still_through_a_ten_minute_soak(demo):
    table = exported(demo[1], "soak")
    assert 540 <= demo[0]["soak_s"] <= 660
    assert len(table["time_s"]) / 10 == pytest.approx(demo[0]["soak_s"], abs=0.2)
    assert np.abs(table["speed_rpm"]).max() < 10


def test_the_whsc_is_preconditioned_for_ten_minutes_at_mode_9(demo):
    before, cycle = exported(demo[1], "whsc_precondition"), exported(demo[1], "whsc")
    mode_9 = (cycle["time_s"] > 1100) & (cycle["time_s"] < 1180)
    assert before["time_s"][-1] >= 600
    for name in ("speed_rpm", "torque_nm"):
        assert before[name].mean() == pytest.approx(cycle[name][mode_9].mean(), rel=0.002)


def test_an_export_validates_to_the_runs_own_result(demo):
    result, folder = demo
    table = exported(folder, "whtc_hot")
    again = answer(
        "validate", folder.parent / "whtc_hot.csv", "--cycle", "whtc", "--engine", folder / "map/engine.toml"
    )
    assert again["simulated"]
    for name, criterion in criteria(result["cycles"][1]).items():
        assert criteria(again)[name]["value"] == pytest.approx(criterion["value"], rel=1e-6)
    power_kw = np.maximum(table["speed_rpm"] * table["torque_nm"], 0)[table["time_s"] >= 1] * np.pi / 30000
    assert again["actual_work_kwh"] == pytest.approx(power_kw.sum() * 0.1 / 3600, rel=1e-3)


def test_report_judges_again_and_ends_with_verdicts_and_the_path(demo):
    _, folder = demo
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")
    (folder / "report.html").unlink()
    called = call("report", folder)
    assert (called.exit_code, called.stdout.count(" VALID")) == (0, 3)
    assert f"Report: {folder / 'report.html'}" in called.stdout.splitlines()[-1]
    assert "SIMULATED" in (folder / "report.html").read_text(encoding="utf-8")
    assert [path.name for path in (folder / "results").iterdir()] == ["1.json"]


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--phase", "wnte"], "whtc_cold, soak"), (["--phase", "whsc", "--attempt", 2], "no attempt 2")],
)
def test_export_says_what_there_is(demo, tmp_path, options, words):
    assert words in answer("export", demo[1], *options, "--out", tmp_path / "x.csv", exit_code=2)["error"]
