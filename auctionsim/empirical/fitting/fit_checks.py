"""Figures that show how far a fitted scenario can be trusted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, ratio
from auctionsim.errors import AuctionError
from auctionsim.market.market import GROUPS, in_money
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.run import summarise

from .estimation import PastRule, RecoveredValues, scores, winners
from .sample import Sample, potential_column

_RESAMPLES = 200
#: Standard errors are found on at most so many auctions, and then scaled.
_MOST_RESAMPLED = 5000


def as_in_file(sample: Sample, found: RecoveredValues, rule: PastRule) -> dict[str, Any]:
    """Who won the file's auctions under its own rule, at what bids; and the standard `errors`."""
    won, facts = winners(sample, rule), by_auction(sample, rule, found.status == "outlier")
    count, rng = min(len(won), _MOST_RESAMPLED), np.random.default_rng(0)
    picks = (rng.integers(len(won), size=count) for _ in range(_RESAMPLES))
    again = pd.DataFrame([_figures({k: x[rows] for k, x in facts.items()}) for rows in picks])
    first_price, grouped = rule.format == "first_price", len(sample.names) > 1
    sizes = np.ones(len(won)) if sample.size is None else sample.size
    figures = dict.fromkeys(["minority_share", "price", "without_minority"]) | _figures(facts)
    return figures | {
        "minority_wins": int(facts["minority_won"].sum()) if grouped else None,
        "price_auctions": int((found.status[won] != "outlier").sum()),
        "price_with_outliers": sample.bid[won].mean() if first_price else None,
        "total": float(sample.bid[won] @ sizes) if first_price else None,
        "errors": (again.std() * np.sqrt(count / len(won))).to_dict(),
    }


def simulated_facts(
    setup: Setup, like: Sample, rule: PastRule
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The summary of a run, and `by_auction` with the `class` for its rounds with a bid."""
    parts: list[dict[str, Floats]] = []

    def note(block: RoundBatch) -> None:
        if len(held := np.flatnonzero((block.bids >= 0).any(axis=1))):
            played = _as_sample(block, like)
            classes: Any = block.letting.classes[held] if block.letting else 0 * held
            parts.append(by_auction(played, rule, ~played.counted) | {"class": classes})

    summary = summarise(setup, note).summary
    if not parts:
        raise AuctionError("no round had a bid")
    return summary, {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def as_simulated(setup: Setup, sample: Sample, rule: PastRule) -> dict[str, Any]:
    """The same figures from a run of the scenario, among the rounds with an award."""
    try:
        summary, facts = simulated_facts(setup, sample, rule)
    except AuctionError as error:
        return {"problem": str(error)}
    means, awarded = summary["means"], 1 - summary["unsold_share"]
    no_minority = summary["rounds_without_minority"] / summary["rounds"]
    reports = summary["strategy_reports"]
    return _figures(facts) | {
        "minority_share": means["equity_share"]["mean"],
        "price": means["unit_price"]["mean"],
        "without_minority": max(1 - (1 - no_minority) / awarded, 0.0),
        "awarded": awarded,
        "exploitability": max((report["exploitability"] for report in reports), default=None),
        "warnings": list(dict.fromkeys(r["warning"] for r in reports if "warning" in r)),
    }


def _as_sample(block: RoundBatch, like: Sample) -> Sample:
    """The rounds with a bid, as a file would show them."""
    letting, market = block.letting, block.market
    rows, seats = np.nonzero(~np.isnan(block.bids))
    held, auction = np.unique(rows, return_inverse=True)
    bids, facts = in_money(market, block.bids[rows, seats]), dict[str, Any]()
    if letting:
        bids, facts["size"] = bids * letting.common[rows], letting.size[held]
        counts = [own[held].sum(axis=1) for own in market.by_group(letting.potential)]
        named = dict(zip(GROUPS, counts, strict=True)) | {"all": sum(counts)}
        facts |= {potential_column(name): named[name] for name in like.names}
    return replace(
        like,
        auction=auction,
        group=market.group_codes[seats] * (len(like.names) > 1),
        bid=bids,
        counted=np.ones(len(bids), bool),
        auctions=pd.DataFrame(facts, range(len(held))).reindex(
            columns=[name for name in like.auctions if name in facts or name == "size"],
            fill_value=1.0,
        ),
    )


def by_auction(sample: Sample, rule: PastRule, outlier: Bools) -> dict[str, Floats]:
    """NaN stands for the bid of an auction that an outlier won, and for a gap without a rival."""
    won = winners(sample, rule)
    best = np.where(outlier[won], np.nan, sample.bid[won])
    score = np.where(sample.counted & ~outlier, scores(sample, rule), -np.inf)
    lead, score[won] = score[won], -np.inf
    second = np.full(len(won), -np.inf)
    np.maximum.at(second, sample.auction, score)
    paired = np.isfinite(lead) & np.isfinite(second)
    gaps = ratio(
        np.subtract(lead, second, out=np.full(len(won), np.nan), where=paired), np.abs(lead)
    )
    facts = {"winning_bid": best, "gap": gaps}
    # Under a truthful rule the winner does not pay its bid, and the file does not say what.
    if rule.format == "first_price":
        facts["price"] = best
    if len(sample.names) > 1:
        facts |= {"minority_won": sample.group[won] == 0, "absent": sample.present[:, 0] == 0}
        if "price" in facts:
            facts["money"] = np.nan_to_num(best) * (1.0 if sample.size is None else sample.size)
    if sample.potential is not None:
        for name, *counts in zip(sample.names, sample.present.T, sample.potential.T, strict=True):
            facts[f"{name} bidders"], facts[f"{name} potential"] = counts
    return facts


def _figures(facts: dict[str, Floats]) -> dict[str, Any]:
    def known(name: str) -> Floats:
        given = facts[name][~np.isnan(facts[name])]
        return given if len(given) else np.full(1, np.nan)

    figures: dict[str, Any] = {
        "winning_bid_spread": np.ptp(np.quantile(known("winning_bid"), [0.25, 0.75])),
        "second_bid_gap": np.median(known("gap")),
    }
    if "price" in facts:
        figures["price"] = known("price").mean()
    if "absent" in facts:
        figures["minority_share"] = facts["minority_won"].mean()
        figures["without_minority"] = facts["absent"].mean()
    if "money" in facts:
        figures["money_share"] = (
            facts["money"] @ facts["minority_won"] / (facts["money"].sum() or np.nan)
        )
    for name in (key.removesuffix(" potential") for key in facts if key.endswith(" potential")):
        figures[f"{name}_entry"] = facts[f"{name} bidders"].sum() / (
            facts[f"{name} potential"].sum() or np.nan
        )
    return figures


def within_auction_correlation(sample: Sample, found: RecoveredValues) -> float | None:
    """The rank correlation of two bids in one auction, which independent values would make 0.

    Bids are ranked within their group and number of bidders, as both move bids by themselves.
    """
    known = ~np.isnan(found.value)
    auction = sample.auction[known]
    peers = pd.Series(sample.bid[known]).groupby(
        [sample.group[known], sample.present.sum(1)[auction]]
    )
    rank = ((peers.rank() - 0.5) / peers.transform("size") - 0.5).to_numpy()
    sizes, squares = np.bincount(auction), np.bincount(auction, rank**2)
    several = sizes > 1
    if several.sum() < 30 or not squares[several].any():
        return None
    products = (np.bincount(auction, rank) ** 2 - squares)[several] / (sizes[several] - 1)
    return float(products.sum() / squares[several].sum())
