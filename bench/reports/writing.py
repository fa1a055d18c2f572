"""Writing a report: report.html, report.pdf and the tables beside them."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from bench.errors import Refusal
from bench.evaluation.results import RunResult
from bench.records.files import replacing
from bench.records.run_folder import refuse_as_report_folder
from bench.reports.contents import run_document
from bench.reports.document import Document
from bench.reports.emissions.series import series_tables
from bench.reports.html import render_html
from bench.reports.pdf import render_pdf
from bench.reports.steady_state import points_tables
from bench.reports.tables import post_mortem_csv, post_mortem_name, regression_csv, table_name

Files = Mapping[str, str | bytes | Callable[[Path], object]]  # by name in the folder: the content, or what writes it
_PDF, _HTML = "report.pdf", "report.html"


def write_run_report(run: RunResult, folder: Path, revision: int) -> Path:
    """Into the run's folder. Returns the HTML file."""
    trips = {post_mortem_name(number): post_mortem_csv(each) for number, each in enumerate(run.post_mortems, 1)}
    tables = {table_name(cycle): regression_csv(cycle) for cycle in run.cycles} | trips
    tables |= points_tables(run.points, run.units, simulated=run.simulated)
    document = run_document(run, folder.resolve().name, revision)
    return _write(document, {**tables, **series_tables(run.emissions)}, folder)


def write_document(document: Document, files: Files, folder: Path, inputs: Iterable[str | Path] = ()) -> Path:
    """Any report but a run's own. It replaces no part of a run, and none of the files that it was made from."""
    refuse_as_report_folder(folder)
    for given in inputs:
        for path in (folder / name for name in (_PDF, _HTML, *files) if _is_same(folder / name, given)):
            raise Refusal(f"{path}: the report would replace this input. Name another folder for the report")
    return _write(document, files, folder)


def _is_same(path: Path, other: str | Path) -> bool:
    try:
        return path.samefile(other)  # also where the disk ignores case
    except (OSError, ValueError):  # a package may list a document that is not there yet
        return "\0" not in str(other) and os.path.realpath(path) == os.path.realpath(other)


def _write(document: Document, files: Files, folder: Path) -> Path:
    # The PDF is first: a viewer may hold it open, and the other files must not then get ahead of it.
    for name, content in {_PDF: render_pdf(document), _HTML: render_html(document), **files}.items():
        if callable(content):
            content(folder / name)
            continue
        with replacing(folder / name) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / _HTML
