"""Adding figures to a results folder."""

from pathlib import Path

from .content import Report, present


def publish(folder: Path, plots: bool = True) -> Report:
    """Write the folder's figures, and return its report."""
    report = present(folder)
    if plots:
        from .figures import save_figure

        for name, chart in report.charts.items():
            save_figure(chart, folder / f"{name}.png")
    return report
