"""What the report on a misreporting study says about lying over the whole run."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import Chart, alike, number, percent
from auctionsim.reporting.render.style import PALETTE, REFERENCE, legend_below

#: With as few as five replications, three standard errors make a 95% interval.
_CLEARLY = 3
_MOST_PANELS = 2
_SEARCHED = ["factor", "cap", "threshold"]


def plus_minus(mean: float, error: float) -> str:
    return number(mean) if not error > 1e-12 * abs(mean) else " ± ".join(alike([mean, error]))


def best_row(across: pd.DataFrame) -> pd.Series | None:
    """The strategy that gains most, among those that clearly gain."""
    clear = across[across["gain"] > _CLEARLY * across["gain_se"]] if len(across) else across
    return None if clear.empty else clear.loc[clear["gain"].idxmax()]


def verdict(across: pd.DataFrame, procurement: bool) -> str:
    """The largest gain over the run, and what that lie does to the seller and to equity."""
    if (best := best_row(across)) is None:
        return "Over the whole run, no strategy tried beats truthfulness by three standard errors."
    text = (
        f"Over the whole run, bidder {best['bidder']} gains "
        f"{plus_minus(best['gain'], best['gain_se'])} with {best['strategy']}: "
        f"{number(best['strategy_total'])} against {number(best['truthful_total'])} when truthful."
    )
    if "revenue_change" not in best:  # results of version 0.1.0 lack it
        return text
    money = _change(best, "revenue_change", 1, "")
    share = _change(best, "equity_share_change", 100, " percentage points")
    return (
        f"{text} That lie changes the seller's {'savings' if procurement else 'revenue'} by "
        f"{money}"
        + ("." if pd.isna(best["equity_share_change"]) else f", and the equity share by {share}.")
    )


def simplest_lie(across: pd.DataFrame, procurement: bool) -> list[str]:
    """How much of the best gain a lie that is easy to describe would get."""
    best = best_row(across)
    if best is None or best["strategy"] != "lookahead":
        return []
    simple = best_row(across[searched(across) & (across["bidder"] == best["bidder"])])
    if simple is None:
        return [f"No simple lie clearly gains anything for bidder {best['bidder']}."]
    if pd.notna(cap := simple.get("cap")):
        how = f"never bidding {'below' if procurement else 'above'} {number(cap)}"
    elif pd.notna(threshold := simple.get("threshold")):
        how = (
            f"staying out at {'costs above' if procurement else 'values below'} {number(threshold)}"
        )
    else:
        basis = "the ceiling less its cost" if procurement else "its value"
        how = f"{'scaling' if procurement else 'bidding'} {basis} times {number(simple['factor'])}"
    gain = plus_minus(simple["gain"], simple["gain_se"])
    return [
        f"Over the whole run, bidder {best['bidder']}'s best simple lie is {how}. "
        f"That gains {gain}, or {percent(simple['gain'] / best['gain'])} of the most."
    ]


def searched(across: pd.DataFrame) -> pd.Series:
    """Which rows are simple lies that a search found."""
    return across.reindex(columns=_SEARCHED).notna().any(axis=1)


def is_idle_limit(across: pd.DataFrame) -> pd.Series:
    """Which rows are a cap or a threshold that gains nothing clear, and so says nothing."""
    limits = across.reindex(columns=["cap", "threshold"]).notna().any(axis=1)
    return limits & ~(across["gain"] > _CLEARLY * across["gain_se"])


def _change(row: pd.Series, name: str, unit: float, words: str) -> str:
    mean = float(unit * row[name])
    return f"{'+' * (mean > 0)}{plus_minus(mean, unit * row[f'{name}_se'])}{words}"


def best_lie_chart(lies: pd.DataFrame, across: pd.DataFrame, truth: str) -> dict[str, Chart]:
    """For the bidder who gains most by looking ahead."""
    if lies.empty:
        return {}
    rows = across[(across["strategy"] == "lookahead") & across["bidder"].isin(lies["bidder"])]
    bidder = rows.loc[rows["gain"].idxmax(), "bidder"]
    lies = lies[lies["bidder"] == bidder]
    states = list(dict.fromkeys(lies["state"]))
    states = [*states[:-1][:_MOST_PANELS], states[-1]]  # the last is the round
    stays_out = bool(lies["stays_out"].any())
    caption = (
        f"How bidder {bidder} bids when it looks ahead: its mean bid at each {truth}"
        f"{', and how often it stays out' if stays_out else '. It never stays out'}. Each line is "
        "for about a quarter of its auctions, and averages over the other state variables."
    )
    panels = 1 + stays_out, len(states)
    return {"best_lie": Chart(caption, partial(_draw, lies, states, truth), panels)}


def _draw(lies: pd.DataFrame, states: Sequence[str], truth: str, axes: Any) -> None:
    ends = lies[truth].min(), lies[truth].max()
    for state, panels in zip(states, np.reshape(axes, (-1, len(states))).T, strict=True):
        ranges = lies[lies["state"] == state].groupby(["state_from", "state_to"])
        for colour, (limits, line) in zip(PALETTE, ranges, strict=False):
            line = line.sort_values(truth)
            texts = [f"{end:,.0f}" if state == "round" else number(end) for end in limits]
            label = " to ".join(dict.fromkeys(texts))
            for ax, heights in zip(panels, (line["bid"], 100 * line["stays_out"]), strict=False):
                ax.plot(line[truth], heights, ".-", color=colour, label=label)
        panels[0].plot(ends, ends, color=REFERENCE, lw=0.8, ls="--", label="Truthful")
        panels[0].set_title(f"By {state.replace('_', ' ')}", loc="left")
        panels[0].set(xlabel=truth.capitalize(), ylabel="Mean bid")
        legend_below(panels[0], 2)
        for ax in panels[1:]:
            ax.set(xlabel=truth.capitalize(), ylabel="Stays out (% of auctions)", ylim=(-4, 104))
