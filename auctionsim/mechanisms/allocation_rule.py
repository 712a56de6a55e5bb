"""Mechanisms that are given by their shares alone, with payments derived from them.

Source: Lemma 1 of Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable
Regret Guarantees".
"""

from typing import NoReturn, Self

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, shown
from auctionsim.market.market import in_money

from .awards import Outcome, payment_for
from .base import Mechanism
from .checks import require_like_bids, trial_bids
from .quadrature import FALL_TOLERANCE, areas_under

# As a fraction of the bid, how close to 0 and to a rival's bid the share is sampled. A bid of
# exactly 0 is avoided, as many formulas divide by it or take its logarithm.
_CLOSE = 1e-13
# `allocate` is given about so many bids at a time, which fit in the processor's cache.
_BIDS_AT_ONCE = 50_000
_SCANNED_BIDDERS_PER_GROUP, _SCANNED_BIDS = 4, 32


class AllocationRule(Mechanism):
    """A truthful mechanism for which only the shares are written. The payments are derived.

    Subclass it and write `allocate`. A bidder with the bid `b` and the share `q(b)` pays
    `b·q(b) − ∫₀ᵇ q(x) dx`, where the others' bids stay as they are. That is truthful if no share
    falls as its own bid rises, and a share that is seen to fall is refused with the bids that
    show it. The integral is numerical. It is right to 1e-6 of the bid wherever the shares jump,
    and usually to 1e-10.

    Parameters
    ----------
    market : Market
        The bidders, their groups and the equity goals.

    Attributes
    ----------
    truthful : bool, default True
        The other promises, such as `equitable`, are declared as for a `Mechanism`.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Rising(au.AllocationRule):
    ...     def allocate(self, bids):
    ...         return (bids > 0.2) * 0.25 + (bids > 0.6) * 0.25
    >>> Rising(au.Market([1], [1], gamma=0.25)).clear([0.5, 0.9]).payment.round(6).tolist()
    [0.05, 0.2]
    """

    truthful = True
    _refuses_falls = True
    _scanned_for_falls = False

    def allocate(self, bids: Floats) -> Floats:
        """Decide each bidder's share of the item.

        It is called many times with hypothetical bids, so it must not change the mechanism or
        draw random numbers. It is far faster on whole arrays than with a loop over the rows.

        Parameters
        ----------
        bids : array of shape (auctions, bidders)
            One row per auction and one column per bidder. NaN stands for no bid.

        Returns
        -------
        array of shape (auctions, bidders)
            Shares of at least 0 that add up to at most 1 in each row, with 0 for no bid.

        Examples
        --------
        >>> import numpy as np
        >>> import auctionsim as au
        >>> class Proportional(au.AllocationRule):
        ...     def allocate(self, bids):
        ...         bids = np.nan_to_num(bids)
        ...         return bids / (1 + bids.sum(axis=1, keepdims=True))
        >>> Proportional(au.Market([1], [1], gamma=0.25)).clear([0.2, 0.8]).allocation.tolist()
        [0.1, 0.4]
        """
        raise AuctionError(f"mechanism {self.name!r} has no rule; give it a method allocate(bids)")

    def clear(self, bids: Floats) -> Outcome:
        """The shares from `allocate`, with their truthful payments. See `Mechanism.clear`."""
        shares = self._shares(bids.copy(order="F"), bids)
        if self._refuses_falls and not self._scanned_for_falls:
            self._scan_for_falls()
        # A share of 0 was 0 at every lower bid too, so only winners pay.
        rows, columns = np.nonzero((shares > 0) & (bids > 0))
        q, b = shares[rows, columns], bids[rows, columns]
        payments = np.zeros(bids.shape, order="F")
        size = max(20 * _BIDS_AT_ONCE // bids.shape[1], 1)
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            area = self._area_under_share(bids[rows[part]], columns[part], q[part])
            payments[rows[part], columns[part]] = payment_for(b[part] * q[part], area)
        return Outcome(shares, payments)

    def _area_under_share(self, bids: Floats, columns: Ints, shares: Floats) -> Floats:
        """∫₀ᵇ q(x) dx for one bidder in each row of `bids`, whose share at its bid b is given."""
        own = bids[np.arange(len(bids)), columns]
        by_column = np.ascontiguousarray(bids.T)

        def shares_at(rows: Ints, fractions: Floats) -> Floats:
            return self._shares_at(by_column.take(rows, 1), columns[rows], fractions * own[rows])

        def on_fall(row: int, lower: float, higher: float) -> None:
            if self._refuses_falls:
                self._refuse_fall(bids[row], columns[row], lower * own[row], higher * own[row])

        # Shares jump most often where the bid passes a rival's, so we start with each group's
        # best rival bid that is not above the bidder's own.
        rivals = by_column / own
        rivals[columns, np.arange(len(bids))] = 0.0
        rivals[~(rivals <= 1)] = 0.0
        passed = np.array([group.T.max(0, initial=0) for group in self.market.by_group(rivals.T)])
        points = np.concatenate([np.zeros((1, len(bids))), passed - _CLOSE, passed + _CLOSE])
        points = np.sort(points.clip(_CLOSE, 1), axis=0)
        heights = np.vstack([shares_at(np.arange(len(bids)), points), shares])
        points = np.vstack([points, np.ones(len(bids))])
        return own * areas_under(shares_at, points, heights, on_fall)

    def _shares_at(self, by_column: Floats, columns: Ints, tries: Floats) -> Floats:
        """One bidder's share in each auction, if it bid each of `tries` instead.

        `by_column` has the bids by column and auction. `tries` is indexed by try and auction.
        """
        found = np.empty(tries.shape)
        size = max(_BIDS_AT_ONCE // (len(by_column) * len(tries)), 1)
        for start in range(0, len(columns), size):
            part = slice(start, start + size)
            trial = np.repeat(by_column[:, None, part], len(tries), axis=1)
            cells = np.arange(trial[0].size).reshape(trial.shape[1:])
            cells += columns[part] * cells.size
            trial.reshape(-1)[cells] = tries[:, part]
            trial = trial.reshape(len(trial), -1).T
            found[:, part] = self._shares(trial, trial).T.take(cells)
        return found

    def _shares(self, given: Floats, bids: Floats) -> Floats:
        """`allocate(given)`, checked. Messages quote `bids`, as it may edit what it is given."""
        returned = self.allocate(given)
        try:
            shares = np.array(returned, dtype=float, order="F")
        except (TypeError, ValueError):
            raise AuctionError(
                f"mechanism {self.name!r} returned {shown(returned)} from allocate; return one "
                "array of shares, shaped like the bids"
            ) from None
        require_like_bids(self.name, "shares", shares, bids)
        return shares

    def _scan_for_falls(self) -> None:
        """Raise some bidders' bids across their range, as the payments look only at winners."""
        market, bids = self.market, trial_bids(self.market)
        fractions = np.linspace(_CLOSE, 1, _SCANNED_BIDS)[:, None] * np.ones(len(bids))
        for group in market.by_group(np.arange(market.n_bidders)):
            for column in group[:_SCANNED_BIDDERS_PER_GROUP]:
                tries = fractions * market.max_values[column]
                rises = np.diff(self._shares_at(bids.T, np.full(len(bids), column), tries), axis=0)
                if rises.min() < -FALL_TOLERANCE:
                    at, row = np.unravel_index(rises.argmin(), rises.shape)
                    self._refuse_fall(bids[row], column, tries[at, row], tries[at + 1, row])
        vars(self)["_scanned_for_falls"] = True

    def _refuse_fall(self, bids: Floats, column: int, lower: float, higher: float) -> NoReturn:
        pair = np.array([bids, bids])
        pair[:, column] = lower, higher
        shares = self._shares(pair.copy(), pair)[:, column]
        digits = 10 if higher - lower > 1e-6 * self.market.max_value else 16
        first, second = (
            f"{share:.10g} at the bids [{', '.join(f'{bid:.{digits}g}' for bid in row)}]"
            for share, row in zip(shares, in_money(self.market, pair), strict=True)
        )
        better = "bids more" if self.market.ceiling is None else "asks a lower price"
        raise AuctionError(
            f"mechanism {self.name!r} gives bidder {column + 1} the share {first}, but {second}; "
            f"no payments can make that truthful, so let no share fall when its bidder {better}"
        )

    def _for_audit(self) -> Self:
        return self._variant(_refuses_falls=False)
