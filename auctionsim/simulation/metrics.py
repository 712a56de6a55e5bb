"""The columns of the `rounds` and `bidders` tables. A purchase speaks of spending and savings."""

from typing import Any

import numpy as np

from ..arrays import Floats, by_column
from ..compiled import Packed, Written, inline, kernel
from ..goals import is_equitable
from ..market import Market, hindsight
from ..mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards
from ..strategies.base import gain
from .block import Block

Columns = dict[str, Any]

# The rows of the sums from which the metrics follow. The first three have one for each group.
BEST, WON, PAID, WORTH = 0, 2, 4, 6
_FLAGS = ("equity_met", "minority_bid")
_OF_ANY_ROUND = (
    *("regret", "welfare", "minority_allocation", "majority_allocation", "minority_payment"),
    *("majority_payment", "equity_share", "equity_met", "minority_unit_price"),
    "majority_unit_price",
)
_OF_A_SALE = ("revenue", "hindsight_revenue", *_OF_ANY_ROUND)
_OF_A_PURCHASE = ("spending", "awarded", "savings", "hindsight_savings", *_OF_ANY_ROUND)
ALL_ROUND_NAMES = {*_OF_A_SALE, *_OF_A_PURCHASE}


def round_names(market: Market) -> tuple[str, ...]:
    """The metrics of the `rounds` table, in its order."""
    return _OF_A_SALE if market.ceiling is None else _OF_A_PURCHASE


def blank_metrics(market: Market, rows: int) -> Columns:
    """Room for the metrics and for `minority_bid`, which only the summary uses."""
    names = (*round_names(market), "minority_bid")
    return {name: np.empty(rows, bool if name in _FLAGS else float) for name in names}


def round_metrics(block: Block, into: Columns | None = None) -> Columns:
    """One entry for each row of the block."""
    market = block.market
    columns = into or blank_metrics(market, len(block.values))
    values, sums = by_column(block.values), np.empty((WORTH + 1, len(block.values)))
    _add_up(values, block.awards, market.n_minority, sums)
    bids = values if block.bids is block.values else by_column(block.bids)
    _mark_any(bids, market.n_minority, columns["minority_bid"])
    ordered = list(columns.values())[:-1]
    if market.ceiling is None:  # nothing is written to spending and awarded
        ordered = ordered[:2] + ordered
    _score(sums, market.gamma, market.ceiling or 0.0, *ordered)
    return columns


@kernel
def _add_up(values: Packed, awards: Packed, n_minority: int, sums: Written) -> None:
    """A group's best value is negative if it has none."""
    rows, worth = values.shape[1], sums[WORTH]
    for group in range(2):
        best, won, paid = sums[BEST + group], sums[WON + group], sums[PAID + group]
        start, stop = (n_minority, len(values)) if group else (0, n_minority)
        for row in range(rows):
            best[row], won[row], paid[row] = -1.0, 0.0, 0.0
        for seat in range(start, stop):
            own = values[seat]
            for row in range(rows):
                best[row] = own[row] if own[row] > best[row] else best[row]
        for award in range(len(awards)):
            for row in range(rows):
                in_group = (awards[award, COLUMN, row] >= n_minority) == group
                won[row] += in_group * awards[award, SHARE, row]
                paid[row] += in_group * awards[award, PAYMENT, row]
    for row in range(rows):
        worth[row] = 0.0
    for award in range(len(awards)):
        for row in range(rows):
            value = values[np.uint32(awards[award, COLUMN, row]), row]
            worth[row] += gain(value, awards[award, SHARE, row], 0.0)


@kernel
def _mark_any(bids: Packed, seats: int, marks: Written) -> None:
    for row in range(len(marks)):
        marks[row] = False
    for seat in range(seats):
        for row in range(len(marks)):
            marks[row] |= bids[seat, row] >= 0


@kernel
def _score(
    sums: Packed,
    gamma: float,
    ceiling: float,
    spending: Written,
    awarded: Written,
    revenue: Written,
    hindsight_revenue: Written,
    regret: Written,
    welfare: Written,
    minority_allocation: Written,
    majority_allocation: Written,
    minority_payment: Written,
    majority_payment: Written,
    equity_share: Written,
    equity_met: Written,
    minority_unit_price: Written,
    majority_unit_price: Written,
) -> None:
    """`ceiling` is 0 in a sale. Short loops let the processor take several rows at once."""
    rows = range(sums.shape[1])
    for row in rows:
        best_minority, best_majority = sums[BEST, row], max(sums[BEST + 1, row], 0.0)
        # With no minority bidder an equitable seller earns nothing, hindsight or not.
        most = hindsight(best_minority, best_majority, gamma) if best_minority >= 0 else 0.0
        earned = sums[PAID, row] + sums[PAID + 1, row]
        revenue[row], hindsight_revenue[row], regret[row] = earned, most, most - earned
    for row in rows:
        minority_won, majority_won = sums[WON, row], sums[WON + 1, row]
        welfare[row] = sums[WORTH, row]
        equity_share[row] = _ratio(minority_won, minority_won + majority_won)
        equity_met[row] = is_equitable(minority_won, majority_won, gamma)
    _of_group(sums, 0, ceiling, minority_allocation, minority_payment, minority_unit_price)
    _of_group(sums, 1, ceiling, majority_allocation, majority_payment, majority_unit_price)
    if ceiling:
        for row in rows:
            spending[row] = minority_payment[row] + majority_payment[row]
            awarded[row] = sums[WON, row] + sums[WON + 1, row]


@inline
def _of_group(
    sums: Floats, group: int, ceiling: float, allocation: Floats, payment: Floats, price: Floats
) -> None:
    for row in range(sums.shape[1]):
        won = sums[WON + group, row]
        paid = _in_money(sums[PAID + group, row], won, ceiling)
        allocation[row], payment[row], price[row] = won, paid, _ratio(paid, won)


@inline
def _in_money(amount: float, share: float, ceiling: float) -> float:
    return ceiling * share - amount if ceiling else amount


@inline
def _ratio(numerator: float, denominator: float) -> float:
    quotient = numerator / denominator
    return quotient if abs(quotient) < np.inf else np.nan


def bidder_names(market: Market) -> tuple[str, ...]:
    return "value" if market.ceiling is None else "cost", "bid", "allocation", "payment", "utility"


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
