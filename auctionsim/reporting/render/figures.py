"""Drawing a report's charts, without touching Matplotlib's global state."""

import io
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from auctionsim.reporting.content import Chart

from .lettering import make_legible
from .style import SMALL_STYLE, STYLE

_WARNING = "#A32A00"
_PAPER_COLUMN = 3.4, 2.4
#: In inches: the height that a figure allows for its legend, and that of one of its lines.
_USUAL_LEGEND, _LINE = 0.8, 0.18


@contextmanager
def styled(changes: dict[Any, Any] | None = None) -> Iterator[None]:
    """Draw in the project's style, with any `changes` to it."""
    with matplotlib.rc_context(STYLE | (changes or {})):
        yield


def styled_for(chart: Chart) -> AbstractContextManager[None]:
    return styled(SMALL_STYLE if chart.small else None)


def figure_of(
    chart: Chart, new: Callable[..., Figure] = Figure, stand_ins: dict[str, str] | None = None
) -> Figure:
    """The chart on a figure of its own, which `new` makes. `make_legible` fills `stand_ins`."""
    rows, columns = chart.panels
    single = chart.panels == (1, 1)
    size = (7.2, 4.4) if single else (max(3.6 * columns, 7.2), 2.9 * rows + 1.0)
    size, points = (_PAPER_COLUMN, 7) if chart.small else (size, 9)
    with styled_for(chart):
        figure = new(figsize=size, layout="constrained")
        chart.draw(figure.subplots(rows, columns, squeeze=single))
        for ax in figure.axes:
            _write_out_large_amounts(ax)
        if chart.heading:
            figure.supylabel(chart.heading, fontsize=points + 1, weight="bold")
        if chart.warning:
            letters = int(117 * size[0] / points)
            text = textwrap.fill(f"Warning: {chart.warning}.", letters, max_lines=3)
            figure.suptitle(text, x=0.01, ha="left", fontsize=points, color=_WARNING)
        make_legible(figure.axes, {} if stand_ins is None else stand_ins)
        _make_room_for_legend(figure, 0.0 if chart.small else _USUAL_LEGEND)
    return figure


def _make_room_for_legend(figure: Figure, allowed_for: float) -> None:
    """Lengthen a figure whose legend is higher than so many inches, so the data keep their room."""
    legend = figure.axes[0].get_legend() or next(iter(figure.legends), None)
    lines = sum(1 + text.get_text().count("\n") for text in legend.get_texts()) if legend else 0
    if legend and lines * _LINE > allowed_for:  # measuring takes time
        inches = legend.get_window_extent().height / figure.dpi
        figure.set_figheight(figure.get_figheight() + max(inches - allowed_for, 0))


def _write_out_large_amounts(ax: Any) -> None:
    """Write tick labels in full, because a factor such as 1e6 in the corner is easily missed."""
    for axis in (ax.xaxis, ax.yaxis):
        plain = type(axis.get_major_formatter()) is ScalarFormatter
        if plain and 1e4 <= max(map(abs, axis.get_view_interval())) < 1e13:
            axis.set_major_formatter(lambda amount, _: f"{round(amount, 6) + 0.0:,.15g}")


def rendered(chart: Chart, format: str, stand_ins: dict[str, str] | None = None) -> bytes:
    """The content of the chart's file."""
    content = io.BytesIO()
    with styled():
        figure_of(chart, stand_ins=stand_ins).savefig(content, format=format, dpi=130)
    return content.getvalue()
