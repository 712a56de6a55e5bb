"""The figures of the `rounds` and `bidders` tables, from a block of rounds."""

from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats, by_column, ratio
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.goals import is_equitable
from auctionsim.mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards
from auctionsim.simulation.engine.batch import AuctionDraws, RoundBatch
from auctionsim.strategies.base import utility

from .layout import ColumnLayout
from .store import Columns as Columns
from .store import ColumnStore, Rows

# Of each group's own bidders: the best value (negative if none has one), shares and payments.
BEST, WON, PAID, _SPARE = range(4)
# Rows are worked through this many at a time, so that what lies between stays in the cache.
_TILE = 512
_AS_VALUES = np.empty((0, 0))


def round_metrics(block: RoundBatch, layout: ColumnLayout, into: Rows | None = None) -> Columns:
    """One entry for each row of the block."""
    market, goals, rows = block.market, block.market.goals, len(block.values)
    columns, memory, start, places = into or ColumnStore(layout.blank(0)).extend(rows)
    values = by_column(block.values)
    bids = _AS_VALUES if block.bids is block.values else by_column(block.bids)
    _work_out(
        *(values, bids, block.awards, market.edges, market.ceiling or 0.0),
        *(goals.lots, goals.eligible, goals.members, goals.odds, layout.favoured),
        np.empty((4, len(goals.names), min(rows, _TILE))),
        *(memory, start, np.array([places.get(name, -1) for name in layout.worked_out])),
        *(columns["equity_met"], columns["minority_bid"]),
    )
    if market.ceiling:
        columns["spending"][:] = sum(columns[name] for name in layout.paid_out)
    if block.letting and layout.with_entry:
        _count_entrants(block, layout, columns)
    if block.letting and layout.scaled:
        _scale_up(block.letting, layout, columns)
    if layout.tallies:
        assert block.tallies is not None
        for name, tally in zip(layout.tallies, block.tallies, strict=True):
            _put(columns, name, tally)
    return columns


def _put(columns: Columns, name: str, figures: np.ndarray) -> None:
    """For a column that the store may or may not keep."""
    if name in columns:
        columns[name][:] = figures
    else:
        columns[name] = figures


def _count_entrants(block: RoundBatch, layout: ColumnLayout, columns: Columns) -> None:
    letting, market = block.letting, block.market
    assert letting is not None
    assert letting.entry_costs is not None
    for names, marks in (
        (layout.potential, letting.potential),
        (layout.entrants, block.values >= 0),
    ):
        own = [each.sum(axis=1) for each in market.by_group(marks)]
        for name, count in zip(names, market.goals.members @ own, strict=True):
            columns[name][:] = count
    columns["entry_costs"][:] = sum(letting.entry_costs.T)  # in one order, whatever the rows
    columns["welfare"] -= columns["entry_costs"]


def _scale_up(letting: AuctionDraws, layout: ColumnLayout, columns: Columns) -> None:
    """From multiples of each auction's scale to money."""
    columns["size"][:], columns["common"][:], scale = letting.size, letting.common, letting.scale
    columns["auction_class"][:] = letting.classes + 1
    for name, (_, paid, price) in zip(layout.per_size, layout.of_groups, strict=True):
        _put(columns, name, columns[paid] * letting.common)
        columns[paid] *= scale
        columns[price] *= letting.common
    for name in (*layout.money, "regret", "welfare", *["entry_costs"] * layout.with_entry):
        columns[name] *= 1.0 if name == "awarded" else scale
    _put(columns, "size_allocated", letting.size * sum(columns[name] for name in layout.allocated))
    theirs, whole = (np.sum([columns[n] for n in names], axis=0) for names in layout.money_share)
    columns["money_share"][:] = ratio(theirs, whole)


