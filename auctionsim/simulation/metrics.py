"""The figures of the `rounds` and `bidders` tables, from a block of rounds."""

from typing import Any

import numpy as np

from ..arrays import Floats, by_column
from ..compiled import Packed, Written, inline, kernel
from ..goals import is_equitable
from ..mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards
from ..strategies.base import gain
from .block import Block
from .layout import Layout

Columns = dict[str, Any]

# Of each group's own bidders: the best value (negative if none has one), shares and payments.
BEST, WON, PAID = range(3)


def round_metrics(block: Block, layout: Layout, into: Columns | None = None) -> Columns:
    """One entry for each row of the block."""
    market, goals, rows = block.market, block.market.goals, len(block.values)
    columns = into or layout.blank(rows)
    values, ceiling = by_column(block.values), market.ceiling or 0.0
    own, work = np.empty((3, len(goals.names), rows)), np.empty((2, rows))
    _add_up(values, block.awards, market.edges, own, columns["welfare"])
    revenue, hindsight = (columns[name] for name in layout.money[-2:])
    _against_hindsight(own, goals.lots, goals.eligible, work, revenue, hindsight, columns["regret"])
    flags = columns["equity_met"], columns["minority_bid"]
    bids = values if block.bids is block.values else by_column(block.bids)
    for flag in flags:
        flag[:] = True
    for at, names in enumerate(layout.of_groups):
        members, odds = goals.members[at], goals.odds[at]
        _of_group(own, members, odds, ceiling, work, flags[0], *(columns[n] for n in names))
        if odds:
            _require_a_bid(bids, market.edges, members, work[0], flags[1])
    _share_of(own, layout.favoured, work, columns["equity_share"])
    if ceiling:
        columns["awarded"][:] = work[0] + work[1]
        columns["spending"][:] = sum(columns[name] for name in layout.paid_out)
    if layout.tallies:
        assert block.tallies is not None
        for name, tally in zip(layout.tallies, block.tallies, strict=True):
            columns[name][:] = tally
    return columns


# The loops below are short, so that the processor can take several rows at once.


@kernel
def _add_up(values: Packed, awards: Packed, edges: Packed, own: Written, welfare: Written) -> None:
    rows = range(values.shape[1])
    for group in range(len(edges) - 1):
        best, won, paid = own[BEST, group], own[WON, group], own[PAID, group]
        start, stop = edges[group], edges[group + 1]
        for row in rows:
            best[row], won[row], paid[row] = -1.0, 0.0, 0.0
        for seat in range(start, stop):
            value = values[seat]
            for row in rows:
                best[row] = value[row] if value[row] > best[row] else best[row]
        for award in range(len(awards)):
            for row in rows:
                seat = awards[award, COLUMN, row]
                in_group = (seat >= start) & (seat < stop)
                won[row] += in_group * awards[award, SHARE, row]
                paid[row] += in_group * awards[award, PAYMENT, row]
    for row in rows:
        welfare[row] = 0.0
    for award in range(len(awards)):
        for row in rows:
            worth = values[np.uint32(awards[award, COLUMN, row]), row]
            welfare[row] += gain(worth, awards[award, SHARE, row], 0.0)


@kernel
def _against_hindsight(
    own: Packed,
    lots: Packed,
    eligible: Packed,
    work: Written,
    revenue: Written,
    hindsight: Written,
    regret: Written,
) -> None:
    rows, price = range(len(revenue)), work[0]
    for row in rows:
        revenue[row], hindsight[row] = 0.0, 0.0
    for group in range(own.shape[1]):
        for row in rows:
            revenue[row] += own[PAID, group, row]
    for lot in range(len(lots)):
        for row in rows:
            price[row] = -1.0
        for group in range(own.shape[1]):
            if eligible[lot, group]:
                best = own[BEST, group]
                for row in rows:
                    price[row] = best[row] if best[row] > price[row] else price[row]
        # If a goal has no bidder an equitable seller earns nothing, hindsight or not.
        for row in rows:
            hindsight[row] += lots[lot] * price[row] if price[row] >= 0 else -np.inf
    for row in rows:
        hindsight[row] = hindsight[row] if hindsight[row] > 0 else 0.0
        regret[row] = hindsight[row] - revenue[row]


@kernel
def _of_group(
    own: Packed,
    members: Packed,
    odds: float,
    ceiling: float,
    work: Written,
    equity_met: Written,
    allocation: Written,
    payment: Written,
    unit_price: Written,
) -> None:
    _sum_over(own[WON], members, True, allocation)
    _sum_over(own[PAID], members, True, payment)
    for row in range(len(allocation)):
        payment[row] = _in_money(payment[row], allocation[row], ceiling)
        unit_price[row] = _ratio(payment[row], allocation[row])
    if odds:
        others = work[0]
        _sum_over(own[WON], members, False, others)
        for row in range(len(allocation)):
            equity_met[row] &= is_equitable(allocation[row], others[row], odds)


@kernel
def _share_of(own: Packed, members: Packed, work: Written, share: Written) -> None:
    """It leaves in `work` what they won, and what the others did."""
    theirs, others = work[0], work[1]
    _sum_over(own[WON], members, True, theirs)
    _sum_over(own[WON], members, False, others)
    for row in range(len(share)):
        share[row] = _ratio(theirs[row], theirs[row] + others[row])


@kernel
def _require_a_bid(
    bids: Packed, edges: Packed, members: Packed, best: Written, marks: Written
) -> None:
    rows = range(len(marks))
    for row in rows:
        best[row] = -1.0
    for group in range(len(members)):
        if members[group]:
            for seat in range(edges[group], edges[group + 1]):
                bid = bids[seat]
                for row in rows:
                    best[row] = bid[row] if bid[row] > best[row] else best[row]
    for row in rows:
        marks[row] &= best[row] >= 0


@inline
def _sum_over(by_group: Floats, members: Any, wanted: bool, total: Floats) -> None:
    for row in range(len(total)):
        total[row] = 0.0
    for group in range(len(members)):
        if members[group] == wanted:
            part = by_group[group]
            for row in range(len(total)):
                total[row] += part[row]


@inline
def _in_money(amount: float, share: float, ceiling: float) -> float:
    return ceiling * share - amount if ceiling else amount


@inline
def _ratio(numerator: float, denominator: float) -> float:
    quotient = numerator / denominator
    return quotient if abs(quotient) < np.inf else np.nan


def bidder_metrics(block: Block) -> Floats:
    """Indexed by name, row and seat. In a purchase, bids are prices and payments are receipts."""
    rows, seats = block.values.shape
    figures = np.empty((5, rows, seats))
    _settle(block.values, block.bids, block.awards, block.market.ceiling or 0.0, figures)
    return figures


@kernel
def _settle(values: Floats, bids: Floats, awards: Awards, ceiling: float, figures: Written) -> None:
    value, bid, share, payment, utility = figures[0], figures[1], figures[2], figures[3], figures[4]
    for row in range(len(values)):
        for seat in range(values.shape[1]):
            share[row, seat] = payment[row, seat] = 0.0
        for award in range(len(awards)):
            seat = int(awards[award, COLUMN, row])
            share[row, seat] += awards[award, SHARE, row]
            payment[row, seat] += awards[award, PAYMENT, row]
        for seat in range(values.shape[1]):
            utility[row, seat] = gain(values[row, seat], share[row, seat], payment[row, seat])
            value[row, seat] = _in_money(values[row, seat], 1.0, ceiling)
            bid[row, seat] = _in_money(bids[row, seat], 1.0, ceiling)
            payment[row, seat] = _in_money(payment[row, seat], share[row, seat], ceiling)
