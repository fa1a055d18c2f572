"""A document as one HTML file that needs nothing else."""

import base64
from functools import cache

import jinja2

from bench.reports.document import Document, as_data


def render_html(document: Document) -> str:
    return _template().render(as_data(document))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.get_template("report.html.jinja")
