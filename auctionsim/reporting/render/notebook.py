"""A report as HTML for a notebook's cell, in whatever colours the notebook has."""

from functools import cache
from pathlib import Path

import jinja2

from auctionsim._util.text import read_text
from auctionsim.reporting.content import Report

from .page import table_cells

_MOST_ROWS = 20


def fragment(report: Report, attributes: str = "") -> str:
    """`attributes` names the result's tables."""
    tables = [
        table_cells(caption, frame.head(_MOST_ROWS)) | {"left_out": max(len(frame) - _MOST_ROWS, 0)}
        for caption, frame in report.tables.items()
    ]
    return _template().render(report=report, tables=tables, attributes=attributes)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(Path(__file__).with_name("notebook.html.jinja")))
