"""Recomputing a run, and amending one."""

import json
import shutil

import pytest

from tests.bench.audit.forging import WEIGHTS, contents, forge_result, read, reseal, written
from tests.bench.commands import answer, call
from tests.bench.reports.results import Page

ANALYSIS = "[fuel_analysis]\nhydrogen_pct = 13\ncarbon_pct = 76\noxygen_pct = 11\n"


def slope(result):
    return next(each for each in result["cycles"][1]["criteria"] if each["name"] == "torque.slope")


def scale_slope(factor):
    return lambda result: slope(result).update(value=slope(result)["value"] * factor)


def test_verifying_writes_nothing(run):
    before = contents(run), {path: path.stat().st_mtime_ns for path in (run, *run.rglob("*"))}
    called = call("verify", run)
    assert (called.exit_code, called.stdout.split()[0], "NOT" in called.stdout) == (0, "SIMULATED", False)
    assert (contents(run), {path: path.stat().st_mtime_ns for path in (run, *run.rglob("*"))}) == before


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (scale_slope(1 + 1e-6), "results/2.json: cycles[whtc_hot].criteria[torque.slope].value is "),
        (lambda result: result.update(verdict="void"), 'verdict is "void", and recomputed is "valid"'),
        (lambda result: result.update(simulated=1), "simulated is 1, and recomputed is true"),
        (lambda result: result["cycles"].pop(), "the number of cycles is 1, and recomputed is 2"),
        (lambda result: result["emissions"]["pm"].update(whtc_g_kwh=None), "emissions.pm.whtc_g_kwh is null"),
        (lambda result: result.update(approved=True), "approved is true, and recomputed is absent"),
        (lambda result: scale_slope(1.01)(result) or result.update(software="0.0.1"), "[torque.slope].value"),
    ],
)
def test_a_forged_figure_is_found_though_every_hash_agrees(run, change, words):
    forge_result(run, 2, change)
    (difference,) = answer("verify", run, exit_code=1)["differences"]
    assert words in difference


@pytest.mark.parametrize(
    "change",
    [
        scale_slope(1 + 1e-12),
        lambda result: result["cycles"][0].update(causes=[{"kind": "gremlins"}], explanations=["Gremlins"]),
        lambda result: result.pop("soak_s"),  # as if this version had added the key
        lambda result: result.update(software="9.0", comfort=3, reason="Worded otherwise"),
    ],
)
def test_last_digits_estimates_and_other_versions_keys_are_no_difference(run, change):
    forge_result(run, 2, change)
    assert answer("verify", run)["differences"] == []


def test_last_digits_make_no_new_revision_and_another_version_does(run):
    for change, revisions in ((scale_slope(1 + 1e-12), 2), (lambda result: result.update(software="0.0.1"), 3)):
        forge_result(run, 2, change)
        answer("report", run)
        assert len(list(run.glob("results/*"))) == revisions


def test_the_digest_of_an_older_report_holds_and_its_revision_is_recomputed(run, tmp_path):
    digest = answer("report", run)["seal"]["digest"]
    answer("amend", run, written(tmp_path, ANALYSIS), "--why", "Analysed")
    found = answer("verify", run, "--digest", f"{digest[:8]} {digest[8:16]}".upper())
    assert (found["digest_matches"], [each["revision"] for each in found["recomputed"]]) == (True, [2, 3])
    assert found["notes"] == ["The digest given is that of revision 2. Added since: amendments/2.json, results/3.json"]
    forge_result(run, 1, scale_slope(1.01))
    assert "is not in the seal" in answer("verify", run, "--digest", digest, exit_code=1)["differences"][0]


def as_of_release_1(change):
    return lambda result: change(result) or result.update(software="1.0.0")


@pytest.mark.parametrize(
    "change",
    [
        scale_slope(1 + 2e-5),
        lambda result: slope(result).update(known="recalled", upper=1.04),
        lambda result: (nox := result["emissions"]["nox"]["whtc"]).update(final=nox["final"] + 0.1),
    ],
)
def test_an_earlier_result_stands_where_only_a_last_digit_a_mark_or_a_bound_has_changed(run, change):
    forge_result(run, 2, as_of_release_1(change))
    found = answer("verify", run)
    assert (found["verified"], found["intact"], found["corrections"]) == (True, True, [])


