"""How much of the item a score wins, given how everybody's scores are distributed."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from .game import Kind, Terms

_TINY = 1e-100


class Contest:
    """`presence` is the chance that a bidder of each kind places a bid."""

    def __init__(self, terms: Terms, kinds: Sequence[Kind], presence: Floats) -> None:
        self._terms = terms
        self._presence = presence[:, None]
        self._minority = np.array([kind.minority for kind in kinds])
        # Entry (k, l): how many bidders of kind l a bidder of kind k faces.
        rivals = np.array([kind.count for kind in kinds]) - np.eye(len(kinds))
        self._minority_rivals = rivals * self._minority
        self._majority_rivals = rivals * ~self._minority
        self._counts = np.array([kind.count for kind in kinds])
        self.bidders = float(presence @ self._counts)
        sure = presence > 1 - 1e-12
        shielded = np.outer(self._minority, ~self._minority) & bool(terms.reserved_lot)
        #: Entry (k, l): kind k gets nothing unless it beats a bidder of kind l, who always bids.
        self.must_beat = (rivals > 0) & sure & ~shielded

    def all_below(self, below: Floats) -> Floats:
        """The chance that no bid is above each score, with `below` as in `log_shares`."""
        return np.prod((1 - self._presence * (1 - below)) ** self._counts[:, None], axis=0)

    def log_shares(self, below: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the expected share, up to a constant, and its derivatives.

        `below[l, j]` is the part of kind l's bids under score j. The shares have that shape too,
        and derivative `[k, l, j]` is that of kind k's share by `below[l, j]`. Logarithms keep
        their digits when there are many rivals.
        """
        terms, presence, own = self._terms, self._presence, self._minority
        beaten = np.maximum(1 - presence + presence * below, _TINY)
        beats_minority = self._minority_rivals @ np.log(beaten)
        beats_majority = self._majority_rivals @ np.log(beaten)
        by_minority, by_majority = np.ones((2, *below.shape))

        if terms.reserved_lot:
            open_lot = (1 - terms.reserved_lot) * np.exp(beats_majority[own])
            beats_majority[own] = np.log(terms.reserved_lot + open_lot)
            by_majority[own] = open_lot / (terms.reserved_lot + open_lot)
        if terms.needs_minority:
            odds = presence * below / np.maximum(1 - presence, _TINY)
            somebody_bid = -np.expm1(-self._minority_rivals[~own] @ np.log1p(odds)) + _TINY
            beats_minority[~own] += np.log(somebody_bid)
            by_minority[~own] = 1 / somebody_bid
        if terms.opens_reserved_lot:
            nobody_bid = self._minority_rivals[~own] @ np.log(np.maximum(1 - presence, _TINY))
            reserved_lot = nobody_bid + np.log(terms.reserved_lot / (1 - terms.reserved_lot))
            both_lots = np.logaddexp(beats_minority[~own], reserved_lot)
            by_minority[~own] = np.exp(beats_minority[~own] - both_lots)
            beats_minority[~own] = both_lots

        exponents = (
            self._minority_rivals[:, :, None] * by_minority[:, None]
            + self._majority_rivals[:, :, None] * by_majority[:, None]
        )
        return beats_minority + beats_majority, exponents * (presence / beaten)
