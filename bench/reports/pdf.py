"""A document as an A4 PDF. It reaches the template as JSON, so no text of it is ever read as markup."""

import json
from functools import cache
from pathlib import Path

import matplotlib
import typst

from bench.reports.document import Document, as_data


def render_pdf(document: Document) -> bytes:
    return typst.compile(
        Path(__file__).parent / "templates" / "report.typ",
        font_paths=_fonts(),
        sys_inputs={"document": json.dumps(as_data(document), ensure_ascii=False)},
    )


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, font_paths=[Path(matplotlib.get_data_path()) / "fonts" / "ttf"])
