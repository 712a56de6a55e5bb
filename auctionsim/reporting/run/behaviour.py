"""The figures of bidders who do not simply tell the truth."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import NOISE, Chart
from auctionsim.reporting.render.style import REFERENCE, group_colours, legend_below, round_axis
from auctionsim.reporting.wording import capital

_MOST_IN_LEGEND = 6
_IGNORES_BUDGETS = "this assumes that truthful bids never exhaust the budget; see utility instead"


def behaviour_charts(
    learning: pd.DataFrame, bid_functions: pd.DataFrame, case: Case
) -> dict[str, Chart]:
    unit = case.in_scale
    truth = "cost" if "cost" in bid_functions else "value"
    banded = f" Bands hold the middle 90% of replications ({NOISE})." * ("bid_gap_p05" in learning)
    return {
        "bid_gap": Chart(
            f"Truthful bids have a gap{unit} of zero, but so do errors that cancel out.{banded}",
            partial(
                _over_time, learning, "bid_gap", "Gap from the truth", f"Mean bid less {truth}"
            ),
        ),
        "truthful_regret": Chart(
            "What truthful bids would have earned against the same rival bids, less what was "
            f"earned{unit}. Below zero, lying paid within the round. Effects on later rounds "
            f"are left out; the chart of utility includes them.{banded}",
            partial(
                _over_time,
                learning,
                "truthful_regret_total",
                "Regret against truthful bidding, round by round",
                "Utility forgone within rounds, so far",
            ),
            warning=_IGNORES_BUDGETS * ("budget" in case.histories),
        ),
        "bid_functions": Chart(
            f"Mean bid by {truth}{unit}, over the last tenth of the run.",
            partial(_bid_functions, bid_functions, truth),
        ),
    }


def _each_bidder(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Rows and style by bidder. Colour marks the group, and dashes the bidder or strategy."""
    few = table["bidder"].nunique() <= _MOST_IN_LEGEND
    colours = group_colours(table["group"].astype("category").cat.categories)
    dashes = {group: cycle(["-", "--", "-.", ":"]) for group in colours}
    looks: dict[str, dict[str, Any]] = {}
    for number, rows in table.groupby("bidder"):
        group, strategy = rows["group"].iloc[0], rows["strategy"].iloc[0]
        label = f"Bidder {number}: {group}, {strategy}" if few else f"{capital(group)}, {strategy}"
        if label in looks:
            yield rows, looks[label]
        else:
            looks[label] = {"color": colours[group], "ls": next(dashes[group]), "lw": 1.4}
            yield rows, {**looks[label], "label": label}


def _over_time(learning: pd.DataFrame, name: str, title: str, label: str, ax: Any) -> None:
    for rows, look in _each_bidder(learning):
        ax.plot(rows["last_round"], rows[name], marker="." if len(rows) < 20 else "", **look)
        if f"{name}_p05" in rows:
            low, high = rows[f"{name}_p05"], rows[f"{name}_p95"]
            ax.fill_between(rows["last_round"], low, high, color=look["color"], alpha=0.12, lw=0)
    ax.axhline(0, color=REFERENCE, lw=0.8)
    round_axis(ax, learning["last_round"].max())
    ax.set_title(title, loc="left")
    ax.set_ylabel(label)
    legend_below(ax, 2)


def _bid_functions(table: pd.DataFrame, truth: str, ax: Any) -> None:
    for rows, look in _each_bidder(table):
        # Two shapes, so that one group cannot hide the other where they bid alike.
        marker = "o" if rows["group"].iloc[0] == "minority" else "x"
        ax.plot(rows[truth], rows["bid"], marker=marker, ms=4 if len(rows) > 1 else 9, **look)
    ends = table[[truth, "bid"]].min().min(), table[[truth, "bid"]].max().max()
    ax.plot(ends, ends, color=REFERENCE, lw=0.8, label="Truthful")
    ax.set_title("Bid functions at the end of the run", loc="left")
    ax.set(xlabel=truth.capitalize(), ylabel="Mean bid")
    legend_below(ax, 2)