@kernel
def _work_out(
    values: Packed,
    bids: Packed,
    awards: Packed,
    edges: Packed,
    ceiling: float,
    lots: Packed,
    eligible: Packed,
    members: Packed,
    odds: Packed,
    favoured: Packed,
    own: Written,
    memory: Written,
    start: int,
    places: Packed,
    equity_met: Written,
    every_goal_bid: Written,
) -> None:
    """`places` has the line of `memory` for each of `ColumnLayout.worked_out`."""
    for low in range(0, values.shape[1], _TILE):
        rows = slice(low, min(low + _TILE, values.shape[1]))
        out, size = slice(start + rows.start, start + rows.stop), rows.stop - rows.start
        theirs, others = own[_SPARE, 0, :size], own[_SPARE, 1, :size]
        revenue, hindsight = memory[places[0], out], memory[places[1], out]
        _add_up(values, awards, edges, rows, own, memory[places[3], out])
        _against_hindsight(own, lots, eligible, theirs, revenue, hindsight, memory[places[2], out])
        met, had_bids = equity_met[rows], every_goal_bid[rows]
        for row in range(size):
            met[row] = had_bids[row] = True
        for group in range(len(odds)):
            at = places[6 + 3 * group :]
            won, paid, price = memory[at[0], out], memory[at[1], out], memory[at[2], out]
            _of_group(own, members[group], ceiling, won, paid, price)
            if odds[group]:
                _sum_over(own[WON], members[group], False, others)
                for row in range(size):
                    met[row] &= is_equitable(won[row], others[row], odds[group])
                _require_a_bid(bids, own, edges, members[group], rows, theirs, had_bids)
        _share_of(own, favoured, theirs, others, memory[places[4], out])
        if ceiling:
            awarded = memory[places[5], out]
            for row in range(size):
                awarded[row] = theirs[row] + others[row]


# The loops below are short, so that the processor can take several rows at once.


@inline
def _add_up(
    values: Floats, awards: Awards, edges: Any, span: slice, own: Floats, welfare: Floats
) -> None:
    rows = range(len(welfare))
    for group in range(len(edges) - 1):
        best, won, paid = own[BEST, group], own[WON, group], own[PAID, group]
        start, stop = edges[group], edges[group + 1]
        for row in rows:
            best[row], won[row], paid[row] = -1.0, 0.0, 0.0
        for seat in range(start, stop, 2):  # an odd one out is taken twice
            first, second = values[seat, span], values[min(seat + 1, stop - 1), span]
            for row in rows:
                most = first[row] if first[row] > best[row] else best[row]
                best[row] = second[row] if second[row] > most else most
        for award in range(len(awards)):
            seats, shares = awards[award, COLUMN, span], awards[award, SHARE, span]
            payments = awards[award, PAYMENT, span]
            for row in rows:
                in_group = (seats[row] >= start) & (seats[row] < stop)
                won[row] += in_group * shares[row]
                paid[row] += in_group * payments[row]
    for row in rows:
        welfare[row] = 0.0
    worths = own[_SPARE, 0]
    for award in range(len(awards)):
        seats, shares = awards[award, COLUMN, span], awards[award, SHARE, span]
        for row in rows:
            worths[row] = values[np.uint32(seats[row]), np.uint64(span.start + row)]
        for row in rows:
            welfare[row] += utility(worths[row], shares[row], 0.0)


@inline
def _against_hindsight(
    own: Floats,
    lots: Floats,
    eligible: Any,
    price: Floats,
    revenue: Floats,
    hindsight: Floats,
    regret: Floats,
) -> None:
    rows = range(len(revenue))
    for row in rows:
        revenue[row], hindsight[row] = 0.0, 0.0
    for group in range(own.shape[1]):
        paid = own[PAID, group]
        for row in rows:
            revenue[row] += paid[row]
    for lot in range(len(lots)):
        for row in rows:
            price[row] = -1.0
        for group in range(own.shape[1]):
            if eligible[lot, group]:
                _raise_to(own[BEST, group, : len(price)], price)
        # If a goal has no bidder an equitable seller earns nothing, hindsight or not.
        size = lots[lot]
        for row in rows:
            hindsight[row] += size * price[row] if price[row] >= 0 else -np.inf
    for row in rows:
        hindsight[row] = hindsight[row] if hindsight[row] > 0 else 0.0
        regret[row] = hindsight[row] - revenue[row]


