"""The tables and totals that describe a cleared bid file."""

from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, ratio
from auctionsim.empirical.reading.bid_file import Bids
from auctionsim.empirical.reading.keys import best_of_each
from auctionsim.market.goals import GROUPS, SHARE_TOLERANCE, Goals

from .awarding import Awards
from .rule import ClearingRule

_STATUSES = ["counted", "over_ceiling", "repeat", "below_minimum"]


def bid_table(bids: Bids, awards: Awards) -> pd.DataFrame:
    """The table `awards`, with one row per bid."""
    status = np.select([bids.below_minimum, ~bids.counted, ~awards.active], [3, 2, 1], 0)
    statuses = _STATUSES if bids.minimum.any() else _STATUSES[:-1]
    return pd.DataFrame(
        {
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(*bids.groups),
            "bid": bids.amount,
            "allocation": awards.allocation,
            "payment": awards.payment,
            "status": pd.Categorical.from_codes(status, statuses),
        }
    )


def auction_table(bids: Bids, awards: Awards, rule: ClearingRule, money: str) -> pd.DataFrame:
    """The table `rounds`, with one row per auction. A group includes the groups within it."""
    (count, allocation, payment), goals = _by_group(bids, awards), rule.goals(bids.group_names)
    columns = {
        "auction": bids.auction_names,
        money: payment.sum(axis=0),
        "awarded": allocation.sum(axis=0),
    }
    if bids.group is None:
        return pd.DataFrame(columns | {"bids": count[0].astype(int)})

    def per_group(metric: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return {f"{name}_{metric}": row for name, row in zip(goals.names, values, strict=True)}

    won, paid = goals.members @ allocation, goals.members @ payment
    columns |= per_group("bids", (goals.members @ count).astype(int))
    columns |= per_group("allocation", won) | per_group("payment", paid)
    columns["equity_share"] = ratio(allocation[goals.favoured].sum(axis=0), columns["awarded"])
    if rule.has_goal:
        columns["equity_met"] = goals.are_met(allocation).all(axis=0)
    return pd.DataFrame(columns | per_group("unit_price", ratio(paid, won)))


def totals(
    bids: Bids, awards: Awards, rule: ClearingRule, rounds: pd.DataFrame, money: str
) -> dict[str, Any]:
    """The totals of the summary. "Minority" is every group with a goal, and None without groups."""
    by_group, goals = _by_group(bids, awards), rule.goals(bids.group_names)
    count, allocation, payment = by_group
    total = rounds[[money, "awarded"]].sum().to_dict()
    for metric, values in (("allocation", allocation), ("payment", payment)):
        for name, members in zip(GROUPS, (goals.favoured, ~goals.favoured), strict=True):
            total[f"{name}_{metric}"] = (
                np.nan if bids.group is None else values[members].sum(axis=0).sum()
            )
    unawarded = (1 - rounds["awarded"]).where(rounds["awarded"] < 1 - SHARE_TOLERANCE, 0.0)
    no_bid = np.bincount(bids.auction, awards.active) == 0
    no_minority = no_bid if bids.group is None else (goals.eligible @ count == 0).any(axis=0)
    only_majority = no_minority & ~no_bid
    # Under absent_minority=open, an item goes unsold for the rule's usual reasons, not for equity.
    for_equity = only_majority & (rule.kind.equitable and rule.absent_minority != "open")
    return {
        "mechanism": rule.name,
        "parameters": rule.parameters,
        "gamma": rule.gamma,
        **({"groups": _goal_totals(goals, by_group)} if rule.groups else {}),
        "equitable": rule.kind.equitable,
        "absent_minority": rule.absent_minority,
        "bids_over_ceiling": (bids.counted & ~bids.below_minimum & ~awards.active).sum(),
        "repeated_bids": (~bids.counted).sum(),
        **total,
        "equity_share": total["minority_allocation"] / (total["awarded"] or np.nan),
        "auctions_awarding": (rounds["awarded"] > 0).sum(),
        "auctions_without_minority": None if bids.group is None else no_minority.sum(),
        "only_majority": None
        if bids.group is None
        else {
            "auctions": only_majority.sum(),
            "auctions_awarding": (rounds["awarded"][only_majority] > 0).sum(),
            "awarded": rounds["awarded"][only_majority].sum(),
        },
        "auctions_without_bids": no_bid.sum(),
        "auctions_breaking_equity": (~rounds["equity_met"]).sum() if rule.has_goal else None,
        "unawarded": {
            "no_bid": unawarded[no_bid].sum(),
            "no_minority_bid": unawarded[for_equity].sum(),
            "held_back": unawarded[~no_bid & ~for_equity].sum(),
        },
    }


def rejections(bids: Bids, procurement: bool) -> dict[str, Any]:
    """What a legal minimum price rejected, for the summary."""
    best_price = best_of_each(bids.auction, -bids.amount if procurement else bids.amount)
    return {
        "bids_below_minimum": bids.below_minimum.sum(),
        "auctions_with_best_bid_below_minimum": (best_price & bids.below_minimum).sum(),
    }


def _by_group(bids: Bids, awards: Awards) -> Floats:
    """Active bids, allocations and payments, in an array of shape (3, groups, auctions).

    Here a bidder counts only in its own group, and not in the groups around it.
    """
    group, names = bids.groups
    shape = len(names), len(bids.auction_names)
    cell = np.ravel_multi_index((group, bids.auction), shape)
    return np.array([np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in awards])


def _goal_totals(goals: Goals, by_group: Floats) -> list[dict[str, Any]]:
    count, won, paid = goals.members @ by_group
    missed = ~goals.are_met(by_group[1])
    return [
        {
            **group._asdict(),
            "allocation": won[at].sum(),
            "payment": paid[at].sum(),
            "auctions_without_bid": (count[at] == 0).sum(),
            "auctions_missing_goal": missed[at].sum(),
        }
        for at, group in enumerate(goals.groups)
    ]
