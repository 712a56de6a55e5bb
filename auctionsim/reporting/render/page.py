"""A report as HTML: a page that needs no other file and runs no script, or a notebook's cell."""

import base64
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from auctionsim._util.text import read_text
from auctionsim.io.storage.folder import read_summary
from auctionsim.reporting.content import Report, is_numeric, number
from auctionsim.results.kinds import SCENARIO

_MOST_ROWS, _MOST_NOTEBOOK_ROWS = 300, 20
_LONGEST_SCENARIO = 200_000


def page(report: Report, pictures: Mapping[str, bytes], folder: Path) -> str:
    """The text of a folder's report.html. `pictures` holds the PNG of each chart to show."""
    figures = [
        {
            "name": name.replace("_", " "),
            "png": base64.b64encode(png).decode(),
            "caption": report.charts[name].caption,
            "wide": report.charts[name].panels[1] > 2,
        }
        for name, png in pictures.items()
    ]
    path = folder / SCENARIO
    scenario = read_text(path) if path.is_file() else ""
    if len(scenario) > _LONGEST_SCENARIO:
        scenario = "# Too long to show here. It is in the results folder."
    versions = read_summary(folder)["versions"]
    return _template("report").render(
        report=report,
        figures=figures,
        tables=_tables(report, _MOST_ROWS),
        scenario=scenario,
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
    )


def fragment(report: Report, attributes: str = "") -> str:
    """HTML in the notebook's own colours. `attributes` names the result's tables."""
    tables = _tables(report, _MOST_NOTEBOOK_ROWS)
    return _template("notebook").render(report=report, tables=tables, attributes=attributes)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(Path(__file__).with_name(f"{name}.html.jinja")))


def _tables(report: Report, most_rows: int) -> list[dict[str, Any]]:
    return [
        {
            "caption": caption,
            "headings": list(frame),
            "numeric": [is_numeric(column) for _, column in frame.items()],
            "rows": [map(number, row) for row in frame.head(most_rows).itertuples(index=False)],
            "left_out": max(len(frame) - most_rows, 0),
        }
        for caption, frame in report.tables.items()
    ]
