"""Applying a mechanism to the bids in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..arrays import ratio
from ..errors import AuctionError
from ..market import GROUPS, SHARE_TOLERANCE, Market
from ..sheets import Column
from ..storage.folder import stamped
from ..storage.inputs import guarding_inputs
from .awarding import Awards, Range, award
from .doubts import doubts
from .options import BidFile, FileOptions, require_numbers, require_positive, require_purchase
from .reading import Bids, read_bids
from .results import Cleared, about_file, origin, warn
from .rule import DEFAULT, Rule


def clear(
    bids: str | Path | pd.DataFrame,
    mechanism: str | Mapping[str, Any] = DEFAULT,
    *,
    gamma: float | None = None,
    share: float | None = None,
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
    `auction_column=["project", "lot"]` and `except_={"status": "rejected"}`; `overrides` is its
    `--set`. The result has `awards`, `rounds`, `summary` and `save`, and `plot` takes it.
    """
    with guarding_inputs() as inputs:
        rule = Rule(mechanism, gamma, share, overrides or {})
    scale = Column(str(ceiling_column), "--ceiling-column", "amounts") if ceiling_column else None
    file, limits = BidFile.of(bids, options, scale), Range(max_value, ceiling_factor, floor_factor)
    _check_range(file, limits)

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
    rounds = _by_auction(read, awards, rule.gamma, money)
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


def _by_auction(bids: Bids, awards: Awards, gamma: float | None, money: str) -> pd.DataFrame:
    codes, groups = bids.groups
    totals: dict[str, Any] = {
        f"{group}_{name}": np.bincount(bids.auction, column * (codes == code))
        for name, column in zip(("bids", "allocation", "payment"), awards, strict=True)
        for code, group in enumerate(groups)
    }
    shares = [totals[f"{group}_allocation"] for group in groups]
    table = pd.DataFrame({"auction": bids.auction_names})
    table[money] = sum(totals[f"{group}_payment"] for group in groups)
    table["awarded"] = sum(shares)
    if bids.minority is None:
        return table.assign(bids=totals["all_bids"].astype(int))
    for name, total in totals.items():
        table[name] = total.astype(int) if name.endswith("bids") else total
    table["equity_share"] = ratio(shares[0], shares[0] + shares[1])
    if gamma is not None:
        table["equity_met"] = Market([1], [1], gamma).meets_equity(*shares)
    for group, share in zip(GROUPS, shares, strict=True):
        table[f"{group}_unit_price"] = ratio(totals[f"{group}_payment"], share)
    return table


def _figures(
    rule: Rule, bids: Bids, awards: Awards, rounds: pd.DataFrame, money: str
) -> dict[str, Any]:
    """Those about groups are None for a file that has none."""
    totals = [money, "awarded", *(f"{g}_{n}" for n in ("allocation", "payment") for g in GROUPS)]
    total = rounds.reindex(columns=totals).sum(min_count=1).to_dict()
    left = (1 - rounds["awarded"]).where(rounds["awarded"] < 1 - SHARE_TOLERANCE, 0.0)
    no_bid = np.bincount(bids.auction, awards.active) == 0
    no_minority = no_bid if bids.minority is None else rounds["minority_bids"].to_numpy() == 0
    only_majority = no_minority & ~no_bid
    # Offered openly, an item goes unsold for the rule's usual reasons and not for equity's sake.
    for_equity = only_majority & (rule.kind.equitable and rule.absent_minority != "open")
    return {
        "mechanism": rule.name,
        "parameters": rule.parameters,
        "gamma": rule.gamma,
        "equitable": rule.kind.equitable,
        "absent_minority": rule.absent_minority,
        "bids_over_ceiling": (bids.counted & ~awards.active).sum(),
        "repeated_bids": (~bids.counted).sum(),
        **total,
        "equity_share": total["minority_allocation"] / (total["awarded"] or np.nan),
        "auctions_awarding": (rounds["awarded"] > 0).sum(),
        "auctions_without_minority": None if bids.minority is None else no_minority.sum(),
        "only_majority": None
        if bids.minority is None
        else {
            "auctions": only_majority.sum(),
            "auctions_awarding": (rounds["awarded"][only_majority] > 0).sum(),
            "awarded": rounds["awarded"][only_majority].sum(),
        },
        "auctions_without_bids": no_bid.sum(),
        "auctions_breaking_equity": (~rounds["equity_met"]).sum() if rule.gamma else None,
        "unawarded": {
            "no_bid": left[no_bid].sum(),
            "no_minority_bid": left[for_equity].sum(),
            "held_back": left[~no_bid & ~for_equity].sum(),
        },
    }
