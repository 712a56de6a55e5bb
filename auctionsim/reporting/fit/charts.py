"""The fitted distributions and numbers of bidders, against the file's."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import Chart
from auctionsim.reporting.render.style import GROUP_COLOURS, REFERENCE, legend_below


def fit_charts(
    summary: dict[str, Any], table: pd.DataFrame, noun: str, net: str
) -> dict[str, Chart]:
    panels = 1, len(summary["groups"])
    own = table
    if "common" in table:  # the distributions are of what is left without it
        own = table.assign(**{key: table[key] / table["common"] for key in ("bid", noun)})
    return {
        "fit": Chart(
            f"The bids used{net}, the {noun}s behind them, and the distribution in the "
            "scenario. The axis leaves out the outermost 0.2% at each end.",
            partial(_each_group, partial(_draw_distribution, summary, own, noun), summary),
            panels,
        ),
        "participation": Chart(
            "The number of bidders, in auctions with at least one bid.",
            partial(_each_group, partial(_draw_participation, summary), summary),
            panels,
        ),
    }


def classes_in(summary: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Each class's part of the auctions; and by class and group, the firms and their chances."""
    own = [[group["bidders"], group["participation"]] for group in summary["groups"].values()]
    classes = summary.get("classes") or [{"auctions": summary["auctions"], "bidders": own}]
    counts, chances = np.moveaxis(np.array([each["bidders"] for each in classes]), 2, 0)
    return np.array([each["auctions"] for each in classes]) / summary["auctions"], counts, chances


def _each_group(draw: Any, summary: dict[str, Any], axes: Any) -> None:
    for ax, name in zip(np.ravel(axes), summary["groups"], strict=True):
        draw(name, GROUP_COLOURS.get(name, GROUP_COLOURS["majority"]), ax)
        ax.set_title("All bidders" if name == "all" else name.capitalize())
        legend_below(ax, 2)


def _draw_distribution(
    summary: dict[str, Any], table: pd.DataFrame, noun: str, name: str, colour: str, ax: Any
) -> None:
    known = table[table[noun].notna()]
    rows, levels = known[known["group"] == name], np.linspace(0, 1, 501)
    if summary["auction_format"] == "first_price":
        ax.plot(rows["bid"].quantile(levels), levels, ":", color=REFERENCE, label="Bids")
    found = rows[noun].quantile(levels)
    ax.plot(found, levels, color=colour, lw=4, alpha=0.35, label=f"{noun.capitalize()}s")
    low, high, weights = np.array(summary["groups"][name]["bands"]).T
    below = np.append(0, weights.cumsum()) / weights.sum()
    ax.plot(np.append(low, high[-1]), below, color=colour, lw=1.2, label="Fitted")
    start, end = np.quantile(known[["bid", noun]], [0.002, 0.998])
    if end > start:
        ax.set_xlim(start - (end - start) / 20, end + (end - start) / 20)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda amount, _: f"{amount + 0.0:,.10g}")
    amount = f"Multiple of {summary['scale'][:24]}" if summary["scale"] else "Amount"
    ax.set(xlabel=amount, ylabel="Share at or below")


def _draw_participation(summary: dict[str, Any], name: str, colour: str, ax: Any) -> None:
    seen = np.array(summary["groups"][name]["auctions_by_bidders"]) / summary["auctions"]
    shown = np.flatnonzero(seen)
    ax.bar(shown, seen[shown], color=colour, alpha=0.6, label="File")
    if len(simulated := _simulated_bidders(summary, name)):
        ax.plot(range(len(simulated)), simulated, "o", color=REFERENCE, ms=4, label="Scenario")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Bidders in an auction", ylabel="Share of auctions")


def _simulated_bidders(summary: dict[str, Any], name: str) -> np.ndarray:
    """The share of the scenario's auctions that have 0, 1, 2, ... of a group's bidders."""
    if summary.get("own_auctions"):
        counts = np.array(summary["simulated"].get("auctions_by_bidders", {}).get(name, []))
        return counts / counts.sum()
    from scipy.stats import binom  # the scenarios of earlier releases drew their bidders

    numbers, group = (
        np.arange(summary["groups"][name]["bidders"] + 1),
        [*summary["groups"]].index(name),
    )
    weights, firms, chances = classes_in(summary)
    by_class = binom.pmf(numbers[:, None], firms[:, group], chances[:, group])
    by_class[0] -= (nobody := np.prod((1 - chances) ** firms, axis=1))
    return by_class / (1 - nobody) @ weights
