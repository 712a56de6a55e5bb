"""A report as one HTML file that needs nothing else, and runs no script."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from auctionsim._util.text import read_text
from auctionsim.io.storage.folder import read_summary
from auctionsim.reporting.content import Report, is_numeric, number

_MOST_ROWS = 300
_LONGEST_SCENARIO = 200_000


def page(report: Report, pictures: Mapping[str, bytes], folder: Path) -> str:
    """`pictures` holds the PNG of each chart to show."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(read_text(Path(__file__).with_name("report.html.jinja")))
    figures = [
        {
            "name": name.replace("_", " "),
            "png": base64.b64encode(png).decode(),
            "caption": report.charts[name].caption,
            "wide": report.charts[name].panels[1] > 2,
        }
        for name, png in pictures.items()
    ]
    path = folder / "scenario.toml"
    scenario = read_text(path) if path.is_file() else ""
    if len(scenario) > _LONGEST_SCENARIO:
        scenario = "# Too long to show here. It is in the results folder."
    versions = read_summary(folder)["versions"]
    return template.render(
        report=report,
        figures=figures,
        tables=[table_cells(caption, frame) for caption, frame in report.tables.items()],
        scenario=scenario,
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
    )


def table_cells(caption: str, frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "caption": caption,
        "headings": list(frame),
        "numeric": [is_numeric(column) for _, column in frame.items()],
        "rows": [map(number, row) for row in frame.head(_MOST_ROWS).itertuples(index=False)],
        "left_out": max(len(frame) - _MOST_ROWS, 0),
    }
