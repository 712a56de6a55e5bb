"""What the dashboard draws: the series of a run, and the last round."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, ScalarFormatter

from auctionsim.reporting.render.figures import styled
from auctionsim.reporting.render.lettering import make_legible
from auctionsim.reporting.render.style import group_colours, legend_below
from auctionsim.reporting.run.firm_charts import firm_charts
from auctionsim.reporting.run.time_series import time_series_charts
from auctionsim.reporting.wording import capital, groups_in
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.recording.metrics import bidder_metrics
from auctionsim.simulation.result import Overview

#: A panel's size, and the room left of, right of, above and below its axes, in inches.
_WIDTH, _HEIGHT = 3.7, 2.8
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.8, 0.15, 0.3, 1.0
_PINNED = "#888888"


def picture(
    overview: Overview, model: AuctionModel, columns: int = 3, pinned: Overview | None = None
) -> bytes:
    """The charts as one PNG, so many abreast, with the `pinned` run's lines behind their own."""
    small = {"font.size": 9, "legend.fontsize": 8, "axes.titlesize": 10}
    with styled(small | {"legend.columnspacing": 1.0, "legend.handlelength": 1.6}):
        charts = time_series_charts(overview.series, overview.summary) | firm_charts(overview)
        figure, axes = _panels(len(charts) + 2, columns)
        # Three abreast, the last round has a column of its own.
        of_round = [axes[2], axes[5]] if columns == 3 else axes[4:6]
        others = [ax for ax in axes if ax not in of_round]
        for ax, (name, chart) in zip(others, charts.items(), strict=True):
            if pinned:
                _draw_pinned(ax, name, pinned)
            chart.draw(ax)
            ax.set_title(ax.get_title("left").partition(" (mechanism")[0], loc="left")
            ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            legend_below(ax, 2, gap=26)
        _last_round(model, *of_round)
        for ax in axes:
            _without_offset(ax)
        make_legible(axes, {})
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130 if columns > 1 else 220)
    return content.getvalue()


def _panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    """Fixed margins, so that the panels keep still while the numbers move."""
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
    """Matplotlib would put a common factor such as 1e-2 where the title is."""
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


def _draw_pinned(ax: Any, chart: str, pinned: Overview) -> None:
    middle = (pinned.series["first_round"] + pinned.series["last_round"]) / 2
    for label, colour, line in _pinned_lines(chart, pinned):
        marker = "o" if len(line) == 1 or line.isna().any() else ""
        look = {"color": colour, "lw": 3, "marker": marker, "ms": 4, "mew": 0}
        ax.plot(middle, line, label=label, alpha=0.55 if colour == _PINNED else 0.3, **look)


def _pinned_lines(chart: str, pinned: Overview) -> Iterator[tuple[str, str, Any]]:
    series, groups = pinned.series, pinned.summary.get("groups")
    colours = group_colours(groups_in(pinned.summary))
    figure = {"unit_prices": "unit_price", "edge": "edge", "firms": "bidders"}.get(chart)
    lines = {group: series[f"{group}_{figure}"] for group in colours if figure}
    if chart == "equity_share" and groups:
        won = {group["name"]: series[f"{group['name']}_allocation"] for group in groups}
        allocated = sum(won[group["name"]] for group in groups if not group["within"])
        lines = {g["name"]: won[g["name"]] / allocated for g in groups if g["share"]}
    for at, (group, line) in enumerate(lines.items()):
        yield "" if at else "Pinned (thick lines)", colours[group], line
    if chart == "spending":
        yield "Pinned price", _PINNED, series["spending"] / series["awarded"]
    elif not lines and chart in series:
        yield "Pinned", _PINNED, series[chart]


def _last_round(model: AuctionModel, bids_ax: Any, shares_ax: Any) -> None:
    truth = "value" if model.market.ceiling is None else "cost"
    # From the record, as whoever won may since have left.
    block = model._engine.latest.batch.final_round()  # type: ignore[union-attr]
    seats = np.argsort(block.numbers[0])[np.count_nonzero(block.numbers == 0) :]
    truths, bids, shares = (
        bidder_metrics(block)[n][0, seats] for n in (truth, "bid", "allocation")
    )
    numbers, groups = np.arange(1, len(seats) + 1), np.array(block.market.groups)[seats]
    labels = dict(zip(numbers, block.numbers[0, seats], strict=True))
    for group, colour in group_colours(block.market.goals.names).items():
        if not (own := groups == group).any():
            continue
        bids_ax.bar(
            numbers[own], truths[own], color=colour, alpha=0.55, label=f"{capital(group)} {truth}"
        )
        shares_ax.bar(numbers[own], shares[own], color=colour, label=capital(group))
    bids_ax.plot(numbers, bids, "D", color="black", ms=4, label="Bid")
    scale = 1.0 if block.scale is None else block.scale[0]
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
