"""Adding figures and report.html to a results folder."""

from dataclasses import replace
from pathlib import Path

from auctionsim.reporting.render.page import page
from auctionsim.results.saving import add_files

from .content import Report, present


def publish(folder: Path, plots: bool = True, also_as: tuple[str, ...] = ()) -> Report:
    """Write the folder's figures as PNG and in the formats `also_as`, and its page."""
    report = present(folder)
    files: dict[str, bytes] = {}
    if plots:
        from auctionsim.reporting.render.figures import rendered
        from auctionsim.reporting.render.lettering import no_font_warning

        stand_ins: dict[str, str] = {}
        for name, chart in report.charts.items():
            for kind in {"png", *also_as}:
                files[f"{name}.{kind}"] = rendered(chart, kind, stand_ins)
        if stand_ins:
            report = replace(report, warnings=[*report.warnings, no_font_warning(stand_ins)])
    pictures = {name: files[f"{name}.png"] for name in report.charts if plots}
    files["report.html"] = page(report, pictures, folder).encode()
    add_files(folder, files)
    return report
