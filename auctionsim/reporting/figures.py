"""Drawing a report's charts, without touching Matplotlib's global state."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .content import Chart
from .style import STYLE


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is no reason to alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def figure_of(chart: Chart) -> Figure:
    rows, columns = chart.panels
    single = chart.panels == (1, 1)
    size = (7.2, 4.4) if single else (max(3.6 * columns, 7.2), 2.9 * rows + 1.0)
    with styled():
        figure = Figure(figsize=size, layout="constrained")
        chart.draw(figure.subplots(rows, columns, squeeze=single))
    return figure


def save_figure(chart: Chart, path: Path) -> None:
    with styled():
        figure_of(chart).savefig(path, dpi=130)
