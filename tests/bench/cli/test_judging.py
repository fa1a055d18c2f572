import json
import subprocess
import sys

import numpy as np
import pytest

from tests.bench.commands import COMMAND, answer, call, columns, criteria

MAP = "speed_rpm,torque_nm\n600,500\n1200,1000\n2000,900\n2400,0\n"


@pytest.fixture
def engine(tmp_path):
    (tmp_path / "map.csv").write_text(MAP)
    return ["--map", tmp_path / "map.csv", "--idle", 600]


@pytest.fixture
def validate(tmp_path, engine):
    """Judges the engine's own reference, after `change` has had its rows."""
    answer("reference", "whtc", *engine, "--out", tmp_path / "reference.csv")
    rows = np.column_stack(list(columns(tmp_path / "reference.csv").values()))

    def judge(change, *options, exit_code=0):
        np.savetxt(tmp_path / "bed.csv", change(rows), "%.10g", ",", header="time_s,speed_rpm,torque_nm", comments="")
        return answer("validate", tmp_path / "bed.csv", "--cycle", "whtc", *engine, *options, exit_code=exit_code)

    return judge


def measured(rows):
    return rows + np.random.default_rng(1).normal(0, [0, 1, 1], rows.shape)


def test_the_reference_itself_is_no_measurement(validate):
    result = validate(lambda rows: rows, exit_code=3)
    assert [each["cause"].split()[0] for each in result["shortfalls"]] == ["speed", "torque"]
    assert all(each["passed"] for each in result["criteria"])


def test_a_weak_engine_fails_on_the_criteria_that_it_should(validate):
    result = validate(lambda rows: rows * [1, 1, 0.8], exit_code=1)
    failed = {name: criterion["value"] for name, criterion in criteria(result).items() if not criterion["passed"]}
    assert failed == pytest.approx({"work_ratio": 0.8, "torque.slope": 0.8, "power.slope": 0.8})
    assert len(result["criteria"]) == 13


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows[:1790],
        lambda rows: rows[20:],
        lambda rows: np.delete(rows, range(900, 904), 0),
        lambda rows: rows[:3],
    ],
)
def test_a_short_or_holed_recording_is_incomplete(validate, change):
    result = validate(change, exit_code=3)
    assert (result["verdict"], result["actual_work_kwh"]) == ("incomplete", None)


def test_the_start_is_found_where_the_files_time_does_not_fit(validate):
    result = validate(lambda rows: measured(rows) + np.array([5000, 0, 0]))
    assert (result["clock_offset_s"], result["shift_s"]) == (5000, 0)


def test_of_two_cycles_in_a_file_the_better_is_not_picked(validate):
    def weak_then_good(rows):
        return np.vstack([rows * [1, 1, 0.7], rows + np.array([2400, 0, 0])])

    result = validate(weak_then_good, exit_code=1)
    assert "begin at 1 s and 2401 s" in result["warnings"][0]
    assert "holds 2 cycles" in validate(lambda rows: weak_then_good(rows) + np.array([50, 0, 0]), exit_code=2)["error"]


def test_a_report_of_a_file(validate, tmp_path):
    result = validate(measured, "--report", tmp_path / "report")
    assert "IMPORTED" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "report" / "result.json").read_text())["criteria"] == result["criteria"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MAP.replace("2400,0\n", ""), "map.csv: the full-load curve is too short"),
        (MAP.replace("1000", "1OOO"), "map.csv, line 3, column 2"),
        (MAP.replace("600,500", "800,500"), "does not include the idle speed"),
    ],
)
@pytest.mark.parametrize("command", [["reference", "whtc"], ["demo"]])
def test_a_bad_map_is_refused(tmp_path, engine, monkeypatch, command, text, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.csv").write_text(text)
    called = call(*command, *engine)
    assert (called.exit_code, called.stdout) == (2, "")
    assert words in called.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--idle", "nan"], "--idle nan"),
        (["--engine", "engine.toml"], "cannot go with --map"),
        (["--motoring-torque", "curve"], "needs a motoring curve"),
        (["--aux-missing", "-3"], "0 N·m or more"),
        (["--aux-extra", "5000"], "--aux-extra: it is over a quarter"),
        (["--out", "map.csv"], "one of the engine's own files"),
        (["--out", "cycle.xlsx"], "only CSV"),
        (["--out", "map.csv/cycle.csv"], "cannot be written"),
    ],
)
def test_bad_options_are_refused(tmp_path, engine, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    assert words in answer("reference", "whtc", *engine, *options, exit_code=2)["error"]
    assert (tmp_path / "map.csv").read_text() == MAP


def test_what_is_not_a_run_is_refused(tmp_path):
    assert "not a run folder" in answer("report", tmp_path, exit_code=2)["error"]


def test_a_script_gets_its_object_even_for_a_wrong_option():
    called = subprocess.run(
        [*COMMAND, "reference", "whtc", "--idle", "abc", "--json"], capture_output=True, check=False
    )
    assert (called.returncode, "--idle" in json.loads(called.stdout)["error"]) == (2, True)


def test_help_loads_no_heavy_library():
    code = "import sys, bench.cli.main; print({'numpy', 'pydantic', 'matplotlib', 'pymodbus'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["result.json", "tables/whtc-1.csv", "tables/regression.xlsx"])
def test_a_report_does_not_replace_the_recording(tmp_path, engine, name, monkeypatch):
    monkeypatch.setattr("bench.reports.contents._results_and_plots", lambda *_: ())
    (recording := tmp_path / "out" / name).parent.mkdir(parents=True)
    recording.write_text(text := "time_s,speed_rpm,torque_nm\n1,600,0\n2,600,0\n3,600,0\n")
    told = answer("validate", recording, "--cycle", "whtc", *engine, "--report", tmp_path / "out", exit_code=2)
    assert "would replace this input" in told["error"]
    assert recording.read_text() == text and not (tmp_path / "out/report.pdf").exists()
