"""Drawing a report's charts, without touching Matplotlib's global state."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from auctionsim.reporting.content import Chart

from .style import SMALL_STYLE, STYLE

_WARNING = "#A32A00"
_PAPER_COLUMN = 3.4, 2.4


@contextmanager
def styled(changes: dict[Any, Any] | None = None) -> Iterator[None]:
    with matplotlib.rc_context(STYLE | (changes or {})), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is no reason to alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def styled_for(chart: Chart) -> AbstractContextManager[None]:
    return styled(SMALL_STYLE if chart.small else None)


def figure_of(chart: Chart, new: Callable[..., Figure] = Figure) -> Figure:
    """The chart on a figure of its own, which `new` makes."""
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
        if chart.small:
            _make_room_for_legend(figure)
    return figure


def _make_room_for_legend(figure: Figure) -> None:
    """Lengthen a small figure by its legend, which would otherwise take the data's room."""
    if legend := figure.axes[0].get_legend():
        inches = legend.get_window_extent().height / figure.dpi
        figure.set_figheight(figure.get_figheight() + inches)


def _write_out_large_amounts(ax: Any) -> None:
    """A factor such as 1e6 in the corner is easily missed."""
    for axis in (ax.xaxis, ax.yaxis):
        plain = type(axis.get_major_formatter()) is ScalarFormatter
        if plain and 1e4 <= max(map(abs, axis.get_view_interval())) < 1e13:
            axis.set_major_formatter(lambda amount, _: f"{round(amount, 6) + 0.0:,.15g}")


def rendered(chart: Chart, format: str) -> bytes:
    content = io.BytesIO()
    with styled():
        figure_of(chart).savefig(content, format=format, dpi=130)
    return content.getvalue()
