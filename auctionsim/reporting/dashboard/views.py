"""What the dashboard shows: the main figures, the four series of a run, and the last round."""

import io
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...simulation.metrics import bidder_metrics
from ...simulation.model import AuctionModel
from ...simulation.result import Overview
from ..caveats import Case
from ..content import interval, number, percent
from ..figures import styled
from ..findings import means_of
from ..firm_charts import firm_charts
from ..groups import group_colours
from ..style import legend_below
from ..time_series import time_series_charts
from ..wording import capital


def tiles(case: Case) -> list[tuple[str, str, str]]:
    """Each measure's name, its figure, and a line to go under it. They are of the last period."""
    played, case = ("Rounds played", number(case.summary["rounds"])), case.periods[-1]
    summary, means = case.summary, means_of(case)

    def tile(label: str, name: str, style: Any = number) -> tuple[str, str, str]:
        ends = interval(means[name]["low"], means[name]["high"], style)
        return label, style(means[name]["mean"]), "" if ends == "–" else f"95%: {ends}"

    shown = [
        (
            *played,
            f"figures from {first:,} on" if (first := summary.get("first_round", 1)) > 1 else "",
        )
    ]
    if case.purchase:
        shown += [tile("Price of a unit", "unit_price"), tile("Share awarded", "awarded", percent)]
    else:
        shown += [tile("Mean revenue", "revenue"), ("Unsold", percent(summary["unsold_share"]), "")]
    if "regret_with_minority" in means:
        shown.append(tile(f"Regret with {case.words.a_bid}", "regret_with_minority"))
        shown.append(tile("Regret without", "regret_without_minority"))
    else:
        shown.append(tile("Mean regret", "regret"))
    shown.append(tile("Equity share", "equity_share", percent))
    return [*shown, ("Rounds that broke equity", number(summary["rounds_breaking_equity"]), "")]


def picture(overview: Overview, model: AuctionModel) -> bytes:
    small = {"font.size": 9, "legend.fontsize": 8, "axes.titlesize": 10}
    with styled(small | {"axes.formatter.limits": (-2, 4)}):
        charts = [*time_series_charts(overview.series, overview.summary).values()]
        of_firms = [*firm_charts(overview).values()]
        rows = 2 + -(-len(of_firms) // 3)
        figure = Figure(figsize=(11, height := 2.625 * rows))
        # Fixed margins, so that the panels keep still while the numbers move.
        margins = {"left": 0.06, "right": 0.98, "top": 1 - 0.26 / height, "bottom": 0.84 / height}
        axes = figure.subplots(rows, 3, gridspec_kw={"wspace": 0.3, "hspace": 0.78, **margins})
        for ax, chart in zip_longest([*axes[:2, :2].flat, *axes[2:].flat], charts + of_firms):
            if chart is None:
                ax.set_visible(False)
                continue
            chart.draw(ax)
            ax.set_title(ax.get_title("left").partition(" (mechanism")[0], loc="left")
            ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            legend_below(ax, 2, gap=26)
        _last_round(model, *axes[:2, 2])
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130)
    return content.getvalue()


def _last_round(model: AuctionModel, bids_ax: Any, shares_ax: Any) -> None:
    truth = "value" if model.market.ceiling is None else "cost"
    # From the record, as whoever won may since have left.
    block = model.saleroom.latest.block.final_round()  # type: ignore[union-attr]
    seats = np.argsort(block.numbers[0])[np.count_nonzero(block.numbers == 0) :]
    truths, bids, shares = bidder_metrics(block)[:3, 0, seats]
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
    bids_ax.set(ylabel="Money", ylim=(0, 1.05 * (model.market.ceiling or model.market.max_value)))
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
