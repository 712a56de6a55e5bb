"""Drawing a report's charts, without touching Matplotlib's global state."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from auctionsim.reporting.content import Chart

from .style import STYLE

_WARNING = "#A32A00"


@contextmanager
def styled(changes: dict[Any, Any] | None = None) -> Iterator[None]:
    with matplotlib.rc_context(STYLE | (changes or {})), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is no reason to alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def figure_of(chart: Chart, new: Callable[..., Figure] = Figure) -> Figure:
    rows, columns = chart.panels
    single = chart.panels == (1, 1)
    size = (7.2, 4.4) if single else (max(3.6 * columns, 7.2), 2.9 * rows + 1.0)
    with styled():
        figure = new(figsize=size, layout="constrained")
        chart.draw(figure.subplots(rows, columns, squeeze=single))
        for ax in figure.axes:
            _write_out_large_amounts(ax)
        if chart.heading:
            figure.supylabel(chart.heading, fontsize=10, weight="bold")
        if chart.warning:
            text = textwrap.fill(f"Warning: {chart.warning}.", int(13 * size[0]), max_lines=3)
            figure.suptitle(text, x=0.01, ha="left", fontsize=9, color=_WARNING)
    return figure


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
