"""The outcome of auctions in two forms: one entry per bidder, or one per winner.

An `Outcome` is what users see. `Awards` leave out the losers, which is all that a simulation
needs. They are an array indexed by winner, by `COLUMN`, `SHARE` or `PAYMENT`, and by auction. An
award that nobody gets has a share of 0, and two awards to one column add up.
"""

from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel

Awards = Floats
COLUMN, SHARE, PAYMENT = range(3)


class Outcome(NamedTuple):
    """What a mechanism decides: each bidder's share of the item, and its payment.

    Attributes
    ----------
    allocation : array, shaped like the bids
        The shares. They are at least 0, and add up to at most 1 in each auction.
    payment : array, shaped like the bids
        What each bidder pays in all, not per unit. In a procurement, a supplier receives its
        share times the ceiling, less this.

    Examples
    --------
    >>> import auctionsim as au
    >>> rule = au.make_mechanism("set_aside", au.Market([1], [1], share=0.25))
    >>> allocation, payment = rule.clear([0.4, 0.9])
    >>> allocation.tolist(), payment.round(2).tolist()
    ([0.25, 0.75], [0.0, 0.3])
    """

    allocation: Floats
    payment: Floats


class Award(NamedTuple):
    """For each auction, the column of one winner, its share and its payment."""

    column: Ints
    share: Floats
    payment: Floats


def no_awards(winners: int, rows: int) -> Awards:
    """An unfilled array of awards, for a kernel to fill with `put`."""
    return np.empty((winners, 3, rows))


@inline
def put(awards: Awards, row: int, winner: int, column: float, share: float, payment: float) -> None:
    """Write one award of one auction."""
    awards[winner, COLUMN, row] = column
    awards[winner, SHARE, row] = share
    awards[winner, PAYMENT, row] = payment


@inline
def payment_for(worth: Any, rent: Any) -> Any:
    """What a share is worth at the bid, less the bidder's rent, kept between 0 and that worth."""
    return np.minimum(np.maximum(worth - rent, 0.0), worth)


def stacked(*winners: Award) -> Awards:
    """Several winners as one array of awards."""
    return np.array(winners, float)


def awards_in(outcome: Outcome) -> Awards:
    """Any outcome as awards: one to every bidder."""
    rows, width = outcome.allocation.shape
    awards = no_awards(width, rows)
    awards[:, COLUMN] = np.arange(width)[:, None]
    awards[:, SHARE], awards[:, PAYMENT] = outcome.allocation.T, outcome.payment.T
    return awards


def spread(awards: Awards, width: int) -> Floats:
    """The shares and the payments of `width` columns, each indexed by column and auction."""
    cells = np.zeros((2, width, awards.shape[2]))
    _spread(awards, cells)
    return cells


def outcome_of(awards: Awards, width: int) -> Outcome:
    """Awards as an outcome with `width` columns."""
    shares, payments = spread(awards, width)
    return Outcome(shares.T, payments.T)


def part_of(awards: Awards, columns: Ints) -> Outcome:
    """The share and the payment of one column in each auction."""
    cells = np.zeros((2, awards.shape[2]))
    _pick(np.ascontiguousarray(awards), np.ascontiguousarray(columns), cells)
    return Outcome(cells[0], cells[1])


def by_lottery(awards: Awards, width: int, draws: Floats) -> Awards:
    """The awards after a lottery with one uniform draw per row.

    A bidder with the share q and the payment m wins with chance q, and then pays m / q. If q is 0,
    it pays m. So everybody's expected share and payment are those of `awards`.
    """
    chances, payments = spread(awards, width)
    rows, reached = np.arange(len(draws)), chances.cumsum(axis=0) > draws
    winner, sold = reached.argmax(axis=0), reached[-1]
    price = np.divide(
        payments[winner, rows], chances[winner, rows], out=np.zeros(len(rows)), where=sold
    )
    fees = awards.copy()
    fees[:, SHARE] = 0.0
    fees[:, PAYMENT] *= chances[awards[:, COLUMN].astype(np.intp), rows] == 0
    return np.concatenate([[[winner, sold, price]], fees])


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
