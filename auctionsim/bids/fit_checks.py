"""Figures that show how far a fitted scenario can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import AuctionError
from ..scenario.setup import Setup
from ..simulation.run import summarise
from .estimation import Estimates
from .reading import Bids


def as_in_file(bids: Bids, found: Estimates, winners: Ints, first_price: bool) -> dict[str, Any]:
    """Who won the file's auctions under its own rule, and the mean winning bid."""
    usual = winners[found.status[winners] != "outlier"]
    wins = None if bids.minority is None else int(bids.minority[winners].sum())
    return {
        "minority_wins": wins,
        "minority_share": None if wins is None else wins / len(winners),
        # Under a truthful rule the winner does not pay its bid, and the file does not say what.
        "price": found.bid[usual].mean() if first_price and len(usual) else None,
        "price_auctions": len(usual),
        "price_with_outliers": found.bid[winners].mean() if first_price else None,
        "without_minority": None if wins is None else (found.present[:, 0] == 0).mean(),
    }


def as_simulated(setup: Setup) -> dict[str, Any]:
    """The same figures from a run of the scenario, among the rounds with an award."""
    try:
        summary = summarise(setup).summary
    except AuctionError as error:
        return {"problem": str(error)}
    means, awarded = summary["means"], 1 - summary["unsold_share"]
    if not awarded:
        return {"problem": "no round had a bid"}
    no_minority = summary["rounds_without_minority"] / summary["rounds"]
    reports = summary["strategy_reports"]
    return {
        "minority_share": means["equity_share"]["mean"],
        "price": means["spending" if summary["procurement"] else "revenue"]["mean"] / awarded,
        "without_minority": max(1 - (1 - no_minority) / awarded, 0.0),
        "awarded": awarded,
        "exploitability": max((report["exploitability"] for report in reports), default=None),
        "warnings": list(dict.fromkeys(r["warning"] for r in reports if "warning" in r)),
    }


def within_auction_correlation(bids: Bids, found: Estimates) -> float | None:
    """The rank correlation of two bids in one auction, which independent values would make 0.

    Bids are ranked within their group and number of bidders, as both move bids by themselves.
    """
    known = ~np.isnan(found.value)
    auction = bids.auction[known]
    peers = pd.Series(found.bid[known]).groupby([found.group[known], found.present.sum(1)[auction]])
    rank = ((peers.rank() - 0.5) / peers.transform("size") - 0.5).to_numpy()
    sizes, squares = np.bincount(auction), np.bincount(auction, rank**2)
    several = sizes > 1
    if several.sum() < 30 or not squares[several].any():
        return None
    products = (np.bincount(auction, rank) ** 2 - squares)[several] / (sizes[several] - 1)
    return float(products.sum() / squares[several].sum())
