"""Applying a mechanism to the bids in a file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, ratio
from auctionsim.empirical.reading.bid_file import Bids, read_bids
from auctionsim.empirical.reading.doubts import doubts
from auctionsim.empirical.reading.options import (
    BidFile,
    FileOptions,
    require_numbers,
    require_positive,
    require_purchase,
)
from auctionsim.empirical.results import Cleared, about_file, origin, warn
from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Column
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.market.goals import GROUPS, SHARE_TOLERANCE, Goals

from .awarding import Awards, Range, award
from .goal_options import Pairs, goal_groups
from .rule import DEFAULT, ClearingRule


def clear(
    bids: str | Path | pd.DataFrame,
    mechanism: str | type | Mapping[str, Any] = DEFAULT,
    *,
    gamma: float | None = None,
    share: float | None = None,
    goal: Pairs = None,
    within: Pairs = None,
    overrides: Mapping[str, Any] | None = None,
    max_value: float | None = None,
    ceiling_column: str | None = None,
    ceiling_factor: float | None = None,
    floor_factor: float | None = None,
    **options: Unpack[FileOptions],
) -> Cleared:
    """Apply a mechanism to real bids, from a file or a DataFrame.

    `mechanism` is a name, or a dictionary such as `{"name": "bid_preference", "preference": 0.1}`.
    The keywords are the options of `auctionsim clear`, such as `procurement=True`,
    `auction_column=["project", "lot"]`, `goal={"small": 0.23}` and `except_={"status": "late"}`;
    `overrides` is its `--set`. The result has `awards`, `rounds`, `summary` and `save`, and `plot`
    takes it.
    """
    with guarding_inputs() as inputs:
        rule = ClearingRule(mechanism, gamma, share, overrides or {}, goal_groups(goal, within))
    scale = Column(str(ceiling_column), "--ceiling-column", "amounts") if ceiling_column else None
    file, limits = BidFile.of(bids, options, scale), Range(max_value, ceiling_factor, floor_factor)
    _check_range(file, limits)
    if rule.name == "contract_set_aside" and "under" in rule.parameters and not scale:
        raise AuctionError(
            f"mechanism.under is {rule.parameters['under']}, but the auctions' sizes are not "
            "known; in a procurement, name their column with --ceiling-column"
        )
    if rule.groups and file.minority_labels:
        raise AuctionError("--goal names its own label; drop --minority-label")
    file = replace(file, goals=rule.groups)

    def cleared(file: BidFile) -> tuple[Bids, Awards]:
        bound = None if file.procurement else max_value
        read = read_bids(file, "needed" if rule.needs_groups else "reported", bound)
        return read, award(read, rule, limits, file.procurement)

    read, awards = cleared(file)
    read.notes.extend(rule.notes(file.procurement))
    money = "spending" if file.procurement else "revenue"
    won, total = awards.allocation > SHARE_TOLERANCE, awards.payment.sum()
    found = doubts(
        file, read, won, f"total {money}", total, lambda other: cleared(other)[1].payment.sum()
    )
    rounds = _by_auction(read, awards, rule, money)
    summary = about_file(file, read, found) | _figures(rule, read, awards, rounds, money)
    result = Cleared(
        awards=_by_bid(read, awards),
        rounds=rounds,
        summary=stamped("clear", summary),
        **origin(file, read, inputs),
    )
    warn(result)
    return result


def _check_range(file: BidFile, limits: Range) -> None:
    require_numbers({f"--{key}".replace("_", "-"): value for key, value in vars(limits).items()})
    require_positive("--max-value", limits.max_value)
    require_positive("--ceiling-factor", limits.ceiling_factor)
    for_purchases = {
        "--ceiling-column": file.scale and file.scale.name,
        "--ceiling-factor": limits.ceiling_factor,
        "--floor-factor": limits.floor_factor,
    }
    require_purchase(file.procurement, for_purchases)
    if file.scale and limits.max_value is not None:
        raise AuctionError("--ceiling-column and --max-value both set the ceiling; keep only one")
    if not 0 <= (limits.floor_factor or 0) < (limits.ceiling_factor or 1):
        raise AuctionError(
            f"--floor-factor is {limits.floor_factor}; give at least 0 and less than the ceiling "
            f"factor, {limits.ceiling_factor or 1}"
        )


def _by_bid(bids: Bids, awards: Awards) -> pd.DataFrame:
    status = np.where(bids.counted, np.where(awards.active, 0, 1), 2)
    return pd.DataFrame(
        {
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(*bids.groups),
            "bid": bids.amount,
            "allocation": awards.allocation,
            "payment": awards.payment,
            "status": pd.Categorical.from_codes(status, ["counted", "over_ceiling", "repeat"]),
        }
    )


def _own_totals(bids: Bids, awards: Awards) -> Floats:
    """Bids, allocations and payments, by auction, of each group's own bidders."""
    codes, groups = bids.groups
    cell, shape = (
        codes * len(bids.auction_names) + bids.auction,
        (len(groups), len(bids.auction_names)),
    )
    return np.array([np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in awards])


