"""The reports' figures, from Python."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.reporting.render.figures import figure_of, styled_for
from auctionsim.reporting.render.lettering import make_legible, no_font_warning
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import opened_for_report
from auctionsim.studies.sweep.result import Sweep
from auctionsim.studies.sweep.tables import metric_names

from .content import Chart
from .sweep import report as sweep


def plot(
    results: BaseResult | str | Path, name: str, ax: Any = None, *, metric: str | None = None
) -> Figure:
    """Draw one of a report's figures, or one metric of a sweep.

    Parameters
    ----------
    results : result, str or Path
        Any result, such as what `simulate` or `load_result` returned, or a results folder.
    name : str
        The figure's file name without its ending, such as "revenue" or "frontier". For a sweep it
        may be a metric instead, which is drawn against the first varied key other than the
        mechanism; for a Sobol design, its indices are drawn.
    ax : Axes or array of Axes, optional
        Where to draw. By default a new pyplot figure is made. A figure of several panels takes an
        array of that many axes, or divides the space of a single one.
    metric : str, optional
        For a sweep: draw the figure `name`, such as "over_time", for this metric alone. A single
        metric is sized for one column of a paper, 3.4 inches wide, in 8-point type.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import auctionsim as au
    >>> from matplotlib.figure import Figure
    >>> scenario = au.load_scenario("baseline", {"rounds": 50})
    >>> result = au.sweep(scenario, {"equity.share": [0.1, 0.3]})
    >>> ax = Figure(figsize=(3.4, 2.4), layout="constrained").subplots()
    >>> au.plot(result, "revenue", ax).axes[0].get_ylabel()
    'Revenue per round'
    """
    chart, stand_ins = _chart(results, name, metric), dict[str, str]()
    if ax is None:
        from matplotlib import pyplot

        # This loads the backend. A notebook's changes settings, which leaving our style would undo.
        pyplot.draw_if_interactive()
        figure = figure_of(chart, pyplot.figure, stand_ins)
    else:
        figure = _draw_on(ax, chart, name, stand_ins)
    if stand_ins:
        warnings.warn(no_font_warning(stand_ins), stacklevel=2)
    return _shown_once(figure)


def _draw_on(ax: Any, chart: Chart, name: str, stand_ins: dict[str, str]) -> Figure:
    axes = np.asarray(ax, dtype=object).ravel()
    figure, (rows, columns) = axes[0].figure, chart.panels
    if chart.small and len(figure.figure.axes) == 1 and not figure.get_layout_engine():
        figure.figure.set_layout_engine("constrained")  # or the labels would be cut off
    with styled_for(chart):
        if len(axes) == 1 and rows * columns > 1 and axes[0].get_subplotspec() is not None:
            axes, whole = axes[0].get_subplotspec().subgridspec(rows, columns).subplots(), axes[0]
            whole.remove()
        if axes.size != rows * columns:
            raise AuctionError(f"ax has {axes.size} axes; give {rows * columns} for {name}")
        chart.draw(axes[0] if axes.size == 1 else axes.reshape(rows, columns))
        make_legible(list(axes.flat), stand_ins)
    return figure


def _shown_once(figure: Figure) -> Figure:
    """A notebook shows a cell's value, and then every open figure. Close it, to show it once."""
    if figure.canvas.manager is not None and "inline" in matplotlib.get_backend():
        figure._repr_mimebundle_ = partial(_close, figure)  # type: ignore[attr-defined]
    return figure


def _close(figure: Figure, **_: Any) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def _chart(results: Any, name: str, metric: str | None) -> Chart:
    if isinstance(results, str | Path):
        with opened_for_report(user_path(results)) as opened:
            return _chart(opened, name, metric)
    if not isinstance(results, BaseResult):
        raise AuctionError(
            f"results is a {type(results).__name__}; give a whole result, such as what simulate "
            "or load_result returned, or a results folder"
        )
    if isinstance(results, Sweep):
        return _sweep_chart(results, name, metric)
    if metric is not None:
        raise AuctionError(
            f"metric is {shown(metric)}, but only a sweep's figures take one; remove it"
        )
    return _named(results._report().charts, name)


def _sweep_chart(result: Sweep, name: str, metric: str | None) -> Chart:
    metrics = metric_names(result.runs)
    if not metrics:
        raise AuctionError("every run of this sweep failed, so it has no figures; see its runs")
    if metric is None and name not in metrics:
        return _named(sweep.charts_of(result), name, metrics)
    if metric is not None and metric not in metrics:
        raise AuctionError(f"the sweep has no metric {shown(metric)}; {suggest(metric, metrics)}")
    charts = sweep.charts_of(result, only=metric or name)
    if metric is None and charts:
        name = min(charts, key=lambda each: each == "over_time")
    return replace(_named(charts, name), small=True)


def _named(charts: dict[str, Chart], name: str, metrics: Sequence[str] = ()) -> Chart:
    if not charts:
        raise AuctionError(f"these results have no figures, so no {shown(name)}; read their table")
    if name not in charts:
        raise AuctionError(
            f"these results have no figure {shown(name)}; {suggest(name, [*charts, *metrics])}"
        )
    return charts[name]
