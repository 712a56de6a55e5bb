"""The reports' figures, from Python."""

from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.reporting.render.figures import figure_of, styled
from auctionsim.results.base import BaseResult
from auctionsim.studies.sweep.sweep import Sweep

from .content import Chart, present
from .sweep import report as sweep


def plot(results: BaseResult | str | Path, name: str, ax: Any = None) -> Figure:
    """Draw one figure, named as its file is ("revenue", "frontier"), and return its Figure.

    `results` is any result, such as what `simulate` or `load_result` returned, or any command's
    results folder. Without `ax` a new pyplot figure is made. A figure of several panels takes an
    array of that many axes, or divides the space of a single one.
    """
    charts = _charts(results)
    if not charts:
        raise AuctionError(f"these results have no figures, so no {shown(name)}; read their table")
    if name not in charts:
        raise AuctionError(f"these results have no figure {shown(name)}; {suggest(name, charts)}")
    chart = charts[name]
    if ax is None:
        from matplotlib import pyplot

        # This loads the backend. A notebook's changes settings, which leaving our style would undo.
        pyplot.draw_if_interactive()
        return _shown_once(figure_of(chart, pyplot.figure))
    axes = np.asarray(ax, dtype=object).ravel()
    figure, (rows, columns) = axes[0].figure, chart.panels
    with styled():
        if len(axes) == 1 and rows * columns > 1 and axes[0].get_subplotspec() is not None:
            axes, whole = axes[0].get_subplotspec().subgridspec(rows, columns).subplots(), axes[0]
            whole.remove()
        if axes.size != rows * columns:
            raise AuctionError(f"ax has {axes.size} axes; give {rows * columns} for {name}")
        chart.draw(axes[0] if axes.size == 1 else axes.reshape(rows, columns))
    return _shown_once(figure)


def _shown_once(figure: Figure) -> Figure:
    """A notebook shows a cell's value, and then every open figure. So being shown closes it."""
    if figure.canvas.manager is not None and "inline" in matplotlib.get_backend():
        figure._repr_mimebundle_ = partial(_close, figure)  # type: ignore[attr-defined]
    return figure


def _close(figure: Figure, **_: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def _charts(results: Any) -> dict[str, Chart]:
    if isinstance(results, Sweep):
        return sweep.charts_of(results)
    if isinstance(results, BaseResult):
        return results._report().charts
    if not isinstance(results, str | Path):
        raise AuctionError(
            f"results is a {type(results).__name__}; give a whole result, such as what simulate "
            "or load_result returned, or a results folder"
        )
    return present(user_path(results)).charts
