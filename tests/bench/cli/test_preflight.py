"""`run --preflight`, as on the evening before an unattended night."""

import pytest

from bench.simulation.cell import SimulatedCell, own_engine
from bench.simulation.rehearsal import Rehearsal
from tests.bench.commands import answer
from tests.bench.rehearsing import edited

ECU = """[devices.ecu]\nkind = "j1939"\ninterface = "virtual"\nchannel = "preflight"\nlisten_s = 0
inputs.ecu_faults = "fault_count"
"""


@pytest.fixture
def preflight(tmp_path, monkeypatch):
    with SimulatedCell(own_engine(), sampling="raw") as simulated:
        monkeypatch.setattr("bench.control.clock.RealTime", lambda: Rehearsal(simulated))
        monkeypatch.chdir(tmp_path)
        simulated.write_files(tmp_path, 10)
        (tmp_path / "night.toml").write_text('engine = "engine.toml"\n[[tests]]\ntest = "whtc"\n')
        command = ("run", "night.toml", "--cell", "cell.toml", "--out", "run", "--preflight")
        yield lambda exit_code=0: answer(*command, exit_code=exit_code)
    assert not (tmp_path / "run").exists()


def test_it_says_what_it_cannot_see_and_that_nobody_will_be_told(tmp_path, preflight):
    edited(tmp_path / "cell.toml", ECU)
    found = preflight()
    assert (found["problems"], found["simulated"]) == ([], True)
    asleep, untold = found["warnings"]
    assert "Device ecu sleeps, so its fault codes are not known" in asleep
    assert "night.toml sends no notice" in untold


def test_a_plan_with_a_notice_on_a_cell_that_hides_nothing_gets_no_warning(tmp_path, preflight):
    edited(tmp_path / "night.toml", '[notice]\napprise = ["json://127.0.0.1"]')
    assert preflight()["warnings"] == []


def test_a_span_bottle_that_has_expired_is_found_by_its_channel(tmp_path, preflight):
    edited(tmp_path / "cell.toml", "[calibrations.nox_ppm]\ndue = 2020-01-01")
    (problem,) = preflight(exit_code=2)["problems"]
    assert "calibrations.nox_ppm.due: the calibration was due on 2020-01-01" in problem


def test_it_warns_of_a_test_that_cannot_pass_unless_only_figures_are_wanted(tmp_path, preflight):
    edited(tmp_path / "cell.toml", ("reduction_factor", "# "), ("[emissions.particulates]", ""))
    edited(tmp_path / "engine.toml", ('fuel = "B7"', ""))
    warning = preflight()["warnings"][0]
    for words in ("cannot pass", "nothing measures PM", "no fuel is named", "particles.reduction_factor"):
        assert words in warning
    edited(tmp_path / "night.toml", ("[[tests]]", 'purpose = "development"\n[[tests]]'))
    assert not any("cannot pass" in each for each in preflight()["warnings"])
