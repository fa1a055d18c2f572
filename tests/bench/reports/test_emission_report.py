"""`dynocell emissions --report`, to the files on disk."""

import json

from pytest import approx

from tests.bench.commands import answer, call
from tests.bench.reports.sampled import FILTER, write_test
from tests.bench.reports.test_writing import html_page, pdf_pages


def test_the_command_writes_a_stamped_report_with_its_result(tmp_path):
    out = tmp_path / "out"
    told = answer("emissions", write_test(tmp_path, whsc={}), "--report", out, exit_code=1)
    assert told["report"] == str(out / "report.html")
    result = json.loads((out / "result.json").read_text(encoding="utf-8"))
    assert result["emissions"]["nox"]["whsc_g_kwh"] == approx(197.655 / 40, rel=1e-5)
    pages = pdf_pages(out)
    assert all("IMPORTED" in page and "SIMULATED" not in page for page in pages)
    assert "Cycle validity NOT JUDGED" in pages[0]
    assert "Emission compliance OVER A LIMIT WHSC: THC is 131.1 mg/kWh" in pages[0]
    assert "What withholds a pass" in pages[1] and "validity was not judged" in pages[1]
    for text in (" ".join(pages), html_page(out).text):
        assert all(part in text for part in ("Σ(g_NOx) / f", "197.655", "tables/whsc-emissions.csv"))
    assert len((out / "tables" / "whsc-emissions.csv").read_text(encoding="utf-8").splitlines()) == 1 + 1895


def test_a_runs_report_is_not_overwritten(tmp_path):
    (out := tmp_path / "run").mkdir()
    for name in ("manifest.json", "samples.sqlite", "report.html"):
        (out / name).write_text("kept")
    assert "holds a run" in answer("emissions", write_test(tmp_path, whsc={}), "--report", out, exit_code=2)["error"]
    assert (out / "report.html").read_text() == "kept"


def test_users_text_stays_text(tmp_path):
    text = '<script>#panic("x")*b*$x$@ref{{7*7}}'
    path = write_test(tmp_path, f"{FILTER}name = '{text}'", name="#[x] $&amp; {}.csv", whsc={})
    call("emissions", path, "--report", tmp_path)
    page, printed = html_page(tmp_path), "".join(pdf_pages(tmp_path)).replace(" ", "")
    assert text in page.pieces and "#[x] $&amp; whsc.csv" in page.text
    assert text in printed and "#[x]$&amp;whsc.csv" in printed
    assert "script" not in [tag for tag, _ in page.tags]