def test_an_earlier_pass_that_rested_on_a_default_is_corrected_and_its_record_is_intact(run):
    """Release 1.0.0 stored a reduction factor of 1 where the cell file gave none."""
    passed, manifest = read(run / "results" / "2.json"), read(run / "manifest.json")
    cell = run / "inputs" / "given" / "cell.toml"
    cell.write_text(cell.read_text(encoding="utf-8").replace("reduction_factor", "# "), encoding="utf-8")
    (run / "manifest.json").write_text(json.dumps(manifest | {"software": "1.0.0"}), encoding="utf-8")
    shutil.rmtree(run / "amendments")
    answer("weights", reseal(run), written(run.parent, WEIGHTS), "--why", "Weighed", exit_code=3)
    forge_result(run, 2, as_of_release_1(lambda result: result["compliance"].update(verdict="pass", shortfalls=[])))
    assert passed["compliance"]["verdict"] == "pass"
    found = answer("verify", run, exit_code=1)
    assert (found["verified"], found["intact"]) == (False, True)
    assert ["reduction_factor is not stated" in each for each in found["corrections"]] == [True]
    assert "RECORD INTACT, RESULT CORRECTED" in " ".join(call("verify", run).stdout.split())
    answer("report", run, exit_code=3)
    assert answer("verify", run)["verified"]


@pytest.mark.parametrize("digest", ["", "0123456789abcde", "O123456789abcdef"])
def test_what_is_no_digest_is_refused(run, digest):
    assert "is no digest" in answer("verify", run, "--digest", digest, exit_code=2)["error"]


@pytest.mark.parametrize("name", ["", "nowhere", "given.toml"])
def test_what_is_no_run_is_refused_and_left_alone(tmp_path, name):
    details = written(tmp_path, 'serial = "9"')
    for command in (("verify",), ("report",), ("compare", tmp_path), ("amend", details, "--why", "Typo")):
        assert "not a run folder" in answer(command[0], tmp_path / name, *command[1:], exit_code=2)["error"]
    assert list(tmp_path.iterdir()) == [details]


def test_a_correction_keeps_who_when_why_and_the_old_value(run, tmp_path):
    record = contents(run / "inputs")
    for batch in ("<b>7</b>", "Партия 8", "Партия 8"):
        details = written(tmp_path, f'fuel = "B7"\nfuel_batch = "{batch}"\nserial = "S-2"')
        result = answer("amend", run, details, "--by", "Ada", "--why", "Wrong drum")
    _, first, second = result["amendments"]
    assert first["details"] == {"serial": {"old": "", "new": "S-2"}, "fuel_batch": {"old": "", "new": "<b>7</b>"}}
    assert second["details"] == {"fuel_batch": {"old": "<b>7</b>", "new": "Партия 8"}}
    text = Page((run / "report.html").read_text(encoding="utf-8")).text
    assert f"Amendment 3, by Ada on {second['when'][:10]}" in text
    assert "corrects the fuel batch from “<b>7</b>” to “Партия 8”. Reason: Wrong drum" in text
    assert "Fuel B7, batch Партия 8" in text
    assert answer("runs", run, "--find", "s-2")["runs"][0]["verdict"] == "valid"
    assert (contents(run / "inputs"), answer("verify", run)["verified"]) == (record, True)


def test_a_corrected_fuel_is_used_and_an_analysis_can_be_withdrawn(run, tmp_path):
    def amended(text, exit_code=0):
        return answer("amend", run, written(tmp_path, text), "--why", "Fuel", exit_code=exit_code)["emissions"]

    before = read(run / "results" / "2.json")["emissions"]
    assert amended(ANALYSIS)["co"]["whtc_g_kwh"] != pytest.approx(before["co"]["whtc_g_kwh"], rel=1e-4)
    assert amended("fuel_analysis = false") == before
    # THC is measured wet, so only u changes: Table 5 has 0.000780 for ED95, and 0.000482 for B7. The carbon
    # that was measured is then too much for the fuel.
    ratio = amended('fuel = "ED95"', 3)["thc"]["whtc_g_kwh"] / before["thc"]["whtc_g_kwh"]
    assert ratio == pytest.approx(780 / 482, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('serial = "1"\nidle_rpm = 650', "line 2, idle_rpm: a run keeps this as it was made"),
        ('map = "other.csv"', "map: a run keeps this"),
        ('fuel = "chip fat"', "line 1, fuel: 'chip fat' is not a fuel"),
        ('fuel = ""', "no fuel is named"),
        ("serial = 17", "text in quotes"),
        ('costumer = "A"', "Did you mean 'customer'?"),
        (ANALYSIS.replace("76", "70"), "add up to 94 %"),
        ("", "it corrects nothing"),
    ],
)
def test_a_bad_correction_changes_nothing(run, tmp_path, text, words):
    before = contents(run)
    assert words in answer("amend", run, written(tmp_path, text), "--why", "Typo", exit_code=2)["error"]
    assert contents(run) == before
