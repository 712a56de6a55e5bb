"""Outcomes without their zeros, which is all that a simulation needs.

Awards are an array indexed by winner, by `COLUMN`, `SHARE` or `PAYMENT`, and by auction. A
share of 0 fills a place that has no winner, and two awards to one column add up.
"""

from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel

Awards = Floats
COLUMN, SHARE, PAYMENT = range(3)


class Outcome(NamedTuple):
    """Each bidder's share of the item and its payment, both shaped like the bids."""

    allocation: Floats
    payment: Floats


class Award(NamedTuple):
    """For each auction, the column of one winner, its share and its payment."""

    column: Ints
    share: Floats
    payment: Floats


def no_awards(winners: int, rows: int) -> Awards:
    """Room for a kernel to `put` them."""
    return np.empty((winners, 3, rows))


@inline
def put(awards: Awards, row: int, winner: int, column: float, share: float, payment: float) -> None:
    awards[winner, COLUMN, row] = column
    awards[winner, SHARE, row] = share
    awards[winner, PAYMENT, row] = payment


@inline
def payment_for(worth: Any, rent: Any) -> Any:
    """What a share is worth at the bid, less the bidder's rent, kept between 0 and that worth."""
    return np.minimum(np.maximum(worth - rent, 0.0), worth)


def stacked(*winners: Award) -> Awards:
    return np.array(winners, float)


def awards_in(outcome: Outcome) -> Awards:
    """Any outcome as awards: one to every bidder."""
    rows, width = outcome.allocation.shape
    awards = no_awards(width, rows)
    awards[:, COLUMN] = np.arange(width)[:, None]
    awards[:, SHARE], awards[:, PAYMENT] = outcome.allocation.T, outcome.payment.T
    return awards


def spread(awards: Awards, width: int) -> Floats:
    """Shares and then payments, each by column and auction."""
    cells = np.zeros((2, width, awards.shape[2]))
    _spread(awards, cells)
    return cells


def outcome_of(awards: Awards, width: int) -> Outcome:
    shares, payments = spread(awards, width)
    return Outcome(shares.T, payments.T)


def part_of(awards: Awards, columns: Ints) -> Outcome:
    """The share and the payment of one column in each auction."""
    cells = np.zeros((2, awards.shape[2]))
    _pick(np.ascontiguousarray(awards), np.ascontiguousarray(columns), cells)
    return Outcome(cells[0], cells[1])


@kernel
def _spread(awards: Awards, cells: Written) -> None:
    for winner in range(len(awards)):
        for row in range(awards.shape[2]):
            column = np.uint32(awards[winner, COLUMN, row])
            cells[0, column, row] += awards[winner, SHARE, row]
            cells[1, column, row] += awards[winner, PAYMENT, row]


@kernel
def _pick(awards: Packed, columns: Packed, cells: Written) -> None:
    for winner in range(len(awards)):
        for row in range(len(columns)):
            own = awards[winner, COLUMN, row] == columns[row]
            cells[0, row] += own * awards[winner, SHARE, row]
            cells[1, row] += own * awards[winner, PAYMENT, row]