def _by_auction(bids: Bids, awards: Awards, rule: ClearingRule, money: str) -> pd.DataFrame:
    """A group's figures include those of the groups within it."""
    own, goals = _own_totals(bids, awards), rule.goals(bids.group_names)
    columns = {
        "auction": bids.auction_names,
        money: own[2].sum(axis=0),
        "awarded": own[1].sum(axis=0),
    }
    if bids.group is None:
        return pd.DataFrame(columns | {"bids": own[0, 0].astype(int)})

    def each(figure: str, by_group: np.ndarray) -> dict[str, np.ndarray]:
        return {f"{name}_{figure}": row for name, row in zip(goals.names, by_group, strict=True)}

    count, won, paid = goals.members @ own
    columns |= each("bids", count.astype(int)) | each("allocation", won) | each("payment", paid)
    columns["equity_share"] = ratio(own[1, goals.favoured].sum(axis=0), columns["awarded"])
    if rule.has_goal:
        columns["equity_met"] = goals.are_met(own[1]).all(axis=0)
    return pd.DataFrame(columns | each("unit_price", ratio(paid, won)))


def _of_goals(goals: Goals, own: Floats) -> list[dict[str, Any]]:
    count, won, paid = goals.members @ own
    missed = ~goals.are_met(own[1])
    return [
        group._asdict()
        | {"allocation": won[at].sum(), "payment": paid[at].sum()}
        | {
            "auctions_without_bid": (count[at] == 0).sum(),
            "auctions_missing_goal": missed[at].sum(),
        }
        for at, group in enumerate(goals.groups)
    ]


def _figures(
    rule: ClearingRule, bids: Bids, awards: Awards, rounds: pd.DataFrame, money: str
) -> dict[str, Any]:
    """Those about groups are None for a file that has none. The minority is all with a goal."""
    own, goals = _own_totals(bids, awards), rule.goals(bids.group_names)
    total = rounds[[money, "awarded"]].sum().to_dict()
    for figure, by_group in (("allocation", own[1]), ("payment", own[2])):
        for name, members in zip(GROUPS, (goals.favoured, ~goals.favoured), strict=True):
            total[f"{name}_{figure}"] = (
                np.nan if bids.group is None else by_group[members].sum(axis=0).sum()
            )
    left = (1 - rounds["awarded"]).where(rounds["awarded"] < 1 - SHARE_TOLERANCE, 0.0)
    no_bid = np.bincount(bids.auction, awards.active) == 0
    no_minority = no_bid if bids.group is None else (goals.eligible @ own[0] == 0).any(axis=0)
    only_majority = no_minority & ~no_bid
    # Offered openly, an item goes unsold for the rule's usual reasons and not for equity's sake.
    for_equity = only_majority & (rule.kind.equitable and rule.absent_minority != "open")
    return {
        "mechanism": rule.name,
        "parameters": rule.parameters,
        "gamma": rule.gamma,
        **({"groups": _of_goals(goals, own)} if rule.groups else {}),
        "equitable": rule.kind.equitable,
        "absent_minority": rule.absent_minority,
        "bids_over_ceiling": (bids.counted & ~awards.active).sum(),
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
            "no_bid": left[no_bid].sum(),
            "no_minority_bid": left[for_equity].sum(),
            "held_back": left[~no_bid & ~for_equity].sum(),
        },
    }
