"""Applying a mechanism to the bids in a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, ratio
from ..errors import AuctionError
from ..market import GROUPS, SHARE_TOLERANCE, Market
from ..mechanisms import Outcome
from ..mechanisms.base import trusted_clear
from ..storage.folder import stamped, write_summary
from ..storage.tables import inert, write_table
from .reading import BidFile, Bids, read_bids, require_positive, require_purchase, seats_within
from .rule import Rule

# A bid of exactly 1.15 times the estimate is at the ceiling, however the product rounds.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Range:
    """Where bids may lie. In a purchase, the factors multiply each auction's reference amount."""

    max_value: float | None = None
    ceiling_factor: float | None = None
    floor_factor: float | None = None


@dataclass(frozen=True)
class _Scaled:
    """Every auction on one scale, on which a higher value is better. NaN is over the ceiling."""

    values: Floats
    max_value: float
    ceiling: float | None
    #: For each row, the money that 1 on this scale stands for.
    unit: Floats


@dataclass(frozen=True)
class Cleared:
    awards: pd.DataFrame
    rounds: pd.DataFrame
    summary: dict[str, Any]
    bids: Bids

    def write(self, folder: Path, command: str) -> None:
        awards, rounds = self.awards, self.rounds
        safe = awards.assign(auction=inert(awards["auction"]), bidder=inert(awards["bidder"]))
        write_table(folder, "awards", safe)
        write_table(folder, "rounds", rounds.assign(auction=inert(rounds["auction"])))
        self.bids.write_skipped(folder)
        write_summary(folder, stamped("clear", {"command": command, **self.summary}))


def clear_file(file: BidFile, rule: Rule, limits: Range) -> Cleared:
    _check_range(file, limits)
    bids = read_bids(file, True, None if file.procurement else limits.max_value)
    assert bids.minority is not None
    scaled = _as_purchase(bids, limits) if file.procurement else _as_sale(bids, limits)
    active = bids.counted & ~np.isnan(scaled.values)
    payment: Floats
    allocation, payment = np.zeros((2, len(active)))
    allocation[active], payment[active] = _clear_all(
        rule, scaled, bids.auction[active], bids.minority[active], scaled.values[active]
    )
    if scaled.ceiling is not None:
        payment = _receipts(bids, scaled, allocation, payment)
    if rule.assumes_uniform:
        bids.notes.append(
            f"{rule.name} needs a prior, and a uniform one over the range of bids was assumed. Set "
            "another with --set prior.distribution=beta --set prior.a=2 --set prior.b=2."
        )

    status = np.where(bids.counted, np.where(active, 0, 1), 2)
    awards = pd.DataFrame(
        {
            "auction": bids.auction_names[bids.auction],
            "bidder": bids.bidder_names,
            "group": pd.Categorical.from_codes(1 - bids.minority, GROUPS),
            "bid": bids.amount,
            "allocation": allocation,
            "payment": payment,
            "status": pd.Categorical.from_codes(status, ["counted", "over_ceiling", "repeat"]),
        }
    )
    rounds = _by_auction(bids, active, allocation, payment, rule.gamma, file.procurement)
    return Cleared(awards, rounds, _summary(file, rule, bids, awards, rounds), bids)


def _check_range(file: BidFile, limits: Range) -> None:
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


def _as_sale(bids: Bids, limits: Range) -> _Scaled:
    max_value = limits.max_value
    if max_value is None:
        max_value = float(bids.amount.max()) or 1.0
        bids.notes.append(
            f"No --max-value was given, so the largest bid, {max_value:,.10g}, is the bound. A "
            "rule that uses the bound (regret, minimax, any with a prior) is truthful only if it "
            "is announced beforehand."
        )
    return _Scaled(bids.amount, max_value, None, np.ones(len(bids.amount)))


def _as_purchase(bids: Bids, limits: Range) -> _Scaled:
    ceiling, floor = limits.ceiling_factor or 1.0, limits.floor_factor or 0.0
    if bids.scale is not None:
        unit = bids.scale[bids.auction]
    elif limits.max_value is not None:
        unit = np.full(len(bids.amount), limits.max_value)
    else:
        unit = pd.Series(bids.amount).groupby(bids.auction).transform("max").to_numpy()
        unit = np.where(unit > 0, unit, 1.0)
        bids.notes.append(
            "No --ceiling-column or --max-value was given, so each auction's highest bid sets its "
            "ceiling. That does not affect pay-as-bid rules; others are truthful only with a "
            "ceiling announced beforehand."
        )
    costs = bids.amount / unit
    if below := int((costs[bids.counted] < floor).sum()):
        bids.notes.append(f"Bids below the floor, and counted as the floor: {below:,}.")
    values = np.clip(ceiling - costs, 0, ceiling - floor)
    values[costs > ceiling * (1 + _ROUNDING)] = np.nan
    return _Scaled(values, ceiling - floor, ceiling, unit)