@inline
def _of_group(
    own: Floats, members: Any, ceiling: float, won: Floats, paid: Floats, unit_price: Floats
) -> None:
    _sum_over(own[WON], members, True, won)
    _sum_over(own[PAID], members, True, paid)
    for row in range(len(won)):
        paid[row] = _in_money(paid[row], won[row], ceiling)
        unit_price[row] = _ratio(paid[row], won[row])


@inline
def _share_of(own: Floats, members: Any, theirs: Floats, others: Floats, share: Floats) -> None:
    _sum_over(own[WON], members, True, theirs)
    _sum_over(own[WON], members, False, others)
    for row in range(len(share)):
        share[row] = _ratio(theirs[row], theirs[row] + others[row])


@inline
def _require_a_bid(
    bids: Floats, own: Floats, edges: Any, members: Any, span: slice, best: Floats, marks: Any
) -> None:
    for row in range(len(marks)):
        best[row] = -1.0
    for group in range(len(members)):
        if members[group] and not len(bids):  # they are the values
            _raise_to(own[BEST, group, : len(best)], best)
        elif members[group]:
            for seat in range(edges[group], edges[group + 1]):
                _raise_to(bids[seat, span], best)
    for row in range(len(marks)):
        marks[row] &= best[row] >= 0


@inline
def _raise_to(entries: Floats, best: Floats) -> None:
    for row in range(len(entries)):
        best[row] = entries[row] if entries[row] > best[row] else best[row]


@inline
def _sum_over(by_group: Floats, members: Any, wanted: bool, total: Floats) -> None:
    begun = False
    for group in range(len(members)):
        if members[group] == wanted:
            part = by_group[group]
            for row in range(len(total)):
                total[row] = total[row] + part[row] if begun else part[row]
            begun = True
    if not begun:
        for row in range(len(total)):
            total[row] = 0.0


@inline
def _in_money(amount: float, share: float, ceiling: float) -> float:
    return ceiling * share - amount if ceiling else amount


@inline
def _ratio(numerator: float, denominator: float) -> float:
    quotient = numerator / denominator
    return quotient if abs(quotient) < np.inf else np.nan


def bidder_metrics(block: RoundBatch) -> Floats:
    """Indexed by name, row and seat. In a purchase, bids are prices and payments are receipts."""
    rows, seats = block.values.shape
    figures = np.empty((5, rows, seats))
    _settle(block.values, block.bids, block.awards, block.market.ceiling or 0.0, figures)
    if letting := block.letting:
        figures[[0, 1, 3, 4]] *= letting.scale[:, None]
        figures[4] -= entry_costs(block)
    return figures


def entry_costs(block: RoundBatch) -> Floats:
    """In money, by row and seat."""
    if not block.letting or block.letting.entry_costs is None:
        return np.zeros(block.values.shape)
    return block.letting.entry_costs * block.letting.scale[:, None]


@kernel
def _settle(values: Floats, bids: Floats, awards: Awards, ceiling: float, figures: Written) -> None:
    value, bid, share, payment, gained = figures[0], figures[1], figures[2], figures[3], figures[4]
    for row in range(len(values)):
        for seat in range(values.shape[1]):
            share[row, seat] = payment[row, seat] = 0.0
        for award in range(len(awards)):
            seat = int(awards[award, COLUMN, row])
            share[row, seat] += awards[award, SHARE, row]
            payment[row, seat] += awards[award, PAYMENT, row]
        for seat in range(values.shape[1]):
            gained[row, seat] = utility(values[row, seat], share[row, seat], payment[row, seat])
            value[row, seat] = _in_money(values[row, seat], 1.0, ceiling)
            bid[row, seat] = _in_money(bids[row, seat], 1.0, ceiling)
            payment[row, seat] = _in_money(payment[row, seat], share[row, seat], ceiling)
