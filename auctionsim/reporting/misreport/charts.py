"""The charts of a misreporting study."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Chart, denoised, number
from auctionsim.reporting.render.style import PALETTE, REFERENCE, group_colours, legend_below
from auctionsim.reporting.wording import capital

_MOST_SCHEMES = 14
_MOST_PANELS = 3
#: The deepest loss that is drawn, as a multiple of the best gain.
_DEEPEST = 4
_MARKERS = "ox+s^vD<>p*h"


def scheme_name(row: Any) -> str:
    members = row.bidders.split()
    if row.scheme != "coalition":
        into = f" in {row.into}" if hasattr(row, "into") and row.into != row.group else ""
        return f"{row.scheme} of bidder {members[0]} ({row.group}){into}"
    who = ", ".join(members) if len(members) <= 4 else f"{len(members)} bidders"
    if hasattr(row, "into"):
        return f"coalition of {who} ({'several groups' if pd.isna(row.group) else row.group})"
    return f"coalition of {who} ({'both groups' if row.group == 'both' else row.group})"


def misreport_charts(
    bidders: pd.DataFrame,
    schemes: pd.DataFrame,
    responses: pd.DataFrame,
    curves: pd.DataFrame,
    truth: str,
    net: bool,
    groups: Sequence[str],
) -> dict[str, Chart]:
    """`net` says that a scheme's gain leaves out what its members gain alone."""
    beyond = "the best that its members can do alone" if net else "truthful bidding"
    intervals = f", with 95% intervals ({NOISE})" * bool(bidders["ex_post_gain_se"].notna().any())
    cut = ""
    if len(schemes) > _MOST_SCHEMES:
        cut = f" Only the {_MOST_SCHEMES} schemes that gain most are drawn."
        schemes = schemes.nlargest(_MOST_SCHEMES, "gain").sort_index()
    colours = group_colours(groups)
    firsts = curves[curves["bidder"].isin(curves.groupby("group")["bidder"].min())]
    panels = firsts["bidder"].nunique()
    across = min(panels, 2 if panels == 4 else _MOST_PANELS)
    return {
        "gains": Chart(
            "Mean gain over truthful bidding for the bidder of each group who gains most ex post, "
            f"and ex-post gain of each scheme over {beyond}{intervals}.{cut}",
            partial(_gains, bidders, schemes, "added by" if net else "in all, with", colours),
        ),
        "utility_by_bid": Chart(
            "What each bid gains over the truthful one, averaged over a sample of the rivals' "
            "bids. Lying pays where a curve rises above zero by more than its jitter. The best "
            "bid is the best in that sample, which flatters its gain. Deep losses are cut off.",
            partial(_utility_by_bid, firsts, truth),
            panels=(-(-panels // across), across),
        ),
        "best_response": Chart(
            f"The best bid of a bidder who knows only its own {truth}. It is estimated from a "
            "sample of the rivals' bids, and so scatters. The truthful bid is shown where it is "
            "as good.",
            partial(_best_response, responses, truth, colours),
        ),
    }


def _gains(
    bidders: pd.DataFrame, schemes: pd.DataFrame, lead: str, colours: dict[str, str], ax: Any
) -> None:
    bars = []
    for group, rows in bidders.dropna(subset="ex_post_gain").groupby("group", sort=False):
        best = rows.loc[rows["ex_post_gain"].idxmax()]
        for kind, name in (("ex post", "ex_post_gain"), ("interim", "interim_gain")):
            label = f"bidder {best['bidder']} alone, {kind} ({group})"
            bars.append((label, best[name], best[f"{name}_se"], group))
    for row in schemes.itertuples():
        bars.append((f"{lead} {scheme_name(row)}", row.gain, row.gain_se, row.group))
    labels, gains, errors, groups = zip(*bars, strict=True)
    fills = [colours.get(group, "#888888") for group in groups]
    drawn = ax.barh(range(len(labels)), gains, xerr=[1.96 * e for e in errors], color=fills)
    ax.bar_label(drawn, [number(float(gain)) for gain in gains], padding=4, fontsize=9)
    ax.set_yticks(range(len(labels)), labels)
    ax.invert_yaxis()
    ax.margins(x=0.2)
    ax.grid(axis="y", visible=False)
    ax.set_title("Gains from lying within a round", loc="left")
    ax.set(xlabel="Utility gained per round", ylabel="Who lies")


def _utility_by_bid(curves: pd.DataFrame, truth: str, axes: Any) -> None:
    panels, bidders = list(getattr(axes, "flat", [axes])), curves.groupby("bidder")
    for spare in panels[len(bidders) :]:
        spare.set_visible(False)
    for ax, (bidder, rows) in zip(panels, bidders, strict=False):
        most, least = 0.0, 0.0
        for colour, (value, curve) in zip(PALETTE, rows.groupby(truth), strict=False):
            bids, utility = curve.sort_values("bid")[["bid", "utility"]].to_numpy().T
            gain = _over_the_truth(bids, utility, value)
            best = bids[gain.argmax()] if gain.max() > 0 else value
            ax.plot(bids, gain, color=colour, label=f"{capital(truth)} {number(value)}")
            ax.plot(value, 0, "o", color=colour, mfc="white", ms=10)
            ax.plot(best, gain.max(), "*", color=colour, ms=10, zorder=4)
            most, least = max(most, gain.max()), min(least, gain.min())
        ax.plot([], [], "o", color=REFERENCE, mfc="white", ms=8, label="Truthful bid")
        ax.plot([], [], "*", color=REFERENCE, ms=10, label="Best bid")
        ax.axhline(0, color=REFERENCE, lw=0.8)
        # A wild bid can lose so much that any gain would be too small to see.
        if 0 < _DEEPEST * most < -least:
            ax.set_ylim(-_DEEPEST * most, 1.3 * most)
        ax.set_title(f"Bidder {bidder} ({rows['group'].iloc[0]})", loc="left")
        ax.set(xlabel="Reported bid", ylabel="Expected gain over the truth")
        legend_below(ax, 2)


def _over_the_truth(bids: np.ndarray, utility: np.ndarray, value: float) -> np.ndarray:
    """The value may lie between two bids tried. If one of those is best, so is the truth."""
    scale, above = 10 * bids.max(), int(np.searchsorted(bids, value))
    shortfall = denoised(utility - utility.max(), scale)
    if shortfall[max(above - 1, 0) : above + 1].max() == 0:
        return shortfall
    return denoised(utility - np.interp(value, bids, utility), scale)


def _best_response(responses: pd.DataFrame, truth: str, colours: dict[str, str], ax: Any) -> None:
    ends = responses[truth].min(), responses[truth].max()
    ax.plot(ends, ends, color=REFERENCE, lw=0.8, label="Truthful")
    firsts = responses.groupby("group")["bidder"].min()
    wanted = list(dict.fromkeys([*firsts, *responses["bidder"]]))[: max(6, len(firsts))]
    shown = responses[responses["bidder"].isin(wanted)]
    for marker, (bidder, rows) in zip(_MARKERS, shown.groupby("bidder"), strict=False):
        group = rows["group"].iloc[0]
        look = {"color": colours[group], "ms": 5, "mfc": "none"}
        ax.plot(rows[truth], rows["best_bid"], marker, label=f"Bidder {bidder} ({group})", **look)
    ax.set_title("Best response", loc="left")
    ax.set(xlabel=truth.capitalize(), ylabel="Best bid")
    legend_below(ax, 3)
