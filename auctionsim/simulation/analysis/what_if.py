"""What one bidder would have won and paid with other bids, against the same rivals and rule."""

from functools import cached_property

import numpy as np

from auctionsim._util.arrays import Floats, Ints, by_column
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.errors import AuctionError
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.mechanisms.awards import Outcome, part_of
from auctionsim.simulation.engine.batch import RoundBatch

#: Of a group's bids, only the best two beside one's own can matter to most rules.
_CONTENDERS = 3
_WORTH_NARROWING = 64
_MOST_BIDS_A_ROUND = 100_000_000


class WhatIf:
    def __init__(self, rule: ActiveRule, block: RoundBatch, askers: int = 0) -> None:
        """`askers` is the number of learners who may ask about the block's one round."""
        self._rule, self._bids, self._askers = rule, block.bids, askers
        self._clauses = block.rule_terms

    def __call__(self, seats: int | Ints, options: Floats) -> Outcome:
        """`options` and the outcome are indexed by try and row. A bidder's seat may vary by row."""
        rule, bids, options = self._rule, self._bids, np.asarray(options, float)
        if self._askers > 1 and bids.shape[1] > _WORTH_NARROWING:
            if self._narrow_rule:
                rule, (bids, seats) = self._narrow_rule, self._among_contenders(seats)
            else:
                self._require_modest(len(options))
        return if_bid(rule, bids, seats, options, self._clauses)

    @cached_property
    def _narrow_rule(self) -> ActiveRule | None:
        return self._rule.among(self._rule.market.with_seats(_CONTENDERS + 1))

    @cached_property
    def _contenders(self) -> Ints:
        """By row and group, the seats of the best bids, and -1 for the places that are spare."""
        market = self._rule.market
        seats = np.full((len(self._bids), len(market.bounds), _CONTENDERS + 1), -1)
        for group, bids in enumerate(market.by_group(self._bids)):
            best = np.argsort(-bids, axis=1, kind="stable")[:, :_CONTENDERS]
            seats[:, group, : best.shape[1]] = best + market.edges[group]
        return seats

    def _among_contenders(self, seat: int | Ints) -> tuple[Floats, Ints]:
        """Their bids, in the order of their seats, which settles ties; and where `seat` is."""
        rows, own = np.arange(len(self._bids)), np.reshape(seat, (-1, 1))
        seats = np.where(self._contenders == own[:, None], -1, self._contenders)
        seats[rows, self._rule.market.group_codes[seat], -1] = seat
        seats = np.sort(seats).reshape(len(seats), -1)
        bids = np.where(seats < 0, np.nan, self._bids[rows[:, None], seats])
        return bids, (seats == own).argmax(axis=1)

    def _require_modest(self, tries: int) -> None:
        if (work := self._askers * tries * self._bids.size) > _MOST_BIDS_A_ROUND:
            raise AuctionError(
                f"{self._askers:,} learners would each have {self._rule.mechanism.name} clear the "
                f"whole market {tries} times, {work:,} bids a round; bring that down to "
                f"{_MOST_BIDS_A_ROUND:,} with fewer bidders or replications, or use exp3"
            )


def if_bid(
    rule: ActiveRule, bids: Floats, seats: int | Ints, options: Floats, rule_terms: Floats | None
) -> Outcome:
    """`seats` is the bidder's in each row of `bids`; `options` is indexed by try and row."""
    tries, rows = len(options), len(bids)
    trial = np.empty((bids.shape[1], tries, rows))
    own = np.empty((tries, rows), np.intp)
    own[:] = seats
    _substitute(
        by_column(bids), own, np.ascontiguousarray(np.broadcast_to(options, own.shape)), trial
    )
    rule_terms = None if rule_terms is None else np.tile(rule_terms, tries)
    shares, payments = part_of(
        rule.expected(trial.reshape(len(trial), -1).T, rule_terms), own.ravel()
    )
    return Outcome(shares.reshape(tries, rows), payments.reshape(tries, rows))


@kernel
def _substitute(bids: Packed, seats: Packed, options: Packed, trial: Written) -> None:
    for seat in range(len(bids)):
        for attempt in range(len(options)):
            for row in range(bids.shape[1]):
                own = seats[attempt, row] == seat
                trial[seat, attempt, row] = options[attempt, row] if own else bids[seat, row]