def _receipts(bids: Bids, scaled: _Scaled, allocation: Floats, payment: Floats) -> Floats:
    """What each supplier receives, without the last digits that the change of scale blurred."""
    assert scaled.ceiling is not None
    ceiling = scaled.ceiling * scaled.unit
    receipts = allocation * ceiling - payment * scaled.unit
    digits = 10.0 ** (14 - np.ceil(np.log10(ceiling)))
    asked = allocation * bids.amount
    as_bid = np.abs(receipts - asked) <= 2 * _ROUNDING * ceiling * allocation + 1 / digits
    return np.where(as_bid, asked, np.rint(receipts * digits) / digits)


def _clear_all(
    rule: Rule, scaled: _Scaled, auction: Ints, minority: Bools, values: Floats
) -> Outcome:
    allocation, payment = np.zeros((2, len(values)))
    if not len(values):
        return Outcome(allocation, payment)
    seat, *counts = seats_within(auction, minority, int(auction.max()) + 1)
    sizes = np.maximum(np.column_stack(counts), 1)
    if rule.kind.learns:  # one seller must see every auction, in the order of the file
        widest = sizes.max(axis=0)
        mechanism = rule.mechanism(widest, scaled.max_value, scaled.ceiling)
        for rows in _grouped(auction):
            columns = seat[rows] + widest[0] * ~minority[rows]
            row = np.full(widest.sum(), np.nan)
            row[columns] = values[rows]
            outcome = mechanism.clear(row)
            mechanism.learn(row, outcome)
            allocation[rows], payment[rows] = (part[columns] for part in outcome)
        return Outcome(allocation, payment)

    # Auctions of one size clear together, so one huge auction does not widen all the others.
    for rows in _grouped((sizes[:, 0] * (sizes.max() + 1) + sizes[:, 1])[auction]):
        size = sizes[auction[rows[0]]]
        mechanism = rule.mechanism(size, scaled.max_value, scaled.ceiling)
        places, members = pd.factorize(auction[rows])
        at = places, seat[rows] + size[0] * ~minority[rows]
        block = np.full((len(members), size.sum()), np.nan, order="F")
        block[at] = values[rows]
        allocation[rows], payment[rows] = (part[at] for part in trusted_clear(mechanism)(block))
    return Outcome(allocation, payment)


def _grouped(keys: Ints) -> Iterator[Ints]:
    order = np.argsort(keys, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _by_auction(
    bids: Bids, active: Bools, allocation: Floats, payment: Floats, gamma: float | None, buys: bool
) -> pd.DataFrame:
    assert bids.minority is not None
    rows = {"minority": bids.minority, "majority": ~bids.minority}
    totals: dict[str, Any] = {
        f"{group}_{name}": np.bincount(bids.auction, column * rows[group])
        for name, column in (("bids", active), ("allocation", allocation), ("payment", payment))
        for group in GROUPS
    }
    shares = [totals[f"{group}_allocation"] for group in GROUPS]
    table = pd.DataFrame({"auction": bids.auction_names})
    table["spending" if buys else "revenue"] = (
        totals["minority_payment"] + totals["majority_payment"]
    )
    table["awarded"] = shares[0] + shares[1]
    for name, total in totals.items():
        table[name] = total.astype(int) if name.endswith("bids") else total
    table["equity_share"] = ratio(shares[0], shares[0] + shares[1])
    if gamma is not None:
        table["equity_met"] = Market([1], [1], gamma).meets_equity(*shares)
    for group, share in zip(GROUPS, shares, strict=True):
        table[f"{group}_unit_price"] = ratio(totals[f"{group}_payment"], share)
    return table


def _summary(
    file: BidFile, rule: Rule, bids: Bids, awards: pd.DataFrame, rounds: pd.DataFrame
) -> dict[str, Any]:
    money = "spending" if file.procurement else "revenue"
    totals = [money, "awarded", *(f"{g}_{n}" for n in ("allocation", "payment") for g in GROUPS)]
    total = rounds[totals].sum().to_dict()
    left = (1 - rounds["awarded"]).where(rounds["awarded"] < 1 - SHARE_TOLERANCE, 0.0)
    no_minority = rounds["minority_bids"] == 0
    no_bid = no_minority & (rounds["majority_bids"] == 0)
    for_equity = no_minority & ~no_bid & rule.kind.equitable
    return {
        "file": file.path.name,
        "mechanism": rule.name,
        "parameters": rule.parameters,
        "gamma": rule.gamma,
        "procurement": file.procurement,
        "auctions": len(rounds),
        "bids": len(awards),
        "bids_over_ceiling": (awards["status"] == "over_ceiling").sum(),
        "repeated_bids": (awards["status"] == "repeat").sum(),
        "skipped_rows": len(bids.sheet.faults),
        **total,
        "equity_share": total["minority_allocation"] / (total["awarded"] or np.nan),
        "auctions_awarding": (rounds["awarded"] > 0).sum(),
        "auctions_without_minority": no_minority.sum(),
        "auctions_without_bids": no_bid.sum(),
        "auctions_breaking_equity": (~rounds["equity_met"]).sum() if rule.gamma else None,
        "unawarded": {
            "no_bid": left[no_bid].sum(),
            "no_minority_bid": left[for_equity].sum(),
            "held_back": left[~no_bid & ~for_equity].sum(),
        },
        "notes": bids.notes,
    }
