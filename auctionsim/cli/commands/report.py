from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli import options


class VectorFormat(StrEnum):
    """A file format for figures, besides PNG."""

    pdf = "pdf"
    svg = "svg"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    figures: Annotated[
        list[VectorFormat] | None,
        typer.Option(help="Also write the figures in this format, for a paper. May be repeated."),
    ] = None,
    no_plots: options.NoPlots = False,
) -> None:
    """Rebuild a folder's report.html and figures from its tables."""
    from auctionsim.cli.printing import print_report
    from auctionsim.reporting.publish import publish

    formats = tuple(kind.value for kind in figures or [])
    print_report(publish(folder, not no_plots, formats), folder)
