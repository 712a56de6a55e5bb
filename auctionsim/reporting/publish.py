"""Adding figures and report.html to a results folder."""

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

        for name, chart in report.charts.items():
            files |= {f"{name}.{kind}": rendered(chart, kind) for kind in {"png", *also_as}}
    pictures = {name: files[f"{name}.png"] for name in report.charts if plots}
    files["report.html"] = page(report, pictures, folder).encode()
    add_files(folder, files)
    return report
