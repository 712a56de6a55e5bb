"""What the dashboard draws: the series of a run, and the last round."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, ScalarFormatter

from auctionsim.agents.base import engine_of
from auctionsim.reporting.content import Chart
from auctionsim.reporting.render.figures import styled
from auctionsim.reporting.render.lettering import make_legible
from auctionsim.reporting.render.style import REFERENCE, group_colours, legend_below
from auctionsim.reporting.run.firm_charts import firm_charts
from auctionsim.reporting.run.time_series import time_series_charts, utility_chart
from auctionsim.reporting.wording import capital
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.recording.metrics import bidder_metrics
from auctionsim.simulation.result import Overview

#: A panel's size, and the room left of, right of, above and below its axes, in inches.
_WIDTH, _HEIGHT = 3.7, 2.8
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.8, 0.15, 0.3, 1.0
#: A highlighter's yellow, which no mechanism and no group has.
_PINNED = "#EBD900"


def picture(
    overview: Overview, model: AuctionModel, columns: int = 3, pinned: Overview | None = None
) -> bytes:
    """The charts as one PNG in so many columns, with the `pinned` run's lines behind their own."""
    small = {"font.size": 9, "legend.fontsize": 8, "axes.titlesize": 10}
    with styled(small | {"legend.columnspacing": 1.0, "legend.handlelength": 1.6}):
        charts, pinned_charts = _charts(overview), _charts(pinned) if pinned else {}
        names = [*dict.fromkeys([*charts, *pinned_charts])]
        figure, axes = _panels(len(names) + 2, columns)
        # With three columns, the two charts of the last round stand one above the other.
        of_round = [axes[2], axes[5]] if columns == 3 else axes[4:6]
        others = [ax for ax in axes if ax not in of_round]
        for ax, name in zip(others, names, strict=True):
            _draw(ax, name, charts.get(name), pinned_charts.get(name))
            ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            legend_below(ax, 2, gap=26)
        _last_round(model, *of_round)
        for ax in axes:
            _without_offset(ax)
        make_legible(axes, {})
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130 if columns > 1 else 220)
    return content.getvalue()


def _charts(run: Overview) -> dict[str, Chart]:
    series, summary = run.series, run.summary
    charts = time_series_charts(series, summary) | utility_chart(series, summary)
    charts["unit_prices"] = charts.pop("unit_prices")  # so that utility is among the first four
    return charts | firm_charts(run)


def _panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    """The margins are fixed, so that the panels keep still while the numbers change."""
    rows = -(-count // columns)
    figure = Figure(figsize=(width := _WIDTH * columns, height := _HEIGHT * rows))
    size = (_WIDTH - _LEFT - _RIGHT) / width, (_HEIGHT - _ABOVE - _BELOW) / height
    places = (divmod(at, columns) for at in range(count))
    return figure, [
        figure.add_axes(
            (column / columns + _LEFT / width, 1 - (row + 1) / rows + _BELOW / height, *size)
        )
        for row, column in places
    ]


def _without_offset(ax: Any) -> None:
    """Write tick labels in full, as a common factor such as 1e-2 would cover the title."""
    if type(ax.yaxis.get_major_formatter()) is not ScalarFormatter:
        return
    if 1e-3 <= max(map(abs, ax.get_ylim())) < 1e4:
        ax.ticklabel_format(axis="y", style="plain")
    else:
        ax.yaxis.set_major_formatter(_short)


def _short(value: float, _: Any) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.4g}{letter}"
    return f"{value:.4g}"


def _draw(ax: Any, name: str, chart: Chart | None, pinned: Chart | None) -> None:
    """Draw a chart over the pinned run's lines. Either run may lack the chart."""
    scratch, copies = None, {}
    if pinned and name != "lifelines":  # where a row is not the same firm in both runs
        pinned.draw(scratch := Figure().add_subplot())
        copies = _copy_lines(scratch, ax, name)
    if chart:
        chart.draw(ax)
        ax.set_title(_short_title(ax), loc="left")
    elif scratch:
        ax.set(xlabel=scratch.get_xlabel(), ylabel=scratch.get_ylabel(), ylim=scratch.get_ylim())
        ax.set_title(f"{_short_title(scratch)} (pinned run only)", loc="left")
    for line in ax.lines:  # a copy takes the colour of this run's line with its label
        if (twin := copies.get(line.get_label())) and twin.get_color() != _PINNED:
            twin.set_color(line.get_color())


def _copy_lines(source: Any, ax: Any, name: str) -> dict[str, Any]:
    """Copy a chart's series, thick and pale, without its yardsticks. Return them by label."""
    lines = [line for line in source.lines if len(line.get_xdata())]
    if name == "spending":
        lines = [line for line in lines if line.get_label().startswith("Price")]
    else:
        lines = [line for line in lines if line.get_color() not in ("black", REFERENCE)]
    if name == "equity_share":  # the dotted line is the share of the money
        lines = [line for line in lines if line.get_linestyle() == "-"]
    several = len(lines) > 1 or name == "turnover"
    copies: dict[str, Any] = {}
    look = {"lw": 3.5, "ms": 7, "mew": 0, "alpha": 0.3 if several else 0.6}
    for line in lines:
        label = "Pinned price" if name == "spending" else "Pinned" + " (thick lines)" * several
        [copies[line.get_label()]] = ax.plot(
            *line.get_data(),
            color=line.get_color() if several else _PINNED,
            marker=line.get_marker(),
            label="" if copies else label,
            **look,
        )
    return copies


def _short_title(ax: Any) -> str:
    """The page names the mechanism already."""
    return ax.get_title("left").partition(" (mechanism")[0]


def _last_round(model: AuctionModel, bids_ax: Any, shares_ax: Any) -> None:
    truth = "value" if model.market.ceiling is None else "cost"
    # Read the record and not the agents, because the winner may have left since.
    batch = engine_of(model).latest.batch.final_round()
    occupied = np.argsort(batch.numbers[0])[np.count_nonzero(batch.numbers == 0) :]
    truths, bids, shares = (
        each[0, occupied] for each in bidder_metrics(batch, (truth, "bid", "allocation"))
    )
    numbers, groups = np.arange(1, len(occupied) + 1), np.array(batch.market.groups)[occupied]
    labels = dict(zip(numbers, batch.numbers[0, occupied], strict=True))
    for group, colour in group_colours(batch.market.goals.names).items():
        if not (own := groups == group).any():
            continue
        bids_ax.bar(
            numbers[own], truths[own], color=colour, alpha=0.55, label=f"{capital(group)} {truth}"
        )
        shares_ax.bar(numbers[own], shares[own], color=colour, label=capital(group))
    bids_ax.plot(numbers, bids, "D", color="black", ms=4, label="Bid")
    scale = 1.0 if batch.scale is None else batch.scale[0]
    top = scale * (model.market.ceiling or model.market.max_value)
    bids_ax.set(ylabel="Money", ylim=(0, 1.05 * top))
    bids_ax.set_title(f"Round {model.round:,}: {truth}s and bids", loc="left")
    shares_ax.set(ylabel="Share won", ylim=(0, 1.05))
    shares_ax.yaxis.set_major_formatter(PercentFormatter(1))
    shares_ax.set_title(f"Round {model.round:,}: shares", loc="left")
    for ax in (bids_ax, shares_ax):
        ax.set(xlabel="Bidder", xlim=(0.4, len(numbers) + 0.6))
        ax.xaxis.set_major_formatter(lambda at, _: str(labels.get(at, "")))
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        ax.grid(axis="x", visible=False)
        legend_below(ax, 2, gap=26)
