"""What one bidder would have won and paid with other bids, against the same rivals and rule."""

from functools import cached_property

import numpy as np

from auctionsim._util.arrays import Floats, Ints, by_column
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.errors import AuctionError
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.mechanisms.awards import Outcome, by_lottery, part_of
from auctionsim.simulation.batch import RoundBatch

#: For most rules only a group's best two bids matter, besides the bidder's own.
_CONTENDERS = 3
#: In a market with more columns than this, it is quicker to clear only the contenders' bids.
_WIDE_MARKET = 64
_MOST_BIDS_PER_ROUND = 100_000_000


class WhatIf:
    """Answers learners' questions about other bids in the one round of a batch.

    Other bids meet the same lottery draw and the same inspection as the bid that was placed, so
    that a learner can compare their outcomes with its own.
    """

    def __init__(self, rule: ActiveRule, batch: RoundBatch, learners: int) -> None:
        self._rule, self._batch, self._learners = rule, batch, learners

    def __call__(self, columns: int | Ints, options: Floats) -> Outcome:
        """`options` and the outcome are indexed by option and row. The column may vary by row."""
        shares, payments = self._cleared(columns, np.asarray(options, float))
        if (rates := self._batch.per_bidder.get("fine_rate")) is not None:
            payments += rates[np.arange(len(rates)), columns] * shares
        return Outcome(shares, payments)

    def _cleared(self, columns: int | Ints, options: Floats) -> Outcome:
        rule, bids, per_round = self._rule, self._batch.bids, self._batch.per_round
        if self._learners > 1 and bids.shape[1] > _WIDE_MARKET:
            if self._narrow_rule:
                rule, (bids, columns) = self._narrow_rule, self._among_contenders(columns)
            else:
                self._require_modest(len(options))
        draws = per_round.get("lottery_draw")
        return if_bid(rule, bids, columns, options, self._batch.rule_terms, draws)

    @cached_property
    def _narrow_rule(self) -> ActiveRule | None:
        """The rule for a market of only the contenders, if no other bid can matter to it."""
        return self._rule.among(self._rule.market.with_seats(_CONTENDERS + 1))

    @cached_property
    def _contenders(self) -> Ints:
        """By row and group, the columns of the best bids, padded with -1."""
        market, bids = self._rule.market, self._batch.bids
        columns = np.full((len(bids), len(market.bounds), _CONTENDERS + 1), -1)
        for group, own in enumerate(market.by_group(bids)):
            best = np.argsort(-own, axis=1, kind="stable")[:, :_CONTENDERS]
            columns[:, group, : best.shape[1]] = best + market.edges[group]
        return columns

    def _among_contenders(self, column: int | Ints) -> tuple[Floats, Ints]:
        """The bids of the contenders and the bidder, and the bidder's position among them.

        They keep the order of their columns, because that order breaks ties.
        """
        rows, own = np.arange(len(self._batch.bids)), np.reshape(column, (-1, 1))
        columns = np.where(self._contenders == own[:, None], -1, self._contenders)
        columns[rows, self._rule.market.group_codes[column], -1] = column
        columns = np.sort(columns).reshape(len(columns), -1)
        bids = np.where(columns < 0, np.nan, self._batch.bids[rows[:, None], columns])
        return bids, (columns == own).argmax(axis=1)

    def _require_modest(self, options: int) -> None:
        if (work := self._learners * options * self._batch.bids.size) > _MOST_BIDS_PER_ROUND:
            raise AuctionError(
                f"{self._learners:,} learners would each have {self._rule.mechanism.name} clear "
                f"the whole market {options} times, {work:,} bids per round; bring that down to "
                f"{_MOST_BIDS_PER_ROUND:,} with fewer bidders or replications, or use exp3"
            )


def if_bid(
    rule: ActiveRule,
    bids: Floats,
    columns: int | Ints,
    options: Floats,
    rule_terms: Floats | None,
    lottery_draws: Floats | None = None,
) -> Outcome:
    """One bidder's share and payment for each of its `options`, indexed by option and row.

    They are the mechanism's own, unless `lottery_draws` turns them into whole awards.
    """
    trials, own = with_other_bids(bids, columns, options)
    rule_terms = None if rule_terms is None else np.tile(rule_terms, len(options))
    awards = rule.expected(trials, rule_terms)
    if lottery_draws is not None:
        awards = by_lottery(awards, bids.shape[1], np.tile(lottery_draws, len(options)))
    shares, payments = part_of(awards, own)
    return Outcome(shares.reshape(len(options), -1), payments.reshape(len(options), -1))


def with_other_bids(bids: Floats, columns: int | Ints, options: Floats) -> tuple[Floats, Ints]:
    """Repeat all rows of `bids` for each option of one bidder. Also return its column in each."""
    trials = np.empty((bids.shape[1], len(options), len(bids)))
    own = np.empty(trials.shape[1:], np.intp)
    own[:] = columns
    options = np.ascontiguousarray(np.broadcast_to(options, own.shape))
    _substitute(by_column(bids), own, options, trials)
    return trials.reshape(len(trials), -1).T, own.ravel()


@kernel
def _substitute(bids: Packed, own: Packed, options: Packed, trials: Written) -> None:
    for column in range(len(bids)):
        for option in range(len(options)):
            for row in range(bids.shape[1]):
                is_own = own[option, row] == column
                trials[column, option, row] = options[option, row] if is_own else bids[column, row]
