"""What one bidder would have won and paid with other bids, against the same rivals and rule."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, by_column
from ..compiled import Packed, Written, kernel
from ..errors import AuctionError
from ..market import Market
from ..mechanisms.awards import Outcome, part_of
from ..mechanisms.in_force import InForce

#: Of a group's bids, only the best two beside one's own can matter to most rules.
_CONTENDERS = 3
_WORTH_NARROWING = 64
_MOST_BIDS_A_ROUND = 100_000_000


class WhatIf:
    def __init__(self, rule: InForce, bids: Floats, askers: int = 0) -> None:
        """`askers` is the number of learners who may ask about one round of `bids`."""
        self._rule, self._bids, self._askers = rule, bids, askers

    def __call__(self, seat: int, options: Floats) -> Outcome:
        """`options` and the outcome are indexed by try and row."""
        rule, bids, options = self._rule, self._bids, np.asarray(options, float)
        seats: int | Ints = seat
        if self._askers > 1 and bids.shape[1] > _WORTH_NARROWING:
            if self._narrow_rule:
                rule, (bids, seats) = self._narrow_rule, self._among_contenders(seat)
            else:
                self._require_modest(len(options))
        return if_bid(rule, bids, seats, options)

    @cached_property
    def _narrow_rule(self) -> InForce | None:
        market, seats = self._rule.market, _CONTENDERS + 1
        bounds = [market.minority_max] * seats, [market.majority_max] * seats
        return self._rule.among(Market(*bounds, market.gamma, ceiling=market.ceiling))

    @cached_property
    def _contenders(self) -> Ints:
        """By row and group, the seats of the best bids, and -1 for the places that are spare."""
        market = self._rule.market
        seats = np.full((len(self._bids), 2, _CONTENDERS + 1), -1)
        for group, bids in enumerate(market.split(self._bids)):
            best = np.argsort(-bids, axis=1, kind="stable")[:, :_CONTENDERS]
            seats[:, group, : best.shape[1]] = best + group * market.n_minority
        return seats

    def _among_contenders(self, seat: int) -> tuple[Floats, Ints]:
        """Their bids, in the order of their seats, which settles ties; and where `seat` is."""
        seats = np.where(self._contenders == seat, -1, self._contenders)
        seats[:, int(seat >= self._rule.market.n_minority), -1] = seat
        seats = np.sort(seats).reshape(len(seats), -1)
        bids = np.where(seats < 0, np.nan, self._bids[np.arange(len(seats))[:, None], seats])
        return bids, (seats == seat).argmax(axis=1)

    def _require_modest(self, tries: int) -> None:
        if (work := self._askers * tries * self._bids.size) > _MOST_BIDS_A_ROUND:
            raise AuctionError(
                f"{self._askers:,} learners would each have {self._rule.mechanism.name} clear the "
                f"whole market {tries} times, {work:,} bids a round; bring that down to "
                f"{_MOST_BIDS_A_ROUND:,} with fewer bidders or replications, or use exp3"
            )


def if_bid(rule: InForce, bids: Floats, seats: int | Ints, options: Floats) -> Outcome:
    """`seats` is the bidder's in each row of `bids`; `options` is indexed by try and row."""
    tries, rows = len(options), len(bids)
    trial = np.empty((bids.shape[1], tries, rows))
    own = np.empty((tries, rows), np.intp)
    own[:] = seats
    _substitute(
        by_column(bids), own, np.ascontiguousarray(np.broadcast_to(options, own.shape)), trial
    )
    shares, payments = part_of(rule.expected(trial.reshape(len(trial), -1).T), own.ravel())
    return Outcome(shares.reshape(tries, rows), payments.reshape(tries, rows))


@kernel
def _substitute(bids: Packed, seats: Packed, options: Packed, trial: Written) -> None:
    for seat in range(len(bids)):
        for attempt in range(len(options)):
            for row in range(bids.shape[1]):
                own = seats[attempt, row] == seat
                trial[seat, attempt, row] = options[attempt, row] if own else bids[seat, row]
