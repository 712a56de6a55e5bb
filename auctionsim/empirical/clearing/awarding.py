"""A mechanism's allocations and payments for real bids, in auctions of any size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.empirical.reading.bid_file import ROUNDING, Bids
from auctionsim.empirical.reading.keys import combined
from auctionsim.market.goals import Goals
from auctionsim.mechanisms import Outcome
from auctionsim.mechanisms.auction_info import AuctionInfo, per_auction_rule
from auctionsim.mechanisms.awards import outcome_of
from auctionsim.mechanisms.base import trusted_clear

from .rule import ClearingRule


@dataclass(frozen=True)
class PriceLimits:
    """Where bids may lie. In a purchase, the factors multiply each auction's reference amount."""

    max_value: float | None = None
    ceiling_factor: float | None = None
    floor_factor: float | None = None


@dataclass(frozen=True)
class _Scaled:
    """The bids as those of a sale: all on one scale, on which a higher value is better."""

    #: NaN for a bid over the ceiling.
    values: Floats
    max_value: float
    #: In a purchase, the ceiling on this scale.
    ceiling: float | None
    #: For each bid, the money that 1 on this scale stands for.
    unit: Floats


class Awards(NamedTuple):
    """The outcome for each bid. In a purchase, the payment is what the supplier receives."""

    #: False for a repeat, and for a bid above the ceiling or below the minimum price.
    active: Bools
    allocation: Floats
    payment: Floats


def award(bids: Bids, rule: ClearingRule, limits: PriceLimits, procurement: bool) -> Awards:
    """Run every auction of the file under the rule."""
    scaled = _as_purchase(bids, limits) if procurement else _as_sale(bids, limits)
    active = bids.counted & ~bids.below_minimum & ~np.isnan(scaled.values)
    group = np.ones(len(active), np.intp) if bids.group is None else bids.group
    payment: Floats
    allocation, payment = np.zeros((2, len(active)))
    allocation[active], payment[active] = _clear_all(
        rule,
        rule.goals(bids.group_names),
        replace(scaled, unit=scaled.unit[active]),
        bids.auction[active],
        group[active],
        scaled.values[active],
    )
    if scaled.ceiling is not None:
        payment = _receipts(bids, scaled, allocation, payment)
    return Awards(active, allocation, payment)


def _as_sale(bids: Bids, limits: PriceLimits) -> _Scaled:
    max_value = limits.max_value
    if max_value is None:
        max_value = float(bids.amount.max()) or 1.0
    return _Scaled(np.minimum(bids.amount, max_value), max_value, None, np.ones(len(bids.amount)))


def _as_purchase(bids: Bids, limits: PriceLimits) -> _Scaled:
    """A price becomes its saving below the ceiling, in multiples of the reference amount."""
    ceiling, floor = limits.ceiling_factor or 1.0, limits.floor_factor or 0.0
    if bids.scale is not None:
        unit = bids.scale[bids.auction]
    elif limits.max_value is not None:
        unit = np.full(len(bids.amount), limits.max_value)
    else:
        unit = pd.Series(bids.amount).groupby(bids.auction).transform("max").to_numpy()
        unit = np.where(unit > 0, unit, 1.0)
    costs = bids.amount / unit
    if below := int((costs[bids.counted & ~bids.below_minimum] < floor).sum()):
        bids.notes.append(f"Bids below the floor, and counted as the floor: {below:,}.")
    values = np.clip(ceiling - costs, 0, ceiling - floor)
    values[costs > ceiling * (1 + ROUNDING)] = np.nan
    return _Scaled(values, ceiling - floor, ceiling, unit)


def _receipts(bids: Bids, scaled: _Scaled, allocation: Floats, payment: Floats) -> Floats:
    """What each supplier receives, in money, with the rounding error of scaling removed."""
    assert scaled.ceiling is not None
    ceiling = scaled.ceiling * scaled.unit
    receipts = allocation * ceiling - payment * scaled.unit
    digits = 10.0 ** (14 - np.ceil(np.log10(ceiling)))
    asked = allocation * bids.amount
    as_bid = np.abs(receipts - asked) <= 2 * ROUNDING * ceiling * allocation + 1 / digits
    return np.where(as_bid, asked, np.rint(receipts * digits) / digits)


def _clear_all(
    rule: ClearingRule, goals: Goals, scaled: _Scaled, auction: Ints, group: Ints, values: Floats
) -> Outcome:
    """Arrange the bids as one row per auction and one column per bidder, and clear them."""
    allocation, payment = np.zeros((2, len(values)))
    if not len(values):
        return Outcome(allocation, payment)
    width = len(goals.names)
    cell = auction * width + group
    index_in_group = pd.Series(cell).groupby(cell).cumcount().to_numpy()
    sizes = np.bincount(cell, minlength=(auction.max() + 1) * width).reshape(-1, width).clip(min=1)
    if rule.kind.learns:  # a single mechanism must see every auction, in the file's order
        mechanism = rule.mechanism(goals, sizes.max(axis=0), scaled.max_value, scaled.ceiling)
        for rows in _grouped(auction):
            columns = index_in_group[rows] + mechanism.market.edges[group[rows]]
            row = np.full(mechanism.market.n_bidders, np.nan)
            row[columns] = values[rows]
            outcome = mechanism.clear(row)
            mechanism.learn(row, outcome)
            allocation[rows], payment[rows] = (part[columns] for part in outcome)
        return Outcome(allocation, payment)

    # Auctions of one size clear as a batch. One batch for all would be as wide as the largest.
    for rows in _grouped(reduce(combined, sizes.T)[auction]):
        size = sizes[auction[rows[0]]]
        mechanism = rule.mechanism(goals, size, scaled.max_value, scaled.ceiling)
        row_of_bid, auctions = pd.factorize(auction[rows])
        at = row_of_bid, index_in_group[rows] + mechanism.market.edges[group[rows]]
        batch = np.full((len(auctions), size.sum()), np.nan, order="F")
        batch[at] = values[rows]
        if per_auction := per_auction_rule(mechanism):
            units, market = np.empty(len(auctions)), mechanism.market
            units[row_of_bid] = scaled.unit[rows]
            eligible = (batch[:, goals.favoured[market.group_codes]] >= 0).sum(axis=1)
            rule_terms = per_auction.rule_terms(AuctionInfo(units, units, eligible))
            outcome = outcome_of(per_auction._sell(batch, rule_terms), market.n_bidders)
        else:
            outcome = trusted_clear(mechanism)(batch)
        allocation[rows], payment[rows] = (part[at] for part in outcome)
    return Outcome(allocation, payment)


def _grouped(keys: Ints) -> Iterator[Ints]:
    """The indices that have each key."""
    order = np.argsort(keys, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
