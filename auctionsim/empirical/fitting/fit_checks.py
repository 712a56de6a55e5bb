"""The same outcomes from the file and from a run of its scenario, which test the fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, ratio
from auctionsim.errors import AuctionError
from auctionsim.market.market import GROUPS, in_money
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.run import summarise

from .estimation import RecoveredValues
from .sample import PastRule, Sample, potential_column

_RESAMPLES = 200
#: Standard errors are found on at most so many auctions, and then scaled.
_MOST_RESAMPLED = 5000


def as_in_file(sample: Sample, found: RecoveredValues, rule: PastRule) -> dict[str, Any]:
    """The file's outcomes under its own rule, with their standard `errors`."""
    won, facts = rule.winners(sample), _by_auction(sample, rule, found.status == "outlier")
    count, rng = min(len(won), _MOST_RESAMPLED), np.random.default_rng(0)
    picks = (rng.integers(len(won), size=count) for _ in range(_RESAMPLES))
    again = pd.DataFrame([_outcomes({k: x[rows] for k, x in facts.items()}) for rows in picks])
    outcomes = dict.fromkeys(["minority_share", "price", "without_minority"]) | _outcomes(facts)
    return outcomes | {
        "minority_wins": int(facts["minority_won"].sum()) if sample.has_groups else None,
        "price_auctions": int((found.status[won] != "outlier").sum()),
        "price_with_outliers": sample.bid[won].mean() if rule.pay_as_bid else None,
        "total": float(sample.bid[won] @ sample.size) if rule.pay_as_bid else None,
        "errors": (again.std() * np.sqrt(count / len(won))).to_dict(),
    }


def as_simulated(setup: Setup, sample: Sample, rule: PastRule) -> dict[str, Any]:
    """The scenario's outcomes in the rounds with a bid, or the `problem` that stopped its run."""
    parts: list[dict[str, Floats]] = []

    def note(batch: RoundBatch) -> None:
        if (batch.bids >= 0).any():
            played = _as_sample(batch, sample)
            parts.append(_by_auction(played, rule, ~played.counted))

    try:
        summary = summarise(setup, note).summary
    except AuctionError as error:
        return {"problem": str(error)}
    if not parts:
        return {"problem": "no round had a bid"}
    facts = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    reports = summary["strategy_reports"]
    outcomes = dict.fromkeys(["minority_share", "without_minority"]) | _outcomes(facts)
    return outcomes | {
        "price": summary["means"]["unit_price"]["mean"],
        "awarded": 1 - summary["unsold_share"],
        "auctions_by_bidders": {n: np.bincount(facts[f"{n} bidders"]) for n in sample.names},
        "exploitability": max((report["exploitability"] for report in reports), default=None),
        "warnings": list(dict.fromkeys(r["warning"] for r in reports if "warning" in r)),
    }


def _as_sample(batch: RoundBatch, like: Sample) -> Sample:
    """The rounds with a bid, as a file would show them."""
    market, drawn = batch.market, batch.per_round
    rows, columns = np.nonzero(~np.isnan(batch.bids))
    held, auction = np.unique(rows, return_inverse=True)
    bids, facts = in_money(market, batch.bids[rows, columns]), dict[str, Any]()
    if "size" in drawn:
        bids, facts["size"] = bids * drawn["common"][rows], drawn["size"][held]
    if like.potential is not None:
        counts = [own[held].sum(axis=1) for own in market.by_group(batch.per_bidder["potential"])]
        named = dict(zip(GROUPS, counts, strict=True)) | {"all": sum(counts)}
        facts |= {potential_column(name): named[name] for name in like.names}
    return replace(
        like,
        auction=auction,
        group=market.group_codes[columns] * like.has_groups,
        bid=bids,
        counted=np.ones(len(bids), bool),
        auctions=pd.DataFrame(facts, range(len(held))),
    )


def _by_auction(sample: Sample, rule: PastRule, outlier: Bools) -> dict[str, Any]:
    """Facts by auction. The bid is NaN if an outlier won, and the gap if there was no rival."""
    won = rule.winners(sample)
    best = np.where(outlier[won], np.nan, sample.bid[won])
    score = np.where(sample.counted & ~outlier, rule.weights(sample) * sample.bid, -np.inf)
    lead, score[won] = score[won], -np.inf
    second = np.full(len(won), -np.inf)
    np.maximum.at(second, sample.auction, score)
    paired = np.isfinite(lead) & np.isfinite(second)
    gaps = np.subtract(lead, second, out=np.full(len(won), np.nan), where=paired)
    facts: dict[str, Any] = {"winning_bid": best, "gap": ratio(gaps, np.abs(lead))}
    # Under a truthful rule the winner does not pay its bid, and the file does not say what it paid.
    if rule.pay_as_bid:
        facts["price"] = best
    if sample.has_groups:
        facts |= {"minority_won": sample.group[won] == 0, "absent": sample.present[:, 0] == 0}
        if rule.pay_as_bid:
            facts["money"] = sample.bid[won] * sample.size
    for group, name in enumerate(sample.names):
        facts[f"{name} bidders"] = sample.present[:, group]
        if sample.potential is not None:
            facts[f"{name} potential"] = sample.potential[:, group]
    return facts


def _outcomes(facts: dict[str, Floats]) -> dict[str, Any]:
    def known(name: str) -> Floats:
        given = facts[name][~np.isnan(facts[name])]
        return given if len(given) else np.full(1, np.nan)

    outcomes: dict[str, Any] = {
        "winning_bid_spread": np.ptp(np.quantile(known("winning_bid"), [0.25, 0.75])),
        "second_bid_gap": np.median(known("gap")),
    }
    if "price" in facts:
        outcomes["price"] = known("price").mean()
    if "absent" in facts:
        outcomes["minority_share"] = facts["minority_won"].mean()
        outcomes["without_minority"] = facts["absent"].mean()
    if "money" in facts:
        total = facts["money"].sum() or np.nan
        outcomes["money_share"] = facts["money"] @ facts["minority_won"] / total
    for name in (key.removesuffix(" potential") for key in facts if key.endswith(" potential")):
        potential = facts[f"{name} potential"].sum() or np.nan
        outcomes[f"{name}_entry"] = facts[f"{name} bidders"].sum() / potential
    return outcomes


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
